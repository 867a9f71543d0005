//! Hash signatures of a whole object. A digest is computed only if one of them could match.

use super::{Cause, Detection, Findings, Reason, Settings};
use crate::content::{Algorithm, Extent, Hasher, Kind, Source};
use crate::database::{Database, Fault};
use crate::rule::Subject;

#[derive(Default)]
pub(super) struct Digests {
    /// By algorithm.
    running: [Option<Hasher>; Algorithm::ALL.len()],
    subjects: &'static [Subject],
    length: u64,
}

/// What is known of an object's size at its start.
#[derive(Clone, Copy)]
pub(super) enum Outlook {
    Size(u64),
    /// Nothing, but it is spooled, so a digest can wait for the size.
    Spooled,
    Nothing,
}

impl Digests {
    pub(super) fn start(
        &mut self,
        database: &Database,
        kind: Kind,
        outlook: Outlook,
    ) -> Result<(), Fault> {
        *self = Digests { subjects: Subject::of_whole(kind), ..Digests::default() };
        for algorithm in Algorithm::ALL {
            let is_needed = match outlook {
                Outlook::Size(size) => self.fits(database, algorithm, size)?,
                Outlook::Spooled => reaches(database, self.subjects, algorithm, u64::MAX),
                Outlook::Nothing => reaches(database, self.subjects, algorithm, 0),
            };
            self.running[algorithm as usize] = is_needed.then(|| Hasher::new(algorithm));
        }
        Ok(())
    }

    pub(super) fn feed(&mut self, database: &Database, bytes: &[u8]) {
        self.length += bytes.len() as u64;
        for (running, algorithm) in self.running.iter_mut().zip(Algorithm::ALL) {
            running.take_if(|_| !reaches(database, self.subjects, algorithm, self.length));
            running.iter_mut().for_each(|hasher| hasher.update(bytes));
        }
    }

    /// Whether the object may yet prove to be on an allow list.
    pub(super) fn may_allow(&self, database: &Database) -> bool {
        let is_listed =
            |algorithm| database.hashes(Subject::Allowed, algorithm).reaches(self.length);
        self.subjects.contains(&Subject::Allowed) && Algorithm::ALL.into_iter().any(is_listed)
    }

    pub(super) fn finish(
        &mut self,
        database: &Database,
        source: Option<&dyn Source>,
        settings: &Settings,
        findings: &mut Findings,
    ) -> Result<(), Fault> {
        for algorithm in Algorithm::ALL {
            let running = self.running[algorithm as usize].take();
            if !self.fits(database, algorithm, self.length)? {
                continue;
            }
            let digest = match (running, source) {
                (Some(hasher), _) => hasher.finish(),
                (None, Some(source)) => {
                    Extent { offset: 0, size: source.size() }.digest(algorithm, source)?
                }
                (None, None) => {
                    findings.reasons.push(Reason::new(
                        Cause::Limit,
                        "a hash signature could not be decided: the stream was not kept",
                    ));
                    continue;
                }
            };
            for &subject in self.subjects {
                let names = database.hashes(subject, algorithm).find(&digest, self.length)?;
                match subject {
                    Subject::Allowed => findings.is_allowed |= !names.is_empty(),
                    _ => findings
                        .detections
                        .extend(names.into_iter().map(|name| Detection::of_hash(name, settings))),
                }
            }
        }
        Ok(())
    }

    fn fits(&self, database: &Database, algorithm: Algorithm, size: u64) -> Result<bool, Fault> {
        self.subjects.iter().try_fold(false, |fits, &subject| {
            Ok(fits || database.hashes(subject, algorithm).fits(size)?)
        })
    }
}

fn reaches(database: &Database, subjects: &[Subject], algorithm: Algorithm, size: u64) -> bool {
    subjects.iter().any(|&subject| database.hashes(subject, algorithm).reaches(size))
}
