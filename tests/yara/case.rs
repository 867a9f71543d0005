//! A case is some rules, an input and what must be found.

use std::collections::BTreeSet;
use std::io::Write;

use weirscan::{Compiler, Database, Report, ScanOptions, Scanner};

pub struct Case {
    /// One rule to a line, so that a failure can quote it.
    pub source: String,
    pub input: Vec<u8>,
    pub expected: Expected,
    /// The `strings` section of the rules that are added.
    strings: String,
}

#[derive(Debug, PartialEq)]
pub enum Expected {
    /// The names of the rules that hold.
    Rules(BTreeSet<String>),
    /// The offset and length of each match of the one string.
    Matches(Vec<(u64, u64)>),
    /// Part of what weir says of it.
    Refusal(&'static str),
}

/// Starts a case of conditions on this input.
pub fn on(input: impl AsRef<[u8]>) -> Case {
    rules("", input, &[])
}

/// A case of whole rules, and the names of those that hold.
pub fn rules(source: &str, input: impl AsRef<[u8]>, names: &[&str]) -> Case {
    let expected = Expected::Rules(names.iter().map(ToString::to_string).collect());
    Case {
        source: source.to_owned(),
        input: input.as_ref().to_vec(),
        expected,
        strings: String::new(),
    }
}

/// A case of one string, and the offset and length of each of its matches.
pub fn string(string: &str, input: impl AsRef<[u8]>, matches: &[(u64, u64)]) -> Case {
    let count = matches.len();
    let source = format!(
        "rule found {{ strings: $a = {string} condition: $a }}\n\
         rule counted {{ strings: $a = {string} private condition: #a == {count} }}"
    );
    Case { expected: Expected::Matches(matches.to_vec()), ..rules(&source, input, &[]) }
}

/// A case of a rule that does not compile.
pub fn refused(source: &str, message: &'static str) -> Case {
    Case { expected: Expected::Refusal(message), ..rules(source, "", &[]) }
}

/// The text as UTF-16LE.
pub fn wide(text: &str) -> String {
    text.chars().flat_map(|character| [character, '\0']).collect()
}

impl Case {
    pub fn importing(mut self, module: &str) -> Case {
        self.source += &format!("import \"{module}\"\n");
        self
    }

    /// Declares strings for the conditions that follow.
    pub fn with(self, strings: &str) -> Case {
        Case { strings: format!("strings: {strings}"), ..self }
    }

    pub fn holds(self, conditions: &[&str]) -> Case {
        conditions.iter().fold(self, |case, condition| case.add(condition, true))
    }

    pub fn fails(self, conditions: &[&str]) -> Case {
        conditions.iter().fold(self, |case, condition| case.add(condition, false))
    }

    /// Expressions that have no value.
    pub fn undefined(self, expressions: &[&str]) -> Case {
        let add = |case: Case, expression| case.add(&format!("not defined ({expression})"), true);
        expressions.iter().fold(self, add)
    }

    fn add(mut self, condition: &str, holds: bool) -> Case {
        let (name, strings) = (format!("r{}", self.source.lines().count()), &self.strings);
        // YARA refuses a string that the condition does not use.
        let uses_all = if strings.is_empty() { "" } else { " or false and any of them" };
        self.source += &format!("rule {name} {{ {strings} condition: ({condition}){uses_all} }}\n");
        if let (Expected::Rules(names), true) = (&mut self.expected, holds) {
            names.insert(name);
        }
        self
    }

    /// What is wrong with finding these rules to hold, and these matches if they were asked for.
    pub fn faults(
        &self,
        found: &BTreeSet<String>,
        matches: Option<Vec<(u64, u64)>>,
    ) -> Vec<String> {
        let expected = match &self.expected {
            Expected::Rules(names) => names.clone(),
            Expected::Matches(all) if matches.as_ref().is_some_and(|matches| matches != all) => {
                return vec![format!("{}\n  matches at {matches:?}, not {all:?}", self.source)];
            }
            Expected::Matches(all) => {
                let found = (!all.is_empty()).then_some("found");
                found.into_iter().chain(["counted"]).map(str::to_owned).collect()
            }
            Expected::Refusal(_) => return vec![format!("compiles: {}", self.source)],
        };
        let describe = |name: &String| {
            let line = self.source.lines().find(|line| line.contains(&format!("rule {name} ")));
            let verb = if found.contains(name) { "holds" } else { "fails" };
            format!("{verb}: {}", line.unwrap_or(name))
        };
        found.symmetric_difference(&expected).map(describe).collect()
    }
}

/// Compiles rules strictly.
pub fn compile(source: &str) -> Result<Database, String> {
    let mut file = tempfile::Builder::new().suffix(".yar").tempfile().unwrap();
    file.write_all(source.as_bytes()).unwrap();
    let mut compiler = Compiler::new();
    compiler.strict(true).add_path(file.path());
    compiler.build().map_err(|error| error.to_string())
}

pub fn check_weir(cases: &[Case]) {
    let faults: BTreeSet<String> = cases.iter().flat_map(faults_of_weir).collect();
    assert!(faults.is_empty(), "\n{}", Vec::from_iter(faults).join("\n"));
}

fn faults_of_weir(case: &Case) -> Vec<String> {
    let database = match (compile(&case.source), &case.expected) {
        (Ok(database), _) => database,
        (Err(error), Expected::Refusal(message)) if error.contains(message) => return Vec::new(),
        (Err(error), _) => return vec![format!("{}\n  is refused: {error}", case.source)],
    };
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&case.input).unwrap();
    let mut faults = Vec::new();
    for (chunk_size, matches) in [(1, true), (7, false), (61, true), (1 << 18, false)] {
        let mut options = ScanOptions::default();
        (options.chunk_size, options.matches, options.unpack) = (chunk_size, matches, false);
        let mut scanner = Scanner::new(&database, options);
        for report in [scanner.scan_file(file.path()), through_pipe(&mut scanner, &case.input)] {
            faults.extend(
                report.reasons().iter().map(|reason| format!("{}\n  {reason}", case.source)),
            );
            let found = report.detections().iter().map(|found| found.name().to_owned()).collect();
            let listed = report.detections().iter().flat_map(|found| found.matches()).flatten();
            let listed = listed.map(|found| (found.offset(), found.length()));
            faults.extend(case.faults(&found, matches.then(|| listed.collect())));
        }
    }
    faults
}

fn through_pipe(scanner: &mut Scanner, input: &[u8]) -> Report {
    let (reader, mut writer) = std::io::pipe().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || writer.write_all(input).unwrap());
        scanner.scan_reader(reader)
    })
}
