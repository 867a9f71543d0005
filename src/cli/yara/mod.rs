//! weir as the `yara` program: its flags, its output and its exit status.
//!
//! The rules are compiled and the files scanned as for `weir scan --no-unpack`. YARA's habits are
//! kept even where they are odd, since scripts rely on them: the status is 0 whether or not a rule
//! matches, and 1 for an error, though not for one that concerns a single file in a folder.

mod arguments;
mod console;
mod lines;
mod module_data;
mod rules;
mod targets;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use super::terminal;
use crate::modules::Module;
use crate::printable::Printable;
use arguments::Arguments;
use rules::Rules;

/// The release whose language and output weir follows.
const YARA_VERSION: &str = "4.5.4";
const USAGE: &str = "yara [OPTION]... [NAMESPACE:]RULES_FILE... FILE | DIR | PID";
const MOST_THREADS: usize = 32;

/// The lines for standard error with which the program ends in failure.
struct Refusal(Vec<String>);

impl<T: ToString> From<T> for Refusal {
    fn from(message: T) -> Refusal {
        Refusal(vec![message.to_string()])
    }
}

pub(super) fn main(arguments: Vec<OsString>) -> ExitCode {
    let outcome = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => run(&arguments),
        Err(help) if !help.use_stderr() => help.print().map_err(Refusal::from),
        Err(error) => Err(Refusal(error.to_string().lines().map(str::to_owned).collect())),
    };
    let Err(Refusal(lines)) = outcome else { return ExitCode::SUCCESS };
    lines.iter().for_each(|line| complain(line));
    ExitCode::FAILURE
}

fn run(arguments: &Arguments) -> Result<(), Refusal> {
    if arguments.version {
        return Ok(writeln!(io::stdout(), "{YARA_VERSION}")?);
    }
    if arguments.threads > MOST_THREADS {
        return Err(format!("maximum number of threads is {MOST_THREADS}").into());
    }
    if arguments.module_names {
        return Ok(Module::importable().try_for_each(|name| writeln!(io::stdout(), "{name}"))?);
    }
    let Some((target, files @ [_, ..])) = arguments.operands.split_last() else {
        let usage = format!("Usage: {USAGE}");
        let lines =
            ["yara: wrong number of arguments", &usage, "", "Try `--help` for more options"];
        return Err(Refusal(lines.map(str::to_owned).into()));
    };
    let rules = Rules::load(files, arguments)?;
    if !arguments.disable_console_logs {
        console::print_messages();
    }
    targets::scan(Path::new(target), &rules, arguments)
}

/// Writes one line to standard error, whatever it quotes.
fn complain(message: &str) {
    terminal::tell(format!("{}\n", Printable(message.as_bytes())).as_bytes());
}
