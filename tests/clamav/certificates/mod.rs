//! `.crb` and `.cat` files: whose programs pass, whose are reported, and what earns no trust.

mod altered;
mod rows;

use std::io::Write;

use flate2::write::GzEncoder;
use weirscan::{Compiler, Database, Report, ScanOptions, Scanner, Status};

use crate::support::executables::authenticode::{Key, Party};
use crate::support::executables::{Pe, patched};
use crate::support::{Finish, Sandbox};
use rows::rows;

/// Every program here has the first in its code, and some have the second hidden in them.
const MARK: &[u8] = b"a-false-alarm";
const HIDDEN: &str = "hidden-bytes";
const ALL_USAGES: &str = "1;1;1";

/// A file, the database that it is scanned with, and the sorted names that are found.
pub struct Row {
    what: &'static str,
    file: Vec<u8>,
    sources: Vec<(&'static str, Vec<u8>)>,
    found: &'static str,
    found_by_clamscan: &'static str,
}

fn row(what: &'static str, file: Vec<u8>, rules: &str, found: &'static str) -> Row {
    let (mark, hidden) = (hex::encode(MARK), hex::encode(HIDDEN));
    let sources = vec![
        ("a.ndb", format!("Mark:0:*:{mark}\n").into()),
        ("a.ldb", format!("Hidden;Target:1;0&1;0:4d5a;{hidden}\n").into()),
        ("a.crb", rules.into()),
    ];
    Row { what, file, sources, found, found_by_clamscan: found }
}

impl Row {
    fn with(mut self, name: &'static str, content: impl Into<Vec<u8>>) -> Row {
        self.sources.push((name, content.into()));
        self
    }

    /// For the differences that docs/certificates.md lists.
    fn but_clamscan_finds(self, found_by_clamscan: &'static str) -> Row {
        Row { found_by_clamscan, ..self }
    }

    fn sandbox(&self) -> Sandbox {
        let sandbox = Sandbox::new();
        self.sources
            .iter()
            .for_each(|(name, bytes)| drop(sandbox.write(format!("db/{name}"), bytes)));
        sandbox.write("sample", &self.file);
        sandbox
    }

    fn database(&self) -> Database {
        Compiler::new().strict(true).add_path(self.sandbox().path("db")).build().unwrap()
    }
}

fn program(code: &[u8]) -> Vec<u8> {
    Pe { sections: vec![(".text", code.to_vec())], ..Pe::default() }.bytes()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A root, an authority below it, and a publisher below that.
fn parties() -> [Party; 3] {
    let root = Party::root("Root", 0);
    let middle = root.authority("Middle", 1);
    let publisher = middle.publisher("Publisher", 2);
    [root, middle, publisher]
}

fn stranger() -> Party {
    Party::root("Stranger", 5)
}

fn trusting(party: &Party) -> String {
    party.rule("Trusted", true, ALL_USAGES)
}

fn blocking(party: &Party) -> String {
    party.rule("Blocked", false, ALL_USAGES)
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(std::collections::BTreeSet::from_iter(names)).join(" ")
}

fn names(report: &Report) -> String {
    assert_eq!(report.reasons(), []);
    sorted(report.detections().iter().map(|found| found.name()))
}

/// The reports for bytes in memory, a pipe, an upload and a member.
fn reports(database: &Database, file: &[u8], first: bool) -> [Report; 4] {
    let mut options = ScanOptions::default();
    (options.first, options.chunk_size) = (first, 4096);
    let mut scanner = Scanner::new(database, options);
    let mut upload = scanner.stream();
    file.chunks(5000).for_each(|chunk| upload.feed(chunk));
    // A few bytes would be stored as they are, and so be found in the gzip itself.
    let member = if file.len() > 100 { gzip(file) } else { file.to_vec() };
    [
        scanner.scan_bytes(file),
        scanner.scan_reader(file),
        upload.finish(),
        scanner.scan_bytes(&member),
    ]
}

fn check(row: &Row) {
    let database = row.database();
    for report in reports(&database, &row.file, false) {
        assert_eq!(names(&report), row.found, "{}", row.what);
    }
    for first in reports(&database, &row.file, true).iter().map(names) {
        let is_right = if row.found.contains("Blocked") {
            first == "Blocked"
        } else {
            row.found.split(' ').any(|name| name == first)
        };
        assert!(is_right, "{}: {first:?} came first", row.what);
    }
}

/// The names in the output of either `clamscan`, exactly as they are printed.
fn printed(output: &str) -> String {
    assert!(output.contains("sample: "), "{output}");
    sorted(output.lines().filter_map(|line| line.split_once("sample: ")?.1.strip_suffix(" FOUND")))
}

/// How `clamscan` spells these names. That of a blocked certificate alone has no suffix.
fn spelled(names: &str) -> String {
    let spell = |name| match name {
        "Blocked" => name.to_owned(),
        _ => format!("{name}.UNOFFICIAL"),
    };
    Vec::from_iter(names.split_whitespace().map(spell)).join(" ")
}

fn clamscan(sandbox: &Sandbox) -> String {
    let arguments = ["-z", "--no-summary", "-d", "db", "sample"];
    printed(&sandbox.command("clamscan").args(arguments).finish().stdout)
}

#[test]
fn a_blocked_certificate_is_printed_as_clamscan_prints_it() {
    let [.., publisher] = parties();
    let sandbox = row("", publisher.sign(&program(MARK)), &blocking(&publisher), "").sandbox();
    let output = sandbox.run("clamscan -z --no-summary -d db sample").exits(1).lines().join("\n");
    assert_eq!(printed(&output), "Blocked Mark.UNOFFICIAL");
}

#[test]
fn in_weir() {
    rows().for_each(|row| check(&row));
}

#[test]
#[ignore = "needs clamscan"]
fn in_clamscan() {
    rows().for_each(|row| {
        assert_eq!(clamscan(&row.sandbox()), spelled(row.found_by_clamscan), "{}", row.what)
    });
}

#[test]
fn a_program_too_large_for_memory_fares_the_same() {
    let ([root, _, publisher], large) = (parties(), [program(MARK), vec![1; 2200 << 10]].concat());
    let signed = publisher.sign(&large);
    // With plain patterns alone, nothing else asks for a stream to be kept.
    check(&row("trusted", signed.clone(), &trusting(&root), ""));
    check(&row("blocked", signed.clone(), &blocking(&publisher), "Blocked Mark"));
    check(&row("changed", patched(signed, 2 << 20, b"x"), &trusting(&root), "Mark"));
}

#[test]
fn a_pipe_that_cannot_be_kept_is_never_trusted_but_still_blocked() {
    let ([root, _, publisher], large) = (parties(), [program(MARK), vec![1; 300 << 10]].concat());
    let signed = publisher.sign(&large);
    for (rules, count) in [(trusting(&root), 1), (blocking(&publisher), 2)] {
        let mut options = ScanOptions::default();
        (options.max_spool, options.chunk_size) = (100 << 10, 4096);
        let database = row("", Vec::new(), &rules, "").database();
        let report = Scanner::new(&database, options).scan_reader(&signed[..]);
        assert_eq!((report.detections().len(), report.reasons().len()), (count, 2 - count));
    }
}

#[test]
fn no_change_to_a_signed_byte_is_trusted_and_none_to_the_rest_crashes() {
    let ([root, _, publisher], plain) = (parties(), program(MARK));
    let (signed, chain) = (publisher.sign(&plain), publisher.chain());
    let mut scanner =
        Scanner::new(&row("", Vec::new(), &trusting(&root), "").database(), ScanOptions::default());
    let mut is_trusted = |at: usize| {
        scanner.scan_bytes(&patched(signed.clone(), at, &[signed[at] ^ 0x10])).status()
            == Status::Clean
    };
    let certificates = memchr::memmem::find(&signed, &chain).unwrap();
    let first_body = certificates + 8..certificates + 8 + usize::from(chain[6]) % 128;
    let signature = signed.len() - 130..signed.len() - 8;
    for at in (0..0x150).step_by(3).chain(first_body).chain(signature) {
        assert!(!is_trusted(at), "a change at {at}");
    }
    let passed = (plain.len()..signed.len()).step_by(3).filter(|&at| is_trusted(at)).count();
    // Those are versions, names of algorithms and padding.
    assert!((1..40).contains(&passed), "{passed}");
}

#[test]
fn certificates_can_be_turned_off_and_blocked_ones_are_signatures() {
    let [.., publisher] = parties();
    let sandbox = row("", publisher.sign(&program(b"code")), &blocking(&publisher), "").sandbox();
    assert_eq!(sandbox.run("scan -d db/a.crb sample").exits(1).lines(), ["sample: Blocked FOUND"]);
    let (database, mut options) =
        (Compiler::new().add_path(sandbox.path("db")).build(), ScanOptions::default());
    options.certificates = false;
    assert_eq!(
        Scanner::new(&database.unwrap(), options).scan_file(sandbox.path("sample")).status(),
        Status::Clean
    );
}

#[test]
fn a_bad_rule_or_catalog_is_named_with_its_fault() {
    let [root, _, publisher] = parties();
    let forger = Party { signs_with: Key::Rsa(5), ..publisher };
    for (name, content, message) in [
        ("a.crb", trusting(&root).replace(";1;1;1;", ";1;2;1;").into(), "expected `0` or `1`"),
        ("a.crb", b"A;1;abcd;;cd;010001;1;1;1;;".to_vec(), "a.crb:1:5: A: expected a SHA-1"),
        ("a.crb", b"A;1;".to_vec(), "expected eleven fields"),
        ("a.cat", b"\x30\x82\x01\x00text".to_vec(), "this is not a security catalog"),
        ("a.cat", forger.catalog(MARK), "the catalog's signature does not fit"),
    ] {
        let sandbox = Sandbox::new();
        let built = Compiler::new().strict(true).add_path(sandbox.write(name, content)).build();
        let error = built.unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
#[ignore = "needs clamscan, openssl and osslsigncode"]
fn programs_that_osslsigncode_has_signed() {
    let sandbox = row("", program(MARK), "", "").sandbox();
    let script = r#"set -e
        mv sample plain
        openssl req -x509 -newkey rsa:3072 -nodes -keyout root.key -out root.pem -subj /CN=Root
        openssl req -x509 -newkey rsa:2048 -nodes -keyout code.key -out code.pem -subj /CN=Code \
            -CA root.pem -CAkey root.key -addext basicConstraints=CA:FALSE \
            -addext extendedKeyUsage=codeSigning
        subject=$(printf '\061\015\060\013\006\003\125\004\003\014\004Root' | sha1sum | cut -c-40)
        modulus=$(openssl x509 -in root.pem -noout -modulus | cut -d= -f2)
        echo "Root;1;$subject;;$modulus;010001;1;1;1;;" >db/a.crb"#;
    sandbox.shell(script).exits(0);
    let sign = "rm -f sample && osslsigncode sign -certs code.pem -key code.key -out sample";
    let digests = ["md5", "sha1", "sha256", "sha384", "sha512"].map(|name| format!("-h {name}"));
    let others = ["-ph", "-n Name -i http://example.invalid", "-ac root.pem"].map(String::from);
    for options in digests.into_iter().chain(others) {
        sandbox.shell(&format!("{sign} -in plain {options}")).exits(0);
        sandbox.run("scan -d db sample").exits(0);
        assert_eq!(clamscan(&sandbox), "", "{options}");
        sandbox.shell("printf x | dd of=sample bs=1 seek=1200 conv=notrunc").exits(0);
        sandbox.run("scan -d db sample").exits(1);
        assert_eq!(clamscan(&sandbox), spelled("Mark"), "{options}");
    }
    sandbox.shell(&format!("{sign} -in plain -addUnauthenticatedBlob")).exits(0);
    sandbox.run("scan -d db sample").exits(1);
}
