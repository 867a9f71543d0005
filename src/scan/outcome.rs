//! What was found in one object and in its members, on its way up to the report.

use std::collections::HashSet;

use super::options::ScanOptions;
use super::report::Report;
use crate::content::Entry;
use crate::engine::{Cause, Detail, Detection, Findings, Reason, SignatureKey};
use crate::unpack::{Limit, Problem};

/// Past these, only a signature or a cause that has not been named yet is added.
const MOST_DETECTIONS: usize = 1000;
const MOST_OMISSIONS: usize = 32;

/// Something that was not scanned: the reason, and the members that lead to where it applies.
#[derive(PartialEq)]
struct Omission {
    member: Vec<Vec<u8>>,
    reason: Reason,
}

/// The detections and omissions in one object, with the paths of the members that they are in.
#[derive(Default)]
pub(super) struct Outcome {
    /// The object's size, or as much as was read of it.
    pub(super) size: u64,
    detections: Vec<Detection>,
    /// The signatures among `detections`.
    names: HashSet<SignatureKey>,
    /// What heuristics have raised. These are kept apart, so that the search for a signature goes on.
    alerts: Vec<Detection>,
    omissions: Vec<Omission>,
}

impl Outcome {
    pub(super) fn is_infected(&self) -> bool {
        !self.detections.is_empty()
    }

    pub(super) fn is_clean(&self) -> bool {
        self.detections.is_empty() && self.alerts.is_empty() && self.omissions.is_empty()
    }

    /// Whether `other` has every detection, alert and omission that this has, in the same member.
    pub(super) fn has_no_more_than(&self, other: &Outcome) -> bool {
        let are_among = |ours: &[Detection], theirs: &[Detection]| {
            let theirs: HashSet<_> = theirs.iter().map(|it| (it.key(), &it.member)).collect();
            ours.iter().all(|it| theirs.contains(&(it.key(), &it.member)))
        };
        are_among(&self.detections, &other.detections)
            && are_among(&self.alerts, &other.alerts)
            && self.omissions.iter().all(|omission| other.omissions.contains(omission))
    }

    /// Forgets all that was found, because the object is known to be harmless.
    pub(super) fn clear(&mut self) {
        *self = Outcome { size: self.size, ..Outcome::default() };
    }

    /// Takes in what was found in the member that `entry` describes.
    pub(super) fn adopt(&mut self, entry: &Entry, member: Outcome) {
        // `a.tar.gz!b` says all that `a.tar.gz!(gzip)!b` does.
        let prefix = |path: &mut Vec<Vec<u8>>| {
            if path.is_empty() || !entry.is_sole() {
                path.insert(0, entry.name.clone());
            }
        };
        for mut detection in member.detections {
            if entry.is_view {
                if self.names.contains(&detection.key()) {
                    continue;
                }
                detection.forget_positions();
            }
            prefix(&mut detection.member);
            self.detect(detection);
        }
        for mut alert in member.alerts {
            prefix(&mut alert.member);
            self.alert(alert);
        }
        for mut omission in member.omissions {
            prefix(&mut omission.member);
            self.add_omission(omission);
        }
    }

    pub(super) fn detect(&mut self, detection: Detection) {
        let is_same =
            |known: &Detection| known.has_key_of(&detection) && known.member == detection.member;
        if self.names.insert(detection.key())
            || self.detections.len() < MOST_DETECTIONS && !self.detections.iter().any(is_same)
        {
            self.detections.push(detection);
        }
    }

    pub(super) fn alert(&mut self, alert: Detection) {
        let has_room = self.alerts.len() < MOST_DETECTIONS;
        let is_told = |known: &Detection| {
            known.name == alert.name && (known.member == alert.member || !has_room)
        };
        if !self.alerts.iter().any(is_told) {
            self.alerts.push(alert);
        }
    }

    pub(super) fn note(&mut self, reason: Reason) {
        self.add_omission(Omission { member: Vec::new(), reason });
    }

    pub(super) fn has_reached_limit(&self) -> bool {
        self.omissions.iter().any(|omission| omission.reason.cause == Cause::Limit)
    }

    pub(super) fn note_problem(&mut self, entry: Option<&Entry>, problem: &Problem) {
        let (cause, detail) = match problem {
            Problem::Encrypted => {
                (Cause::Encrypted, entry.map(|entry| Detail::EncryptedIn(entry.container)))
            }
            Problem::EncryptedWhole(container) => {
                (Cause::Encrypted, Some(Detail::EncryptedIn(*container)))
            }
            Problem::Damaged(_) => (Cause::Unopenable, Some(Detail::Damaged)),
            Problem::UnsupportedHere(_) => (Cause::Unopenable, Some(Detail::OpenedByClamAv)),
            Problem::Unsupported(_) | Problem::Crashed => (Cause::Unopenable, None),
            Problem::Limit(Limit::Deadline(interrupt)) => {
                let Reason { cause, detail, .. } = Reason::interrupted(*interrupt);
                (cause, detail)
            }
            Problem::Limit(Limit::Nesting(_)) => (Cause::Limit, Some(Detail::TooDeep)),
            Problem::Limit(Limit::Members(_)) => (Cause::Limit, Some(Detail::TooManyMembers)),
            Problem::Limit(Limit::Time(_)) => (Cause::Limit, Some(Detail::TooSlow)),
            Problem::Limit(_) => (Cause::Limit, None),
            Problem::Unreadable(_) | Problem::Stopped => (Cause::Failure, None),
        };
        let member = entry.map(|entry| entry.name.clone()).into_iter().collect();
        self.add_omission(Omission {
            member,
            reason: Reason { detail, ..Reason::new(cause, problem) },
        });
    }

    fn add_omission(&mut self, omission: Omission) {
        let Reason { cause, detail, .. } = omission.reason;
        // A limit strikes every open container, and is told of the innermost.
        let is_told = |known: &Omission| {
            *known == omission || cause == Cause::Limit && known.reason == omission.reason
        };
        let has_room = self.omissions.len() < MOST_OMISSIONS
            || self
                .omissions
                .iter()
                .all(|known| (known.reason.cause, known.reason.detail) != (cause, detail));
        if has_room && !self.omissions.iter().any(is_told) {
            self.omissions.push(omission);
        }
    }

    pub(super) fn omission_count(&self) -> usize {
        self.omissions.len()
    }

    /// Forgets the damage that was noted after the first `kept` omissions.
    pub(super) fn forget_damage_after(&mut self, kept: usize) {
        self.omissions
            .extract_if(kept.., |omission| omission.reason.detail == Some(Detail::Damaged))
            .for_each(drop);
    }

    /// Forgets what was left unscanned, because the scan was ended on purpose.
    pub(super) fn forget_omissions(&mut self) {
        self.omissions.clear();
    }

    /// Completes what was found in an object's members with what was found in its own bytes.
    pub(super) fn with_own(mut self, own: Findings, size: u64, options: &ScanOptions) -> Outcome {
        let Findings { mut detections, alerts, reasons, is_allowed } = own;
        if is_allowed {
            return Outcome { size, ..Outcome::default() };
        }
        self.size = size;
        // A stored member's bytes are its container's too, and the member is the better answer.
        if !options.count && !options.matches && !self.names.is_empty() {
            detections.retain(|detection| !self.names.contains(&detection.key()));
        }
        detections.append(&mut self.detections);
        detections.truncate(if options.first { 1 } else { usize::MAX });
        self.detections = detections;
        self.alerts.splice(..0, alerts);
        if options.first {
            self.alerts.truncate(usize::from(self.detections.is_empty()));
        }
        let of_members = std::mem::take(&mut self.omissions);
        reasons.into_iter().for_each(|reason| self.note(reason));
        // A time-out strikes the object as well as its members, and is told once.
        let told = self.omissions.len();
        for omission in of_members {
            if !self.omissions[..told].iter().any(|own| own.reason == omission.reason) {
                self.omissions.push(omission);
            }
        }
        self
    }

    pub(super) fn into_report(mut self) -> Report {
        self.detections.append(&mut self.alerts);
        let reasons =
            self.omissions.into_iter().map(|Omission { member, reason }| match &*member {
                [] => reason,
                path => {
                    let path = path.join(&b'!');
                    Reason {
                        text: format!("{}: {reason}", String::from_utf8_lossy(&path)),
                        ..reason
                    }
                }
            });
        Report { size: self.size, detections: self.detections, reasons: reasons.collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outcomes_are_compared_by_what_was_found_and_where() {
        let changes: [fn(&mut Outcome); 7] = [
            |it| it.detect(Detection::named("A")),
            |it| it.detect(Detection::named("B")),
            |it| it.detect(Detection { member: vec![b"m".into()], ..Detection::named("A") }),
            |it| it.alert(Detection::named("A")),
            |it| it.alert(Detection::named("B")),
            |it| it.note(Reason::new(Cause::Limit, "one")),
            |it| it.note(Reason::new(Cause::Limit, "another")),
        ];
        let outcomes = changes.map(|change| {
            let mut outcome = Outcome::default();
            change(&mut outcome);
            outcome
        });
        for (row, ours) in outcomes.iter().enumerate() {
            assert!(Outcome::default().has_no_more_than(ours));
            for (column, theirs) in outcomes.iter().enumerate() {
                assert_eq!(ours.has_no_more_than(theirs), row == column, "{row} {column}");
            }
        }
    }
}
