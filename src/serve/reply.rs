//! What the server says, word for word where clients depend on clamd's words.

use std::io;

use super::command::Form;
use super::wire::{Broken, SocketWriter};
use crate::printable::Printable;

/// Sends the replies to one command.
#[derive(Clone, Copy)]
pub(super) struct Reply<'a> {
    pub(super) output: &'a SocketWriter<'a>,
    pub(super) form: Form,
    /// The command's number in its session.
    pub(super) number: Option<u64>,
}

impl Reply<'_> {
    /// Sends text of our own.
    pub(super) fn say(self, text: &str) {
        self.send([text]);
    }

    pub(super) fn verdict(self, subject: &[u8], verdict: &Verdict) {
        self.send(verdict.lines(subject).iter().map(String::as_str));
    }

    fn send<'t>(self, lines: impl IntoIterator<Item = &'t str>) {
        let prefix = self.number.map(|number| format!("{number}: ")).unwrap_or_default();
        let end = [self.form.terminator()];
        let parts = lines.into_iter().flat_map(|line| [prefix.as_bytes(), line.as_bytes(), &end]);
        self.output.send(&parts.collect::<Vec<_>>().concat());
    }
}

/// The answer about one file or stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Ok,
    /// One line for each name.
    Found(Vec<String>),
    /// The text never quotes the scanned object: some clients look for `OK` anywhere in a reply.
    Error(String),
    /// A limit was reached. It is sent as `name FOUND`, but see [`Verdict::for_clamdscan`].
    PastLimit {
        name: &'static str,
        error: &'static str,
    },
    /// The configuration leaves the path out.
    Excluded,
}

impl Verdict {
    pub(super) fn found(name: &str) -> Verdict {
        Verdict::Found(vec![name.to_owned()])
    }

    pub(super) fn error(text: &str) -> Verdict {
        Verdict::Error(text.to_owned())
    }

    pub(super) fn access_denied() -> Verdict {
        Verdict::error("Access denied.")
    }

    /// For a path that could not be opened.
    pub(super) fn unreachable(error: &io::Error) -> Verdict {
        if error.kind() == io::ErrorKind::PermissionDenied {
            return Verdict::access_denied();
        }
        let text = error.to_string();
        let cause = text.split(" (os error").next().unwrap_or_default();
        Verdict::Error(format!("File path check failure: {cause}."))
    }

    /// Keeps one name, as all commands but `ALLMATCHSCAN` do.
    pub(super) fn first_only(mut self) -> Verdict {
        if let Verdict::Found(names) = &mut self {
            names.truncate(1);
        }
        self
    }

    /// The verdict for the commands by which `clamdscan` has files scanned. With `--remove` it
    /// deletes whatever is `FOUND`, and a file must not be lost for being large.
    pub(super) fn for_clamdscan(self) -> Verdict {
        match self {
            Verdict::PastLimit { error, .. } => Verdict::error(error),
            other => other,
        }
    }

    fn lines(&self, subject: &[u8]) -> Vec<String> {
        let subject = Printable(subject);
        let found = |name: &String| format!("{subject}: {} FOUND", Printable(name.as_bytes()));
        match self {
            Verdict::Ok => vec![format!("{subject}: OK")],
            Verdict::Found(names) => names.iter().map(found).collect(),
            Verdict::Error(text) => vec![format!("{subject}: {text} ERROR")],
            Verdict::PastLimit { name, .. } => vec![format!("{subject}: {name} FOUND")],
            Verdict::Excluded => vec![format!("{subject}: Excluded")],
        }
    }
}

/// Why the server ends a connection before the client is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    Busy,
    TimedOut,
    CommandTooLong,
    Unknown,
    Unavailable,
    NotInSession,
    BareInSession,
    StreamTooLarge,
    NoDescriptor,
    StrayDescriptor,
}

impl Refusal {
    /// Each refusal with its label in the metrics and its reply.
    pub(super) const ALL: [(Refusal, &'static str, &'static str); 10] = [
        (Refusal::Busy, "connections", "Connection limit exceeded. ERROR"),
        (Refusal::TimedOut, "timeout", "COMMAND READ TIMED OUT"),
        (Refusal::CommandTooLong, "command_length", "Command length limit exceeded. ERROR"),
        (Refusal::Unknown, "unknown_command", "UNKNOWN COMMAND"),
        (Refusal::Unavailable, "unavailable_command", "COMMAND UNAVAILABLE"),
        (Refusal::NotInSession, "invalid_in_session", "Command invalid inside IDSESSION. ERROR"),
        (
            Refusal::BareInSession,
            "bare_in_session",
            r"Only nCMDS\n and zCMDS\0 are accepted inside IDSESSION. ERROR",
        ),
        (Refusal::StreamTooLarge, "stream_size", "INSTREAM size limit exceeded. ERROR"),
        (Refusal::NoDescriptor, "no_descriptor", "No file descriptor received. ERROR"),
        (
            Refusal::StrayDescriptor,
            "stray_descriptor",
            "PROTOCOL ERROR: ancillary data sent without FILDES. ERROR",
        ),
    ];

    pub(super) fn text(self) -> &'static str {
        Refusal::ALL[self as usize].2
    }
}

/// Why a connection ends early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ended {
    /// There is nobody to answer, or nothing to say.
    Quietly,
    Refused(Refusal),
}

impl From<Refusal> for Ended {
    fn from(refusal: Refusal) -> Ended {
        Ended::Refused(refusal)
    }
}

impl From<Broken> for Ended {
    fn from(broken: Broken) -> Ended {
        match broken {
            Broken::Closed => Ended::Quietly,
            Broken::TimedOut => Refusal::TimedOut.into(),
            Broken::StrayDescriptor => Refusal::StrayDescriptor.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_of_refusals_is_in_the_order_of_the_variants() {
        for (place, (refusal, ..)) in Refusal::ALL.into_iter().enumerate() {
            assert_eq!(refusal as usize, place);
        }
    }

    #[test]
    fn neither_a_path_nor_a_name_can_end_a_line() {
        let verdict = Verdict::Found(vec!["A\0b: OK".into()]);
        assert_eq!(verdict.lines(b"x: OK\n\xff"), [r"x: OK\x0a\xff: A\x00b: OK FOUND"]);
    }
}
