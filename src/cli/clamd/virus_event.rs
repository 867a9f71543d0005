//! `VirusEvent`: the administrator's shell command, run for each detection.
//!
//! Senders choose the names of files, and feeds those of signatures. So the command's text is fixed
//! at the start, and both names reach it only in its environment.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use crate::printable::Printable;
use crate::sync::lock;

/// The variable that `%v` becomes. It holds the signature's name with nothing that a shell would
/// act on, in case the command hands it to another shell.
const PLAIN_NAME: &str = "WEIR_VIRUSEVENT_PLAIN_NAME";
const AT_ONCE: usize = 4;
/// With this many runs waiting, replies wait too, rather than lose one.
const MOST_WAITING: usize = 10_000;

/// A detection that the command has yet to be run for.
struct Event {
    file: OsString,
    signature: String,
}

/// The queue of runs, which a few threads work off.
#[derive(Clone)]
pub(super) struct VirusEvents {
    queue: SyncSender<Event>,
    /// How many runs wait or are under way, and the signal that one has ended.
    unfinished: Arc<(Mutex<usize>, Condvar)>,
}

impl VirusEvents {
    pub(super) fn start(command: &OsStr) -> io::Result<VirusEvents> {
        let (queue, waiting) = sync_channel(MOST_WAITING);
        let waiting: Arc<Mutex<Receiver<Event>>> = Arc::new(waiting.into());
        let unfinished = Arc::new((Mutex::new(0), Condvar::new()));
        for _ in 0..AT_ONCE {
            let (script, waiting) = (script(command), Arc::clone(&waiting));
            let unfinished = Arc::clone(&unfinished);
            thread::Builder::new().name("virus-event".into()).spawn(move || {
                let next = || lock(&waiting).recv().ok();
                while let Some(event) = next() {
                    event.run(&script);
                    *lock(&unfinished.0) -= 1;
                    unfinished.1.notify_all();
                }
            })?;
        }
        Ok(VirusEvents { queue, unfinished })
    }

    pub(super) fn raise(&self, file: &OsStr, signature: &str) {
        *lock(&self.unfinished.0) += 1;
        let signature = Printable(signature.as_bytes()).to_string();
        // The threads live as long as the queue.
        self.queue.send(Event { file: file.to_owned(), signature }).ok();
    }

    /// Waits for the runs that are left, for at most `patience`.
    pub(super) fn finish(&self, patience: Duration) {
        let (count, ended) = &*self.unfinished;
        let waited = ended.wait_timeout_while(lock(count), patience, |count| *count > 0);
        if let Ok(left @ 1..) = waited.map(|(count, _)| *count) {
            tracing::warn!("VirusEvent has not finished for {left} detections");
        }
    }
}

impl Event {
    fn run(&self, script: &OsStr) {
        let status = Command::new("/bin/sh")
            .arg("-c")
            .arg(script)
            .env("CLAM_VIRUSEVENT_FILENAME", &self.file)
            .env("CLAM_VIRUSEVENT_VIRUSNAME", &self.signature)
            .env(PLAIN_NAME, plain(&self.signature))
            .env_remove("NOTIFY_SOCKET")
            .stdin(Stdio::null())
            .stdout(io::stderr())
            .status();
        let problem = match status {
            Ok(status) if status.success() => return,
            Ok(status) => status.to_string(),
            Err(error) => error.to_string(),
        };
        tracing::warn!("VirusEvent for {}: {problem}", self.file.display());
    }
}

/// A name as one word that is no option and means nothing to a shell.
fn plain(name: &str) -> String {
    let is_kept = |place, letter: char| {
        letter.is_ascii_alphanumeric() || place > 0 && matches!(letter, '.' | '-' | '+' | ':')
    };
    name.char_indices().map(|(place, it)| if is_kept(place, it) { it } else { '_' }).collect()
}

/// The command with a reference to [`PLAIN_NAME`] for each `%v`, also between single quotes.
fn script(command: &OsStr) -> OsString {
    let (mut rest, mut script, mut quote) = (command.as_bytes(), Vec::new(), None);
    while let Some(&byte) = rest.split_off_first() {
        match (byte, quote) {
            (b'%', _) if rest.starts_with(b"v") => {
                let gap = if quote == Some(b'\'') { "'" } else { "" };
                script.extend(format!("{gap}${{{PLAIN_NAME}}}{gap}").bytes());
                rest = &rest[1..];
                continue;
            }
            (b'\\', None | Some(b'"')) => {
                script.push(byte);
                script.extend(rest.split_off_first());
                continue;
            }
            (b'\'' | b'"', None) => quote = Some(byte),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
        script.push(byte);
    }
    OsString::from_vec(script)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_takes_the_place_of_each_mark_in_any_quotes() {
        let command = r#"printf '%s|' %v "a %v" 'b %v c' "it's %v" \'%v 100%"#;
        let mut shell = Command::new("/bin/sh");
        let output = shell.arg("-c").arg(script(command.as_ref())).env(PLAIN_NAME, "N").output();
        assert_eq!(output.unwrap().stdout, b"N|a N|b N c|it's N|'N|100%|");
    }

    #[test]
    fn an_ordinary_name_stays_as_it_is() {
        assert_eq!(plain("Win.Test.EICAR_HDB-1.UNOFFICIAL"), "Win.Test.EICAR_HDB-1.UNOFFICIAL");
        assert_eq!(plain("-a b;$(c)/*"), "_a_b___c___");
    }
}
