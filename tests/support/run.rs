//! Running a program to its end.

use std::process::{Command, Output};

use serde_json::Value;

use super::{DEADLINE, json_rows};

/// What a program printed and how it ended.
#[derive(Debug)]
pub struct Run {
    /// The exit status, or `None` if a signal ended it.
    pub code: Option<i32>,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Run {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Run {
        assert!(self.stderr.contains(text), "{text:?} is not in {self:#?}");
        self
    }

    /// The lines of standard output, sorted, since threads finish in any order.
    pub fn lines(&self) -> Vec<&str> {
        let mut lines: Vec<_> = self.stdout.lines().collect();
        lines.sort_unstable();
        lines
    }

    /// The lines of standard output as JSON, sorted by path.
    #[track_caller]
    pub fn rows(&self) -> Vec<Value> {
        let mut rows = json_rows(&self.stdout);
        rows.sort_by_key(|row| row["path"].as_str().map(str::to_owned));
        rows
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Run {
        let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
        Run { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

/// Runs a command, and kills it if it outlasts [`DEADLINE`].
pub trait Finish {
    /// With this on standard input.
    fn finish_with(&mut self, input: &[u8]) -> Run;

    /// With nothing on standard input.
    fn finish(&mut self) -> Run {
        self.finish_with(b"")
    }
}

impl Finish for Command {
    fn finish_with(&mut self, input: &[u8]) -> Run {
        let mut command = assert_cmd::Command::from_std(std::mem::replace(self, Command::new("")));
        command.write_stdin(input).timeout(DEADLINE).output().unwrap().into()
    }
}
