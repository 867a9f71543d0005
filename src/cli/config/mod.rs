//! Settings from the command line, `WEIR_*` variables and the configuration file, in that order.
//!
//! There is no second list of settings. The flag `--chunk-size` is the variable `WEIR_CHUNK_SIZE`
//! and the key `chunk-size`; a value from either is checked by the flag's own parser and then
//! becomes the flag's default.

mod file;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, Parser, ValueHint};

use super::exit::Failure;
use crate::printable::Printable;
use file::ConfigFile;

/// Looks up an environment variable.
pub(crate) type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// Flags that describe one run, so that a standing value would only surprise.
const ONE_OFF: &[&str] = &[
    "config",
    "files-from",
    "files-without-match",
    "pid",
    "help",
    "hex",
    "null",
    "output",
    "report",
    "signature",
    "text",
    "to",
];

/// A setting that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {problem}")]
struct SettingError {
    /// The variable's name, or the file and line.
    place: String,
    problem: String,
}

/// The values given to one flag from outside the command line. None means "as if not set".
struct Setting {
    place: String,
    values: Vec<OsString>,
}

/// Parses the command line over the other layers. Help and usage errors come as a [`clap::Error`].
pub(crate) fn parse<T: Parser>(
    arguments: Vec<OsString>,
    environment: Environment,
) -> Result<T, Failure> {
    let relaxed = each_arg(T::command(), &|arg| with_optional_value(arg).required(false));
    let first_pass = matches(relaxed, &arguments).map_err(|error| {
        // Help comes from the plain definitions, where switches show no value.
        let plain = T::command().try_get_matches_from(&arguments).err();
        plain.filter(|_| error.kind() == ErrorKind::DisplayHelp).unwrap_or(error)
    })?;
    let named = first_pass.get_one::<PathBuf>("config").cloned();
    let command = each_arg(T::command(), &with_optional_value);
    let file = ConfigFile::find(named, environment, &command)?;
    let section = first_pass.subcommand_name().unwrap_or_default();
    let command = apply(command, section, &|arg| {
        from_environment(arg, environment).or_else(|| file.as_ref()?.setting(section, arg))
    })?;
    Ok(T::from_arg_matches(&matches(command, &arguments)?)?)
}

/// clap quotes a wrong argument as it is, and a shell's `*` can make any file's name one. So the
/// error is that of the same command line with escapes.
fn matches(mut command: Command, arguments: &[OsString]) -> Result<ArgMatches, clap::Error> {
    command.try_get_matches_from_mut(arguments).map_err(|error| {
        let escaped = arguments.iter().map(|word| Printable(word.as_encoded_bytes()).to_string());
        command
            .try_get_matches_from(escaped)
            .err()
            .unwrap_or_else(|| clap::Error::new(error.kind()))
    })
}

fn each_arg(command: Command, change: &dyn Fn(Arg) -> Arg) -> Command {
    command.mut_args(change).mut_subcommands(|subcommand| each_arg(subcommand, change))
}

fn is_switch(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue)
}

fn is_list(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::Append)
}

fn is_path(arg: &Arg) -> bool {
    matches!(arg.get_value_hint(), ValueHint::AnyPath | ValueHint::FilePath | ValueHint::DirPath)
}

/// Lets `--first=false` undo a `first = true` from a lower layer.
fn with_optional_value(arg: Arg) -> Arg {
    if is_switch(&arg) {
        arg.num_args(0..=1).require_equals(true).value_parser(BoolishValueParser::new())
    } else {
        arg
    }
}

/// The name of a flag's setting, if it has one. Of positional arguments only two do.
fn key(arg: &Arg) -> Option<&str> {
    match arg.get_long() {
        Some(long) => (!ONE_OFF.contains(&long)).then_some(long),
        None => ["database", "paths"].into_iter().find(|key| arg.get_id() == key),
    }
}

fn from_environment(arg: &Arg, environment: Environment) -> Option<Setting> {
    let key = key(arg).filter(|&key| key != "paths")?;
    let place = format!("WEIR_{}", key.to_ascii_uppercase().replace('-', "_"));
    let value = environment(&place).filter(|value| !value.is_empty())?;
    let values = if is_list(arg) && is_path(arg) {
        let paths = std::env::split_paths(&value).map(OsString::from);
        paths.filter(|path| !path.is_empty()).collect()
    } else {
        vec![value]
    };
    Some(Setting { place, values })
}

/// Turns settings into defaults, for the global flags and those of the command `section`.
fn apply(
    mut command: Command,
    section: &str,
    lookup: &dyn Fn(&Arg) -> Option<Setting>,
) -> Result<Command, SettingError> {
    let mut defaults = Vec::new();
    for arg in command.get_arguments() {
        if let Some(setting) = lookup(arg).filter(|setting| !setting.values.is_empty()) {
            check(arg, &setting)?;
            defaults.push((arg.get_id().clone(), setting.values));
        }
    }
    command = command.mut_args(|arg| match defaults.iter().find(|(id, _)| id == arg.get_id()) {
        Some((_, values)) => arg.required(false).default_values(values.iter().map(leak)),
        None => arg,
    });
    for subcommand in command.get_subcommands_mut() {
        if section.is_empty() || subcommand.get_name() == section {
            *subcommand = apply(std::mem::take(subcommand), "", lookup)?;
        }
    }
    Ok(command)
}

/// Defaults must be `'static`, and settings are read once in a process.
fn leak(value: &OsString) -> &'static OsStr {
    value.clone().leak()
}

/// Puts each value through the flag's own parser.
fn check(arg: &Arg, setting: &Setting) -> Result<(), SettingError> {
    let parser = match arg.get_action() {
        ArgAction::Count => clap::value_parser!(u8).into(),
        _ => arg.get_value_parser().clone(),
    };
    let value = Arg::new("value").value_parser(parser).value_delimiter(arg.get_value_delimiter());
    let mut probe = Command::new("weir").arg(value);
    for value in &setting.values {
        let Err(error) = probe.try_get_matches_from_mut(["weir".as_ref(), "--".as_ref(), &**value])
        else {
            continue;
        };
        let choices = arg.get_possible_values();
        let choices: Vec<_> = choices.iter().map(|choice| choice.get_name()).collect();
        let cause = match error.source() {
            _ if is_switch(arg) => "expected true or false".to_owned(),
            _ if !choices.is_empty() => format!("expected one of {}", choices.join(", ")),
            Some(cause) => cause.to_string(),
            None => error.kind().to_string(),
        };
        let name = key(arg).unwrap_or_default();
        let problem = format!("`{}` is no value for `{name}`: {cause}", value.display());
        return Err(SettingError { place: setting.place.clone(), problem });
    }
    Ok(())
}
