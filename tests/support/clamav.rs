//! A case is an input, and extended signatures that do or do not match it.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use weirscan::{Compiler, Database, Report, ScanOptions, Scanner};

/// ClamAV's targets.
pub const ANY: u8 = 0;
pub const HTML: u8 = 3;
pub const TEXT: u8 = 7;

pub struct Case {
    pub input: Vec<u8>,
    lines: Vec<String>,
    expected: BTreeSet<String>,
}

pub fn on(input: impl AsRef<[u8]>) -> Case {
    Case { input: input.as_ref().to_vec(), lines: Vec::new(), expected: BTreeSet::new() }
}

impl Case {
    pub fn finds(self, target: u8, bytes: impl AsRef<[u8]>) -> Case {
        self.with(target, "*", bytes, true)
    }

    pub fn misses(self, target: u8, bytes: impl AsRef<[u8]>) -> Case {
        self.with(target, "*", bytes, false)
    }

    pub fn with(mut self, target: u8, offset: &str, bytes: impl AsRef<[u8]>, hits: bool) -> Case {
        let name = format!("Signature{}", self.lines.len());
        self.lines.push(format!("{name}:{target}:{offset}:{}\n", hex::encode(bytes)));
        self.expected.extend(hits.then_some(name));
        self
    }

    pub fn database(&self) -> Database {
        let file = tempfile::Builder::new().suffix(".ndb").tempfile().unwrap();
        fs::write(&file, self.lines.concat()).unwrap();
        let mut compiler = Compiler::new();
        compiler.strict(true).add_path(file.path());
        compiler.build().unwrap()
    }

    #[track_caller]
    pub fn check(&self, report: &Report) {
        assert_eq!(report.reasons(), []);
        self.check_names(report.detections().iter().map(|found| found.name().to_owned()).collect());
    }

    #[track_caller]
    fn check_names(&self, found: BTreeSet<String>) {
        let start = self.input[..self.input.len().min(200)].escape_ascii();
        assert_eq!(found, self.expected, "\n{start}\n{}", self.lines.concat());
    }
}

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

pub fn check_clamscan(cases: &[Case]) {
    let folder = tempfile::tempdir().unwrap();
    for case in cases {
        fs::write(folder.path().join("case.ndb"), case.lines.concat()).unwrap();
        fs::write(folder.path().join("input"), &case.input).unwrap();
        let output = Command::new("clamscan")
            .args(["--allmatch", "--no-summary", "-d", "case.ndb", "input"])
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
