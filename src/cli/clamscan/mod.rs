//! The `clamscan` front end: that program's flags, defaults, output and exit status.
//!
//! `arguments` reads the command line, `walk` finds the files, `scan` scans them on all processors,
//! and `results` prints each in its turn through `console` and has `action` deal with it.

mod action;
mod arguments;
mod console;
mod getopt;
mod results;
mod scan;
mod signatures;
mod summary;
mod walk;

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use super::exit::Exit;
use super::path_list::PathList;
use crate::clamav::version::{DatabaseVersion, version_line};
use action::Action;
use arguments::Arguments;
use console::Console;
use results::Results;
use summary::Summary;
use walk::{Targets, Walk};

/// clamscan's exit status when it cannot open the file that `--file-list` names.
const NO_FILE_LIST: u8 = 54;

pub(super) fn main(words: Vec<OsString>) -> ExitCode {
    let arguments = match Arguments::parse(words, std::env::var(arguments::FAIL_VARIABLE).ok()) {
        Ok(arguments) => arguments,
        Err(error) => {
            let mut console = Console::default();
            console.error(error);
            console.error("Can't parse command line options");
            return ExitCode::from(Exit::Trouble as u8);
        }
    };
    let mut console = Console::default();
    let status = if arguments.help {
        include_str!("help.txt").lines().for_each(|line| console.show(line));
        Exit::Success as u8
    } else if arguments.version {
        console.show(version_line(DatabaseVersion::daily_in(&arguments.databases[0])));
        Exit::Success as u8
    } else {
        run(&arguments, &mut console)
    };
    // A result that did not get out must not pass for a clean one.
    ExitCode::from(if status == 0 && console.has_failed() { Exit::Trouble as u8 } else { status })
}

fn run(arguments: &Arguments, console: &mut Console) -> u8 {
    let mut summary = Summary::start();
    let action = match console.configure(arguments).and_then(|()| Action::new(arguments)) {
        Ok(action) => action,
        Err(error) => {
            console.error(error);
            return Exit::Trouble as u8;
        }
    };
    arguments.warnings().iter().for_each(|warning| console.caution(warning));
    if let Some(folder) = &arguments.temporary_folder {
        tempfile::env::override_temp_dir(folder).ok();
    }
    let status = scan_all(arguments, action, console, &mut summary);
    if !arguments.no_summary {
        summary.lines().iter().for_each(|line| console.record(line));
    }
    status
}

fn scan_all(
    arguments: &Arguments,
    action: Option<Action>,
    console: &mut Console,
    summary: &mut Summary,
) -> u8 {
    let (database, count) = match signatures::load(arguments, console) {
        Ok(loaded) => loaded,
        Err(error) => {
            console.error(error);
            return Exit::Trouble as u8;
        }
    };
    summary.signatures = count;
    let targets = match targets(arguments, console) {
        Ok(targets) => targets,
        Err(status) => return status,
    };
    let results = Results { arguments, action, console, summary };
    scan::run(&database, arguments, Walk::new(targets, arguments), results);
    summary.exit() as u8
}

/// The paths to scan, or else the exit status.
fn targets(arguments: &Arguments, console: &mut Console) -> Result<Targets, u8> {
    let Some(list) = &arguments.file_list else {
        let current = || std::env::current_dir().unwrap_or_else(|_| ".".into());
        let current = arguments.paths.is_empty().then(current);
        let paths = arguments.paths.clone().into_iter().chain(current);
        return Ok(Box::new(paths.map(Ok::<_, (PathBuf, io::Error)>)));
    };
    if !arguments.paths.is_empty() {
        console.warn("Only scanning files from --file-list (files passed at cmdline are ignored)");
    }
    match PathList::open(list, false) {
        Ok(list) => Ok(Box::new(list)),
        Err(error) => {
            console.error(format!("--file-list: {error}"));
            Err(NO_FILE_LIST)
        }
    }
}
