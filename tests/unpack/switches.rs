//! ClamAV's options that turn formats off or alert on what is encrypted, given to `weir clamscan`.

use md5::{Digest, Md5};

use crate::build::documents::{self, hwp, password, xml};
use crate::build::installers::after_program;
use crate::build::installers::install_shield::{self, COMPRESSED};
use crate::build::{archive, encodings, join, office, packers, stream, text, zip};
use crate::support::executables::Pe;
use crate::support::{MARKER, Sandbox};

/// A sandbox whose signature is the digest of the content that it returns, so that only an opened
/// container matches.
fn sandbox() -> (Sandbox, Vec<u8>) {
    let (sandbox, content) = (Sandbox::new(), format!("{MARKER}\0").repeat(40).into_bytes());
    let digest = hex::encode(Md5::digest(&content));
    sandbox.write("test.hdb", format!("{digest}:{}:Test.Content\n", content.len()));
    (sandbox, content)
}

#[test]
fn each_switch_closes_its_own_formats_and_no_others() {
    let (sandbox, content) = sandbox();
    let (zip, compound) = (zip::zip(&[("a", &content)]), office::compound(&[("a", &content)]));
    let pdf = text::pdf(&[&text::pdf_stream("/Filter /FlateDecode", &stream::zlib(&content))]);
    let page =
        format!("<html><img src=\"data:image/png;base64,{}\"></html>", text::base64(&content));
    let embedded = |container: &[u8]| join(&[&[1; 5000], container]);
    let files = [
        ("archive-gzip", stream::gzip(&content)),
        ("archive-zip", zip.clone()),
        ("archive-embedded", embedded(&zip)),
        ("archive-binhex", encodings::binhex("a", &content, b"").into_bytes()),
        ("html-uri", page.into_bytes()),
        ("hwp3-file", hwp::version3(&content, true)),
        ("mail-mime", text::mail("a", &content)),
        ("mail-uuencoded", text::uuencode("a", &content).into_bytes()),
        ("ole2-file", compound.clone()),
        ("ole2-embedded", embedded(&compound)),
        ("onenote-file", documents::web_one_note(&content)),
        ("pdf-file", pdf.clone()),
        ("pdf-embedded", embedded(&pdf)),
        ("pe-cabinet", install_shield::setup(9, COMPRESSED, &content)),
        ("xmldocs-word", xml::word(&content).into_bytes()),
    ];
    files.iter().for_each(|(name, bytes)| _ = sandbox.write(format!("files/{name}"), bytes));
    for family in
        ["archive", "html", "hwp3", "mail", "ole2", "onenote", "pdf", "pe", "swf", "xmldocs"]
    {
        let run = sandbox.run(&format!("clamscan -d test.hdb --scan-{family}=no files")).exits(1);
        for (name, _) in &files {
            let is_clean = run.stdout.contains(&format!("files/{name}: OK\n"));
            assert_eq!(is_clean, name.starts_with(family), "{name} without {family}: {run:#?}");
        }
    }
}

#[test]
fn the_formats_that_change_their_content_have_switches_too() {
    let (sandbox, content) = sandbox();
    sandbox.write("test.ndb", format!("Test.Marker:0:*:{}\n", hex::encode(MARKER)));
    sandbox.write("movie", stream::swf(&content));
    sandbox.write("text", format!("some words and {}", MARKER.to_uppercase()));
    for (name, program) in packers::samples(&content) {
        match name {
            "UPX, PE32, LZMA" => _ = sandbox.write("windows", program),
            "UPX, ELF, LZMA" => _ = sandbox.write("linux", program),
            _ => {}
        }
    }
    for (flag, file) in [
        ("scan-swf", "movie"),
        ("normalize", "text"),
        ("scan-html", "text"),
        ("scan-pe", "windows"),
        ("scan-elf", "linux"),
    ] {
        sandbox.run(&format!("clamscan -d test.ndb --{flag}=yes {file}")).exits(1);
        sandbox.run(&format!("clamscan -d test.ndb --{flag}=no {file}")).exits(0);
    }
}

#[test]
fn encryption_is_an_alert_by_format_on_request() {
    let (sandbox, content) = sandbox();
    let member = zip::Member { flags: 1, ..zip::Member::new("a", &content, 8, vec![0xff; 60]) };
    let check = "5a".repeat(32);
    let lock = format!("<< /Filter /Standard /V 1 /R 2 /P -4 /O <{check}> /U <{check}> >>");
    for (file, kind, format) in [
        (zip::of(&[member]), "archive", "Zip"),
        (
            join(&[b"Rar!\x1a\x07\0", &archive::rar_block(0x73, 0x80, &[0; 6]), &[7; 40]]),
            "archive",
            "RAR",
        ),
        (text::pdf(&[lock.as_bytes()]), "doc", "PDF"),
        (password::standard("secret", &content), "doc", "OLE2"),
    ] {
        sandbox.write("file", file);
        let run =
            |flag: &str| sandbox.run(&format!("clamscan -d test.hdb --no-summary {flag} file"));
        let alert = format!("file: Heuristics.Encrypted.{format} FOUND\n");
        assert_eq!(run("--alert-encrypted").exits(1).stdout, alert);
        assert_eq!(run(&format!("--alert-encrypted-{kind}")).exits(1).stdout, alert);
        let other = if kind == "doc" { "archive" } else { "doc" };
        run(&format!("--alert-encrypted-{other}")).exits(0).says("encrypted");
    }
}

#[test]
fn each_limit_is_an_alert_of_its_own_name_on_request() {
    let (sandbox, content) = sandbox();
    let inner = zip::zip(&[("a", &[0; 9000]), ("b", b"second"), ("c", &content)]);
    sandbox.write("file", stream::gzip(&inner));
    for (limit, name) in [
        ("filesize=20", "FileSize"),
        ("scansize=20", "ScanSize"),
        ("scansize=1k", "ScanSize"),
        ("files=4", "Files"),
        ("recursion=2", "Recursion"),
    ] {
        let run = |flag| sandbox.run(&format!("clamscan -d test.hdb --max-{limit} {flag} file"));
        let alert = format!("file: Heuristics.Limits.Exceeded.Max{name} FOUND\n");
        assert!(run("--alert-exceeds-max").exits(1).stdout.starts_with(&alert), "{limit}");
        run("").exits(0).says("Not scanned in full");
    }
    sandbox.run("clamscan -d test.hdb --max-files=5 --max-recursion=3 file").exits(1);
}

#[test]
fn what_clamscan_opens_and_weir_does_not_is_never_ok() {
    let (sandbox, _) = sandbox();
    let filters = "/Filter /FlateDecode /Filter /ASCIIHexDecode";
    sandbox.write("file", text::pdf(&[&text::pdf_stream(filters, b"61626364>")]));
    let run = sandbox.run("clamscan -d test.hdb --no-summary file").exits(2);
    assert!(run.stdout.contains("two lists of filters") && run.stdout.ends_with(" ERROR\n"));
}

#[test]
fn the_other_alerts_are_raised_on_request_and_only_in_formats_that_are_on() {
    let (sandbox, content) = sandbox();
    let (_, program) = packers::samples(&content).swap_remove(0);
    sandbox.write("program", &program[..300]);
    sandbox.write("macros", office::compound_with(&office::vba_project("", &[("Main", "Beep")])));
    sandbox.write("test.pdb", "H:bank.example.com\n");
    let link = "<a href=\"http://other.example.org/\">http://bank.example.com/</a>";
    sandbox.write("mail", format!("{}Content-Type: text/html\r\n\r\n{link}\r\n", text::SENDER));
    for (file, flag, family, name) in [
        ("program", "alert-broken", "pe", "Broken.Executable"),
        ("macros", "alert-macros", "ole2", "OLE2.ContainsMacros.VBA"),
        ("mail", "phishing-scan-urls", "mail", "Phishing.Email.SpoofedDomain"),
    ] {
        let run = |flags| sandbox.run(&format!("clamscan -d test.hdb -d test.pdb {flags} {file}"));
        let alert = format!("{file}: Heuristics.{name} FOUND\n");
        assert!(run(format!("--{flag}")).exits(1).stdout.starts_with(&alert), "{file}");
        run(format!("--{flag}=no")).exits(0);
        run(format!("--{flag} --scan-{family}=no")).exits(0);
    }
}

/// Holds `program` to the switches of the formats that ClamAV files where one would not expect.
fn check_unexpected_families(program: &str) {
    let (sandbox, content) = sandbox();
    sandbox.write("binhex", encodings::binhex("a", &content, b""));
    // clamscan looks for the archive straight after a program of two sections or more, and takes
    // no file from it that ends where the program's file does.
    let sections = vec![(".text", b"code".to_vec()), (".data", b"data".to_vec())];
    let setup = install_shield::setup(9, COMPRESSED, &content);
    let archive = &setup[after_program(b"").len()..];
    sandbox
        .write("cabinet", join(&[&Pe { sections, ..Pe::default() }.bytes(), archive, &[0; 100]]));
    for (file, other, own) in [("binhex", "mail", "archive"), ("cabinet", "archive", "pe")] {
        sandbox.shell(&format!("{program} -d test.hdb --scan-{other}=no {file}")).exits(1);
        sandbox.shell(&format!("{program} -d test.hdb --scan-{own}=no {file}")).exits(0);
    }
}

#[test]
fn binhex_is_an_archive_and_a_cabinet_is_part_of_a_program() {
    check_unexpected_families("weir clamscan");
}

#[test]
#[ignore = "needs clamscan"]
fn binhex_and_cabinets_have_the_same_switches_in_clamscan() {
    check_unexpected_families("clamscan");
}
