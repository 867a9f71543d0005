//! The other programs that weir stands in for, each with that program's own command line.
//!
//! One is chosen by the name that weir is run under, or else by the first argument. It reads neither
//! weir's configuration file nor its `WEIR_*` variables.

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

/// A program's name, and its `main`. That is given the arguments which follow the name.
type FrontEnd = (&'static str, fn(Vec<OsString>) -> ExitCode);

#[rustfmt::skip]
const FRONT_ENDS: &[FrontEnd] = &[
    ("yara", super::yara::main),
    ("clamd", super::clamd::main),
    ("clamscan", super::clamscan::main),
];

/// Runs the front end that the process's arguments name, if any.
pub(super) fn run_if_named() -> Option<ExitCode> {
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let program = Path::new(arguments.first()?).file_name();
    let names = [program, arguments.get(1).map(OsString::as_os_str)];
    names.into_iter().enumerate().find_map(|(place, name)| {
        let (_, main) = FRONT_ENDS.iter().find(|(known, _)| name == Some(known.as_ref()))?;
        super::raise_descriptor_limit();
        Some(main(arguments[place + 1..].to_vec()))
    })
}

/// The part of `weir --help` that lists them.
pub(super) fn help() -> String {
    let lines = FRONT_ENDS.iter().map(|(name, _)| format!("\n  weir {name} --help"));
    "In place of other programs, also through a link of their name:".to_owned()
        + &lines.collect::<String>()
}
