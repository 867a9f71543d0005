//! A case is an input, and ClamAV signatures that do or do not match it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

use tempfile::TempDir;
use weirscan::{Cause, Compiler, Database, Reason, Report, ScanOptions, Scanner};

/// Makes two tests of each table: one of weir, and one that the table is what clamscan does.
#[macro_export]
macro_rules! clamav_tables {
    ($($name:ident: $cases:path,)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn in_weir() {
                support::clamav::check_weir(&$cases());
            }

            #[test]
            #[ignore = "needs clamscan"]
            fn in_clamscan() {
                support::clamav::check_clamscan(&$cases());
            }
        }
    )*};
}

/// ClamAV's target for any file.
pub const ANY: u8 = 0;
/// Normalised HTML.
pub const HTML: u8 = 3;
/// Normalised text.
pub const TEXT: u8 = 7;

/// An input, signatures, and which of them match.
#[derive(Default)]
pub struct Case {
    /// What is scanned.
    pub input: Vec<u8>,
    /// The text of each signature file, by its name.
    files: BTreeMap<String, String>,
    signature_count: usize,
    pua: bool,
    is_stub: bool,
    expected: BTreeSet<String>,
}

/// A case with no signatures yet.
pub fn on(input: impl AsRef<[u8]>) -> Case {
    Case { input: input.as_ref().to_vec(), ..Case::default() }
}

impl Case {
    /// The input only starts like a file of its type, so it may be reported as damaged.
    pub fn stub(self) -> Case {
        Case { is_stub: true, ..self }
    }

    /// Adds an extended signature for these bytes, which matches.
    pub fn finds(self, target: u8, bytes: impl AsRef<[u8]>) -> Case {
        self.with(target, "*", bytes, true)
    }

    /// Adds one that does not match.
    pub fn misses(self, target: u8, bytes: impl AsRef<[u8]>) -> Case {
        self.with(target, "*", bytes, false)
    }

    /// Adds one with an offset.
    pub fn with(self, target: u8, offset: &str, bytes: impl AsRef<[u8]>, hits: bool) -> Case {
        self.line("ndb", format!("NAME:{target}:{offset}:{}", hex::encode(bytes)), hits)
    }

    /// Adds a signature in any format. `NAME` becomes a name of its own, and `'text'` becomes hex.
    pub fn line(mut self, extension: &str, line: impl AsRef<str>, hits: bool) -> Case {
        let name = format!("Signature{}", self.signature_count);
        self.signature_count += 1;
        let line = line.as_ref().replace("NAME", &name);
        let spell = |(index, part): (usize, &str)| {
            if index % 2 == 1 { hex::encode(part) } else { part.to_owned() }
        };
        let line: String = line.split('\'').enumerate().map(spell).collect();
        self.expected.extend(hits.then_some(name));
        self.file(&format!("case.{extension}"), line + "\n")
    }

    /// Adds lines that all begin with `start`: some that match and some that do not.
    pub fn lines<T: AsRef<str>>(
        self,
        extension: &str,
        start: &str,
        matching: &[T],
        others: &[T],
    ) -> Case {
        let all =
            matching.iter().map(|end| (end, true)).chain(others.iter().map(|end| (end, false)));
        all.fold(self, |case, (end, hits)| {
            case.line(extension, format!("{start}{}", end.as_ref()), hits)
        })
    }

    /// Adds text, as it is, to the signature file of this name.
    pub fn file(mut self, name: &str, text: impl AsRef<str>) -> Case {
        self.files.entry(name.to_owned()).or_default().push_str(text.as_ref());
        self
    }

    /// Loads the signatures for potentially unwanted applications too.
    pub fn with_pua(self) -> Case {
        Case { pua: true, ..self }
    }

    /// The case in which exactly what this report has is expected.
    pub fn expecting(self, report: &Report) -> Case {
        Case { expected: names(report), ..self }
    }

    /// The signatures, of which none may be skipped.
    pub fn database(&self) -> Database {
        let built =
            Compiler::new().strict(true).pua(self.pua).add_path(self.folder().path()).build();
        built.unwrap_or_else(|error| panic!("{error}\n{:#?}", self.files))
    }

    fn folder(&self) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        self.files
            .iter()
            .for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        folder
    }

    /// Asserts that the scan was complete and found what is expected.
    #[track_caller]
    pub fn check(&self, report: &Report) {
        let is_excused = |reason: &Reason| self.is_stub && reason.cause() == Cause::Unopenable;
        assert!(report.reasons().iter().all(is_excused), "{:?}", report.reasons());
        self.check_names(names(report));
    }

    #[track_caller]
    fn check_names(&self, found: BTreeSet<String>) {
        let start = self.input[..self.input.len().min(200)].escape_ascii();
        let wrong: Vec<_> = found.symmetric_difference(&self.expected).collect();
        let is_wrong = |line: &&str| {
            line.split([':', ';', '=']).any(|field| wrong.iter().any(|name| *name == field))
        };
        let lines: Vec<_> =
            self.files.values().flat_map(|text| text.lines()).filter(is_wrong).collect();
        assert!(wrong.is_empty(), "wrong verdicts on {start}:\n{}", lines.join("\n"));
    }
}

fn names(report: &Report) -> BTreeSet<String> {
    report.detections().iter().map(|found| found.name().to_owned()).collect()
}

/// Scans each input as a file and as a stream, in chunks of several sizes.
pub fn check_weir(cases: &[Case]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    for case in cases {
        fs::write(&file, &case.input).unwrap();
        let database = case.database();
        for chunk_size in [1, 61, 1 << 18] {
            let mut options = ScanOptions::default();
            options.chunk_size = chunk_size;
            let mut scanner = Scanner::new(&database, options);
            case.check(&scanner.scan_file(&file));
            case.check(&scanner.scan_reader(&case.input[..]));
        }
    }
}

/// Asserts that clamscan finds what each case expects.
pub fn check_clamscan(cases: &[Case]) {
    for case in cases {
        let folder = case.folder();
        fs::write(folder.path().join("input"), &case.input).unwrap();
        let output = Command::new("clamscan")
            .args(["--allmatch", "--no-summary", "-d", ".", "input"])
            .args(case.pua.then_some("--detect-pua"))
            .current_dir(&folder)
            .output()
            .expect("clamscan is installed");
        assert!(matches!(output.status.code(), Some(0 | 1)), "{output:?}");
        let name = |line: &str| {
            Some(line.rsplit_once(": ")?.1.strip_suffix(".UNOFFICIAL FOUND")?.to_owned())
        };
        case.check_names(
            String::from_utf8_lossy(&output.stdout).lines().filter_map(name).collect(),
        );
    }
}
