//! The syntax of clamscan's command line, which is that of GNU's `getopt_long`.
//!
//! A flag may be cut short as long as only one starts so, and paths may come between flags. A
//! switch takes `=yes` or `=no`, but never the next word.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use crate::clamav::value::BadValue;

/// A command line that clamscan would refuse.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum UsageError {
    #[error("Unknown option passed: {0}")]
    Unknown(String),
    #[error("Option --{0} is ambiguous")]
    Ambiguous(String),
    #[error("Option --{0} requires an argument")]
    NoValue(&'static str),
    #[error("Incorrect argument format for option --{0}: {1}")]
    BadValue(&'static str, BadValue),
    #[error("--exclude-pua and --include-pua cannot be used at the same time")]
    BothPuaLists,
}

/// How a flag is spelled.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    pub(super) long: &'static str,
    pub(super) letter: Option<u8>,
    /// Whether its value is optional, and `yes` if there is none.
    pub(super) is_switch: bool,
    /// weir's own flags are not, so that they make no abbreviation of clamscan's ambiguous.
    pub(super) is_abbreviable: bool,
}

/// The words of a command line, sorted.
#[derive(Default)]
pub(super) struct CommandLine {
    /// Each flag by its place among the spellings, with its value.
    pub(super) flags: Vec<(usize, OsString)>,
    pub(super) operands: Vec<OsString>,
}

pub(super) fn parse(words: Vec<OsString>, known: &[Spelling]) -> Result<CommandLine, UsageError> {
    let (mut line, mut words) = (CommandLine::default(), words.into_iter());
    while let Some(word) = words.next() {
        let flags = match word.as_bytes() {
            b"--" => break,
            [b'-', b'-', flag @ ..] => vec![long_flag(flag, known)?],
            [b'-', letters @ ..] if !letters.is_empty() => short_flags(letters, known)?,
            _ => {
                line.operands.push(word);
                continue;
            }
        };
        for (index, attached) in flags {
            let Spelling { long, is_switch, .. } = known[index];
            let attached = attached.map(|value| OsStr::from_bytes(value).to_owned());
            let value =
                attached.or_else(|| if is_switch { Some("yes".into()) } else { words.next() });
            let value = value.filter(|value| !value.is_empty());
            line.flags.push((index, value.ok_or(UsageError::NoValue(long))?));
        }
    }
    line.operands.extend(words);
    Ok(line)
}

/// A flag's place among the spellings, and the value that is in the same word.
type Written<'a> = (usize, Option<&'a [u8]>);

fn long_flag<'a>(flag: &'a [u8], known: &[Spelling]) -> Result<Written<'a>, UsageError> {
    let mut parts = flag.splitn(2, |&byte| byte == b'=');
    let (name, value) = (String::from_utf8_lossy(parts.next().unwrap_or_default()), parts.next());
    if let Some(index) = known.iter().position(|flag| flag.long == name) {
        return Ok((index, value));
    }
    let fits =
        |&index: &usize| known[index].is_abbreviable && known[index].long.starts_with(&*name);
    match (0..known.len()).filter(fits).collect::<Vec<_>>()[..] {
        [] => Err(UsageError::Unknown(format!("--{name}"))),
        [index] => Ok((index, value)),
        _ => Err(UsageError::Ambiguous(name.into_owned())),
    }
}

/// The flags in a word such as `-ri` or `-rd/folder`.
fn short_flags<'a>(letters: &'a [u8], known: &[Spelling]) -> Result<Vec<Written<'a>>, UsageError> {
    let mut flags = Vec::new();
    for (at, &letter) in letters.iter().enumerate() {
        let index = known.iter().position(|flag| flag.letter == Some(letter));
        let index =
            index.ok_or_else(|| UsageError::Unknown(format!("-{}", letter.escape_ascii())))?;
        if !known[index].is_switch {
            flags.push((index, Some(&letters[at + 1..]).filter(|rest| !rest.is_empty())));
            break;
        }
        flags.push((index, None));
    }
    Ok(flags)
}
