//! clamd's commands, and the three ways of framing one.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::settings::OptionalCommand;

/// The most bytes in a command, without its terminator: the longest path and a command's name.
pub(super) const MAX_LENGTH: usize = 4096 + 16;

/// What `VERSIONCOMMANDS` lists.
pub(super) const NAMES: &str = "SCAN QUIT RELOAD PING CONTSCAN VERSIONCOMMANDS VERSION END \
    SHUTDOWN MULTISCAN FILDES STATS IDSESSION INSTREAM DETSTATSCLEAR DETSTATS ALLMATCHSCAN";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// `zPING\0`
    Nul,
    /// `nPING\n`
    Newline,
    /// `PING`, up to a newline or the end of what has arrived.
    Bare,
}

impl Form {
    pub(super) fn of(first: u8) -> Form {
        match first {
            b'z' => Form::Nul,
            b'n' => Form::Newline,
            _ => Form::Bare,
        }
    }

    /// What ends a command of this form, and each reply to it.
    pub(super) fn terminator(self) -> u8 {
        if self == Form::Nul { b'\0' } else { b'\n' }
    }
}

/// How a command that names a path goes through a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PathMode {
    /// `SCAN` stops at the first infected file.
    UntilFound,
    /// `ALLMATCHSCAN` does too, and names every signature that the file matches.
    AllMatches,
    /// `CONTSCAN` goes on to the end.
    Continue,
    /// `MULTISCAN` does so in parallel.
    Parallel,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum ClamdCommand {
    Ping,
    Version,
    VersionCommands,
    Stats,
    /// `DETSTATS` and `DETSTATSCLEAR`, which clamd accepts and no longer answers.
    Obsolete,
    Reload,
    Shutdown,
    Scan(PathMode, PathBuf),
    Instream,
    Fildes,
    Session,
    End,
    Unknown,
}

/// What the bytes at the start of a buffer hold.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Framed {
    /// A command, and the number of bytes that it takes up.
    Whole(ClamdCommand, usize),
    Partial,
    TooLong,
}

/// Reads one command from the start of `bytes`.
pub(super) fn frame(bytes: &[u8]) -> Framed {
    let Some(form) = bytes.first().copied().map(Form::of) else { return Framed::Partial };
    let end = match form {
        Form::Bare => memchr::memchr2(b'\n', b'\0', bytes).or(Some(bytes.len())),
        _ => memchr::memchr(form.terminator(), bytes),
    };
    match end {
        _ if end.unwrap_or(bytes.len()) > MAX_LENGTH => Framed::TooLong,
        None => Framed::Partial,
        Some(end) => {
            let text = &bytes[usize::from(form != Form::Bare)..end];
            let trimmed = text.strip_suffix(b"\r").filter(|_| form != Form::Nul).unwrap_or(text);
            Framed::Whole(parse(trimmed, form), bytes.len().min(end + 1))
        }
    }
}

fn parse(text: &[u8], form: Form) -> ClamdCommand {
    let (name, argument) = match memchr::memchr(b' ', text) {
        Some(space) => (&text[..space], Some(&text[space + 1..])),
        None => (text, None),
    };
    let scan = |mode, path| ClamdCommand::Scan(mode, OsStr::from_bytes(path).into());
    match (name, argument) {
        (b"PING", None) => ClamdCommand::Ping,
        (b"VERSION", None) => ClamdCommand::Version,
        (b"RELOAD", None) => ClamdCommand::Reload,
        (b"SHUTDOWN" | b"QUIT", None) => ClamdCommand::Shutdown,
        (b"FILDES", None) => ClamdCommand::Fildes,
        (b"SCAN", Some(path)) => scan(PathMode::UntilFound, path),
        (b"CONTSCAN", Some(path)) => scan(PathMode::Continue, path),
        (b"MULTISCAN", Some(path)) => scan(PathMode::Parallel, path),
        // clamd knows the rest only with a prefix.
        _ if form == Form::Bare => ClamdCommand::Unknown,
        (b"ALLMATCHSCAN", Some(path)) => scan(PathMode::AllMatches, path),
        (b"VERSIONCOMMANDS", None) => ClamdCommand::VersionCommands,
        (b"STATS", None) => ClamdCommand::Stats,
        (b"DETSTATS" | b"DETSTATSCLEAR", None) => ClamdCommand::Obsolete,
        (b"INSTREAM", None) => ClamdCommand::Instream,
        (b"IDSESSION", None) => ClamdCommand::Session,
        (b"END", None) => ClamdCommand::End,
        _ => ClamdCommand::Unknown,
    }
}

impl ClamdCommand {
    /// The name by which it can be turned off. `ALLMATCHSCAN` is refused with a line of its own.
    pub(super) fn optional(&self) -> Option<OptionalCommand> {
        match self {
            ClamdCommand::Reload => Some(OptionalCommand::Reload),
            ClamdCommand::Shutdown => Some(OptionalCommand::Shutdown),
            ClamdCommand::Stats => Some(OptionalCommand::Stats),
            ClamdCommand::Version | ClamdCommand::VersionCommands => Some(OptionalCommand::Version),
            _ => None,
        }
    }

    pub(super) fn is_allowed_in_session(&self) -> bool {
        use ClamdCommand::*;
        matches!(self, Scan(PathMode::UntilFound, _) | Instream | Fildes)
            || matches!(self, Ping | Version | VersionCommands | Stats)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_ends_where_clamd_ends_it() {
        let scan = |path: &str| ClamdCommand::Scan(PathMode::UntilFound, path.into());
        let cases: [(&[u8], Framed); 10] = [
            (b"zPING\0zPING\0", Framed::Whole(ClamdCommand::Ping, 6)),
            (b"nPING\r\nrest", Framed::Whole(ClamdCommand::Ping, 7)),
            (b"PING", Framed::Whole(ClamdCommand::Ping, 4)),
            (b"nPING", Framed::Partial),
            (b"zPING\n", Framed::Partial),
            (b"zSCAN a b\n\r\0", Framed::Whole(scan("a b\n\r"), 12)),
            (b"nPING x\n", Framed::Whole(ClamdCommand::Unknown, 8)),
            (b"nSCAN\n", Framed::Whole(ClamdCommand::Unknown, 6)),
            (b"INSTREAM\n", Framed::Whole(ClamdCommand::Unknown, 9)),
            (b"\n", Framed::Whole(ClamdCommand::Unknown, 1)),
        ];
        for (bytes, expected) in cases {
            assert_eq!(frame(bytes), expected, "{}", bytes.escape_ascii());
        }
    }

    #[test]
    fn the_longest_path_fits_and_a_longer_command_is_refused_before_its_end() {
        let longest = [b"zALLMATCHSCAN ", &[b'a'; 4095][..], b"\0"].concat();
        assert!(matches!(frame(&longest), Framed::Whole(ClamdCommand::Scan(..), _)));
        assert_eq!(frame(&[b'z'; MAX_LENGTH + 1]), Framed::TooLong);
    }

    #[test]
    fn every_listed_name_is_a_command() {
        for name in NAMES.split(' ') {
            let text = if name.ends_with("SCAN") { format!("{name} /") } else { name.into() };
            assert_ne!(parse(text.as_bytes(), Form::Nul), ClamdCommand::Unknown, "{name}");
        }
    }
}
