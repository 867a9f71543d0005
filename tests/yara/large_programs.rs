//! The `dotnet` and `macho` modules on files too large for memory, and on tables that are vast.

use weirscan::{Report, ScanOptions, Scanner, Status};

use crate::case::compile;
use crate::support::executables::Assembly;
use crate::support::executables::Column::Blob;
use crate::{dotnet, macho};

const RULES: &str = r#"
    import "dotnet" import "macho"
    rule method { condition: for any c in dotnet.classes : (c.methods[1].name == "Map") }
    rule literal { condition: dotnet.user_strings[0] == "o\x00n\x00e\x00" }
    rule slice { condition: macho.file[1].segments[0].segname == "__TEXT" }
"#;

fn scanner() -> Scanner {
    Scanner::new(&compile(RULES).unwrap(), ScanOptions::default())
}

fn names(report: &Report) -> Vec<&str> {
    let mut names = Vec::from_iter(report.detections().iter().map(|found| found.name()));
    names.sort_unstable();
    names
}

fn in_tar(member: &[u8]) -> Vec<u8> {
    let (mut archive, mut header) = (tar::Builder::new(Vec::new()), tar::Header::new_gnu());
    header.set_size(member.len() as u64);
    archive.append_data(&mut header, "member", member).unwrap();
    archive.into_inner().unwrap()
}

#[test]
fn tables_far_into_a_file_a_pipe_or_a_member_are_read() {
    let assembly = Assembly { resource: vec![1; 3 << 20], ..dotnet::assembly() }.bytes();
    let slices = [(7, vec![1; 4000]), (7, macho::program(false, false))];
    let fat = [macho::fat(true, &slices), vec![1; 3 << 20]].concat();
    let (mut scanner, file) = (scanner(), tempfile::NamedTempFile::new().unwrap());
    for (program, expected) in [(assembly, &["literal", "method"][..]), (fat, &["slice"])] {
        for input in [in_tar(&program), program] {
            std::fs::write(&file, &input).unwrap();
            for report in [scanner.scan_file(file.path()), scanner.scan_reader(&input[..])] {
                assert_eq!((&names(&report)[..], report.reasons()), (expected, &[][..]));
            }
        }
    }
}

#[track_caller]
fn assert_too_much_work(report: &Report) {
    assert!(report.reasons()[0].as_str().contains("more work than the limit"), "{report:?}");
}

#[test]
fn a_type_that_is_vast_when_spelled_out_costs_only_the_rules_about_classes() {
    // A list of a hundred arguments, each of which is this type again.
    let arguments = [0x12, dotnet::FIRST_SPEC].repeat(100);
    let signature = [&[0x15, 0x12, dotnet::LIST, 100], &arguments[..]].concat();
    let mut assembly = dotnet::returning(&[0x12, dotnet::FIRST_SPEC]);
    assembly.tables.insert(dotnet::TYPE_SPEC, vec![vec![Blob(signature)]]);
    let report = scanner().scan_bytes(&assembly.bytes());
    assert_eq!(names(&report), ["literal"]);
    assert_too_much_work(&report);
}

#[test]
fn slices_that_share_their_commands_are_not_read_without_end() {
    let image = macho::with_commands(7, &vec![(1, vec![0; 12]); 2000]);
    let entry = [7, 3, 8 + 20 * 2000, image.len() as u32, 0];
    let table = [&[0xcafe_babe, 2000], &entry.repeat(2000)[..]].concat();
    let file = Vec::from_iter(table.into_iter().flat_map(u32::to_be_bytes).chain(image));
    let report = scanner().scan_bytes(&file);
    assert_eq!(report.status(), Status::Incomplete);
    assert_too_much_work(&report);
}
