//! clamscan's lines for each path.

use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::action::Action;
use super::arguments::Arguments;
use super::console::{Console, about};
use super::scan::Finding;
use super::summary::Summary;
use super::walk::Step;
use crate::clamav::printed_name;
use crate::cli::terminal::tell;
use crate::engine::Detail;
use crate::{Cause, Reason, Report};

/// Prints and counts what was found, and deals with infected files.
pub(super) struct Results<'a> {
    pub(super) arguments: &'a Arguments,
    pub(super) action: Option<Action>,
    pub(super) console: &'a mut Console,
    pub(super) summary: &'a mut Summary,
}

impl Results<'_> {
    pub(super) fn tell(&mut self, path: &Path, finding: Finding) {
        match finding {
            Finding::File(report, file) => {
                if self.arguments.verbose {
                    self.console.record([b"Scanning ", path.as_os_str().as_bytes()].concat());
                }
                if let Some(name) = self.tell_report(path, &report, !self.arguments.suppress_ok) {
                    self.tell_member(path, &report, &name);
                    file.iter().for_each(|file| self.act(path, file));
                }
            }
            // clamscan prints this `OK` in spite of `--suppress-ok-results`.
            Finding::Stdin(report) => _ = self.tell_report(path, &report, true),
            Finding::Unopenable(error) => {
                self.summary.errors += 1;
                match error.kind() {
                    io::ErrorKind::PermissionDenied => self.remark(path, "Access denied"),
                    _ => self.console.warn(about(path, format!("Can't open file: {error}"))),
                }
            }
            Finding::Other(step) => self.tell_step(path, step),
        }
    }

    fn tell_step(&mut self, path: &Path, step: Step) {
        match step {
            Step::Stdin | Step::File { .. } => {}
            Step::Folder => self.summary.folders += 1,
            Step::Omitted(why) => self.remark(path, why),
            Step::Unscanned { line, why } => {
                if self.admit_unscanned(path, why) {
                    line.into_iter().for_each(|line| self.remark(path, line));
                }
            }
            Step::Unsupported => {
                self.summary.has_missed_a_path = true;
                self.console.warn(about(path, "Not supported file type"));
            }
            Step::Missing(error) => {
                self.summary.has_missed_a_path = true;
                let error = error.to_string();
                self.console.tell_unlogged(&about(
                    path,
                    error.split(" (os error").next().unwrap_or(&error),
                ));
                self.console.warn(about(path, "Can't access file"));
            }
            Step::UnreadableFolder => {
                self.summary.errors += 1;
                self.remark(path, "Can't open directory.");
            }
        }
    }

    /// A line that `--infected` hides.
    fn remark(&mut self, path: &Path, text: &str) {
        if !self.arguments.infected_only {
            self.console.record(about(path, text));
        }
    }

    /// Returns the gravest name, if the object is infected.
    fn tell_report(&mut self, path: &Path, report: &Report, shows_ok: bool) -> Option<String> {
        self.summary.bytes_read += report.size();
        let names = self.arguments.settings.alerts(report);
        if !names.is_empty() {
            self.tell_infected(path, &names);
            return names.into_iter().next();
        }
        let reasons = report.reasons().iter().map(Reason::as_str).collect::<Vec<_>>().join("; ");
        // Where clamscan would have looked and weir cannot, `OK` could stand in for a detection.
        let is_failure = |reason: &Reason| {
            reason.cause() == Cause::Failure || reason.detail == Some(Detail::OpenedByClamAv)
        };
        if report.reasons().iter().any(is_failure) {
            self.fail(path, &reasons);
        } else if reasons.is_empty() || self.admit_unscanned(path, &reasons) {
            self.summary.files += 1;
            if shows_ok && !self.arguments.infected_only {
                self.console.show(about(path, "OK"));
            }
        }
        None
    }

    fn tell_infected(&mut self, path: &Path, names: &[String]) {
        self.summary.files += 1;
        self.summary.infected += 1;
        for name in if self.arguments.allmatch { names } else { &names[..1] } {
            self.console.record(about(path, format!("{name} FOUND")));
        }
        if self.arguments.bell {
            tell(b"\x07");
        }
    }

    /// The line of `--archive-verbose`, which says where the signature of this name matched.
    fn tell_member(&mut self, path: &Path, report: &Report, name: &str) {
        if self.arguments.archive_verbose {
            let detection = report.detections().iter().find(|it| printed_name(it) == name);
            let place = place(detection.map_or(&[], |detection| detection.member()));
            let found = format!(": {name} FOUND");
            self.console.record([path.as_os_str().as_bytes(), &place, found.as_bytes()].concat());
        }
    }

    /// Says what clamscan keeps quiet about, and returns whether the path passes all the same.
    fn admit_unscanned(&mut self, path: &Path, why: &str) -> bool {
        self.console.caution(about(path, format!("Not scanned in full ({why})")));
        if self.arguments.fail_if_unscanned {
            self.fail(path, "Not scanned in full");
        }
        !self.arguments.fail_if_unscanned
    }

    fn fail(&mut self, path: &Path, why: &str) {
        self.summary.errors += 1;
        self.console.record(about(path, format!("{why} ERROR")));
    }

    fn act(&mut self, path: &Path, file: &File) {
        let Some(action) = &self.action else { return };
        match action.apply(path, file) {
            Ok(line) => line.into_iter().for_each(|line| self.console.record(line)),
            Err(error) => {
                let (verb, done) = action.words();
                self.console.error(format!("Can't {verb} file '{}': {error}", path.display()));
                self.summary.failed_actions.get_or_insert((done, 0)).1 += 1;
            }
        }
    }
}

/// The way to a member, with its depth before the last name: `!inner.zip!(2)file`.
fn place(member: &[Vec<u8>]) -> Vec<u8> {
    let (last, outer) =
        member.split_last().map_or((&[][..], member), |(last, outer)| (last, outer));
    let mut place: Vec<u8> = outer.iter().flat_map(|name| [b"!", &name[..]].concat()).collect();
    place.extend(format!("!({})", member.len()).bytes());
    place.extend(last);
    place
}
