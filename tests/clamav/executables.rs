//! Offsets into executables, conditions on their headers, and hashes of their parts.

use md5::Md5;
use sha2::{Digest, Sha256};
use weirscan::{ScanOptions, Scanner, Status};

use crate::support::clamav::{Case, on};
use crate::support::executables::{Elf, Pe, patched};

/// With `before`, `entry` at the entry point (0x410) and `data` 8 bytes into the second section.
fn pe() -> Pe {
    let text = patched(vec![0x90; 64], 10, b"beforeentry");
    let sections = vec![(".text", text), (".data", patched(vec![0xcc; 0x200], 8, b"data"))];
    Pe { sections, entry: 16, ..Pe::default() }
}

pub fn offsets() -> Vec<Case> {
    let extended = |matching: &[&str], others: &[&str]| {
        on(pe().bytes()).lines("ndb", "NAME:1:", matching, others)
    };
    let block = |matching: &[&str], others: &[&str]| {
        on(pe().bytes()).lines("ldb", "NAME;Engine:81-255,Target:1", matching, others)
    };
    let versioned = Pe { version_info: vec![("A", "first"), ("Key", "Value")], ..pe() };
    let elf = Elf { text: b"....entry".to_vec(), entry: 4, ..Elf::default() };
    vec![
        extended(
            &[
                "EP+0:'entry'",
                "EP+1:'ntry'",
                "EP-6:'before'",
                "EP-10,4:'before'",
                "EP-500,1000:'before'*'data'",
            ],
            &["EP+1:'entry'", "EP-10,3:'before'", "EP-2000:'entry'"],
        ),
        extended(
            &["S0+16:'entry'", "S1+8:'data'", "S1+0,8:'data'", "SL+8:'data'"],
            &["S0+8:'data'", "S2+8:'data'", "SL+0,7:'data'"],
        ),
        extended(
            &["SE0:'entry'", "SE1:'data'", "SE0:'entry'*'data'"],
            &["SE0:'data'", "SE1:'entry'", "SE2:'data'"],
        ),
        on(versioned.bytes()).lines(
            "ndb",
            "NAME:1:VI:",
            &["'K'00'e'00'y'00", "'K'00??00('x'|'y')00"],
            &["'V'00'a'00'l'00"],
        ),
        block(
            &[";0&1;EP+0:'entry';S1+8:'data'", ";1;'data';EP+0:0/ent.y/", ";1;'data';SE1:0/d.ta/e"],
            &[";0&1;EP+0:'entry';S0+8:'data'", ";1;'data';EP+1:0/ent.y/", ";1;'data';SE0:0/d.ta/e"],
        ),
        block(
            &[",NumberOfSections:2-2;0;'data'", ",EntryPoint:1040-1040;0;'data'"],
            &[",NumberOfSections:3-9;0;'data'", ",EntryPoint:0-1039;0;'data'"],
        ),
        on(elf.bytes()).lines(
            "ldb",
            "NAME;Engine:81-255,Target:6",
            &[";0;EP+0:'entry'", ",EntryPoint:516-516;0;'entry'"],
            &[";0;EP+1:'entry'"],
        ),
        on(b"MZ\0\0\0\0entry").lines(
            "ldb",
            "NAME;Engine:81-255,Target:1",
            &[";0;'entry'"],
            &[";0;EP+6:'entry'", ",NumberOfSections:0-9;0;'entry'"],
        ),
    ]
}

pub fn hashes() -> Vec<Case> {
    let section = pe().sections.remove(1).1;
    let (md5, sha256) = (hex::encode(Md5::digest(&section)), hex::encode(Sha256::digest(&section)));
    let importing = Pe { imports: vec![("KERNEL32.dll", vec!["Sleep", "Beep"])], ..pe() };
    let imports = hex::encode(Md5::digest("kernel32.sleep,kernel32.beep"));
    vec![
        on(pe().bytes()).line("mdb", format!("512:{md5}:NAME"), true).line(
            "mdb",
            format!("1024:{md5}:NAME"),
            false,
        ),
        on(pe().bytes()).line("msb", format!("*:{sha256}:NAME:73"), true),
        on(&section).line("mdb", format!("512:{md5}:NAME"), false),
        on(importing.bytes()).line("imp", format!("{imports}:28:NAME"), true).line(
            "imp",
            format!("{imports}:29:NAME"),
            false,
        ),
        on(pe().bytes()).line("imp", format!("{imports}:28:NAME"), false),
    ]
}

#[test]
fn sections_that_overlap_without_end_make_the_file_incomplete() {
    let mut file = Pe { sections: vec![(".s", vec![1]); 12], ..Pe::default() }.bytes();
    file.resize(0x400 + (1 << 20), 0);
    for entry in (0..12).map(|index| Pe::SECTION_TABLE + 40 * index) {
        file = patched(file, entry + 16, &[0, 0, 0x10, 0, 0, 4, 0, 0]);
    }
    let database = on("").line("mdb", format!("*:{}:NAME", "0".repeat(32)), false).database();
    let report = Scanner::new(&database, ScanOptions::default()).scan_bytes(&file);
    assert_eq!(report.status(), Status::Incomplete, "{report:?}");
}
