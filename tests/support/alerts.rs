//! A table of inputs, each with the heuristic alerts that it raises in weir and in clamscan alike.

use std::collections::BTreeSet;

use weirscan::{Compiler, Heuristics, Report, ScanOptions, Scanner};

use super::{Finish, Sandbox};

/// Makes two tests of each table: one of weir, and one that the table is what clamscan does.
#[macro_export]
macro_rules! alert_tables {
    ($($table:ident),* $(,)?) => {$(
        mod $table {
            #[test]
            fn in_weir() {
                super::$table().check_weir();
            }

            #[test]
            #[ignore = "needs clamscan"]
            fn in_clamscan() {
                super::$table().check_clamscan();
            }
        }
    )*};
}

/// Signature files, the alerts that are on, and inputs.
pub struct AlertTable {
    sandbox: Sandbox,
    heuristics: Heuristics,
    /// Each input with the names that it raises, less `Heuristics.`.
    cases: Vec<(Vec<u8>, BTreeSet<String>)>,
}

impl AlertTable {
    /// A table with no inputs yet, for which `enable` turns alerts on.
    pub fn new(enable: impl FnOnce(&mut Heuristics)) -> AlertTable {
        let mut heuristics = Heuristics::default();
        enable(&mut heuristics);
        let table = AlertTable { sandbox: Sandbox::new(), heuristics, cases: Vec::new() };
        table.file("unused.ndb", "Unused:0:*:756e757365642d6d61726b6572\n")
    }

    /// Adds a signature file.
    pub fn file(self, name: &str, text: impl AsRef<[u8]>) -> AlertTable {
        self.sandbox.write(format!("db/{name}"), text);
        self
    }

    /// Adds inputs that raise just the alerts in `names`, which are separated by spaces.
    pub fn raising<T: Into<Vec<u8>>>(
        mut self,
        names: &str,
        inputs: impl IntoIterator<Item = T>,
    ) -> AlertTable {
        let names = || names.split_whitespace().map(|name| format!("Heuristics.{name}")).collect();
        self.cases.extend(inputs.into_iter().map(|input| (input.into(), names())));
        self
    }

    /// Adds inputs that raise nothing.
    pub fn quiet<T: Into<Vec<u8>>>(self, inputs: impl IntoIterator<Item = T>) -> AlertTable {
        self.raising("", inputs)
    }

    /// Scans each input from memory and as a stream, and once more with all alerts off.
    pub fn check_weir(&self) {
        let database = Compiler::new().strict(true).add_path(self.sandbox.path("db")).build();
        let (database, mut options) = (database.unwrap(), ScanOptions::default());
        let mut plain = Scanner::new(&database, options.clone());
        (options.heuristics, options.chunk_size) = (self.heuristics, 7);
        let mut scanner = Scanner::new(&database, options);
        let names = |report: Report| {
            report.detections().iter().map(|found| found.name().to_owned()).collect()
        };
        self.check(|_, input| {
            assert_eq!(plain.scan_reader(input).detections(), []);
            let mut stream = scanner.stream();
            input.chunks(3).for_each(|chunk| stream.feed(chunk));
            let streamed: BTreeSet<String> = names(stream.finish());
            assert_eq!(names(scanner.scan_reader(input)), streamed);
            streamed
        });
    }

    /// Asserts that clamscan raises what each input expects.
    pub fn check_clamscan(&self) {
        for (number, (input, _)) in self.cases.iter().enumerate() {
            self.sandbox.write(format!("inputs/{number}"), input);
        }
        let switches = [
            ("phishing-scan-urls", self.heuristics.phishing),
            ("alert-phishing-ssl", self.heuristics.phishing_ssl),
            ("alert-phishing-cloak", self.heuristics.phishing_cloak),
            ("alert-macros", self.heuristics.macros),
            ("alert-broken", self.heuristics.broken_executables),
        ];
        let flags =
            switches.map(|(name, on)| format!("--{name}={}", if on { "yes" } else { "no" }));
        let mut clamscan = self.sandbox.command("clamscan");
        let run = clamscan.args(flags).args(["--allmatch", "-d", "db", "inputs"]).finish();
        self.check(|number, _| {
            let path = format!("inputs/{number}: ");
            let name = |line: &str| Some(line.split_once(&path)?.1.strip_suffix(" FOUND")?.into());
            assert!(run.stdout.contains(&path), "{}", run.stderr);
            run.stdout.lines().filter_map(name).collect()
        });
    }

    fn check(&self, mut scan: impl FnMut(usize, &[u8]) -> BTreeSet<String>) {
        let mut wrong = Vec::new();
        for (number, (input, expected)) in self.cases.iter().enumerate() {
            let found = scan(number, input);
            if found != *expected {
                let end = input[input.len().saturating_sub(150)..].escape_ascii();
                wrong.push(format!("{number}: {found:?} and not {expected:?} in …{end}"));
            }
        }
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }
}
