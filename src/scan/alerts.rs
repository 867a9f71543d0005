//! Running the heuristics on an object and on its members, as far as the options ask for them.

use std::io::{self, Read};

use super::context::Level;
use super::options::ScanOptions;
use super::outcome::Outcome;
use crate::content::{Entry, Kind, NotKept, Role, Source, executable};
use crate::engine::{Cause, Detection, Findings, Reason};
use crate::heuristics::{self, Alert, ContentTypesCheck, PhishingCheck};
use crate::unpack::Family;

fn detection(Alert { name, description }: Alert, options: &ScanOptions) -> Detection {
    // ClamAV does not call these names unofficial, whichever list has led to them.
    Detection {
        description,
        is_official: true,
        count: options.count.then_some(1),
        matches: options.matches.then(Vec::new),
        ..Detection::named(name)
    }
}

/// Whether an object of this kind will have its headers checked, and so must be kept.
pub(super) fn checks_headers(kind: Kind, options: &ScanOptions) -> bool {
    options.heuristics.broken_executables
        && match kind {
            Kind::Pe => !options.closed.has(Family::Pe),
            Kind::Elf => !options.closed.has(Family::Elf),
            _ => kind == Kind::MachO,
        }
}

/// Adds an alert to `findings` if `bytes` are a program with invalid headers.
pub(super) fn check_headers(kind: Kind, bytes: &dyn Source, level: Level, findings: &mut Findings) {
    if !checks_headers(kind, level.options()) {
        return;
    }
    match executable::is_broken(kind, bytes) {
        Ok(true) => findings.alerts.push(detection(Alert::BROKEN_EXECUTABLE, level.options())),
        Ok(false) => {}
        Err(error) => findings.reasons.push(match NotKept::inside(&error) {
            Some(cause) => Reason::not_kept("its headers could not be checked", &cause),
            None => Reason::new(Cause::Failure, error),
        }),
    }
}

/// Adds the alert, if any, that a container raises by listing this member.
pub(super) fn check_listed(entry: &Entry, level: Level, container: &mut Outcome) {
    if level.options().heuristics.macros
        && let Some(alert) = heuristics::alert_on_member(entry)
    {
        container.alert(detection(alert, level.options()));
    }
    if level.options().alert_encrypted_zips && entry.role == Some(Role::EncryptedInZip) {
        container.alert(detection(Alert::ENCRYPTED_ZIP, level.options()));
    }
}

/// A heuristic that reads a member's bytes.
enum MemberCheck<'a> {
    Phishing(Box<PhishingCheck<'a>>),
    ContentTypes(ContentTypesCheck),
}

/// A member's content, which a heuristic may see on its way to the scan.
pub(super) struct CheckedContent<'a> {
    content: &'a mut dyn Read,
    check: Option<MemberCheck<'a>>,
    options: &'a ScanOptions,
}

impl<'a> CheckedContent<'a> {
    pub(super) fn new(
        content: &'a mut dyn Read,
        entry: &Entry,
        level: Level<'a>,
        container: &mut Outcome,
    ) -> CheckedContent<'a> {
        let (options, enabled) = (level.options(), level.options().heuristics);
        let check = if enabled.phishing && entry.role == Some(Role::MailBody) {
            let supplement = level.database().supplement();
            supplement
                .map_err(|fault| container.note(Reason::new(Cause::Failure, fault)))
                .ok()
                .and_then(|supplement| PhishingCheck::new(&supplement.phishing, enabled))
                .map(|check| MemberCheck::Phishing(Box::new(check)))
        } else if enabled.macros {
            ContentTypesCheck::of(entry).map(MemberCheck::ContentTypes)
        } else {
            None
        };
        CheckedContent { content, check, options }
    }

    /// The alerts are the container's: it is the mail that is phishing, and not one of its parts.
    pub(super) fn finish(self, container: &mut Outcome) {
        let (alerts, reason) = match self.check {
            None => return,
            Some(MemberCheck::Phishing(check)) => check.finish(),
            Some(MemberCheck::ContentTypes(check)) => (Vec::from_iter(check.finish()), None),
        };
        alerts.into_iter().for_each(|alert| container.alert(detection(alert, self.options)));
        reason.into_iter().for_each(|reason| container.note(reason));
    }
}

impl Read for CheckedContent<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.content.read(buffer)?;
        match &mut self.check {
            None => {}
            Some(MemberCheck::Phishing(check)) => check.feed(&buffer[..count]),
            Some(MemberCheck::ContentTypes(check)) => check.feed(&buffer[..count]),
        }
        Ok(count)
    }
}
