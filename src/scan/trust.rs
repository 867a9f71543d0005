//! Applying `.crb` and `.cat` files to an object that has been scanned.
//!
//! A blocked certificate is a detection. A trusted signer overrules all that was found in the object
//! and in its members, as an allow list does. So a clean object is never verified or hashed.
//!
//! But anyone can change parts of a certificate table, so trust holds only if nothing that was found
//! is due to them.

use std::io;
use std::ops::Range;
use std::time::{SystemTime, UNIX_EPOCH};

use super::context::{Level, ScanContext};
use super::input::Workspace;
use super::options::ScanOptions;
use super::outcome::Outcome;
use crate::content::executable::pe::authenticode::{TrustStore, Unsigned};
use crate::content::{NotKept, Source};
use crate::engine::{Cause, Detection, Findings, Reason};
use crate::unpack::Limits;

/// The size of the buffers for scanning a trusted file again.
const MOST_IN_MEMORY: usize = 256 << 10;
/// What the unsigned part of a certificate table may unpack to.
const MOST_EXPANDED: u64 = 1 << 20;
const MOST_MEMBERS: u64 = 16;

/// The certificates and catalogs that apply to a scan, unless they are turned off.
pub(super) fn store(level: Level<'_>) -> Option<&TrustStore> {
    let supplement = level.database().supplement().ok();
    supplement.filter(|_| level.options().certificates).map(|supplement| &supplement.trust)
}

/// Adds the blocked certificates in `file` to `own`, and says whether there are any.
pub(super) fn find_blocked(file: &dyn Source, own: &mut Findings, level: Level) -> bool {
    let blocking =
        store(level).map_or(Ok(Vec::new()), |store| store.blocking(file, level.deadline));
    let rules = blocking.unwrap_or_else(|error| {
        own.reasons.push(reason(&error, level));
        Vec::new()
    });
    let options = level.options();
    let detections = rules.iter().map(|rule| Detection {
        // ClamAV never adds `.UNOFFICIAL` to these names.
        is_official: true,
        count: options.count.then_some(1),
        matches: options.matches.then(Vec::new),
        ..Detection::named(&rule.name)
    });
    // ClamAV names these first, and so does `--first`.
    own.detections.splice(..0, detections);
    !rules.is_empty()
}

/// Makes `outcome` clean if `file` is trusted.
pub(super) fn overrule(outcome: &mut Outcome, file: &dyn Source, level: Level) {
    let Some(store) = store(level).filter(|_| !outcome.is_clean()) else { return };
    let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs() as i64);
    match store.vouch_for(file, now, level.deadline) {
        Ok(Some(unsigned)) if is_signers_own(outcome, file, &unsigned, level) => outcome.clear(),
        Ok(_) => {}
        Err(error) => outcome.note(reason(&error, level)),
    }
}

/// Whether all that can be found in a trusted file is due to its signed bytes alone.
fn is_signers_own(outcome: &Outcome, file: &dyn Source, unsigned: &Unsigned, level: Level) -> bool {
    if unsigned.ranges.is_empty() {
        return true;
    }
    let options = ScanOptions { first: false, ..level.options().clone() };
    let is_own = if level.options().first {
        // The scan may have stopped at a false alarm, so a whole one decides, with trust applied.
        scan_again(file, options, level).is_clean()
    } else {
        // The zeros destroy the signature, so that scan does not come back here for this file.
        let zeroed = Zeroed { file, ranges: &unsigned.ranges };
        is_harmless(unsigned, level)
            && outcome.has_no_more_than(&scan_again(&zeroed, options, level))
    };
    is_own && level.deadline.check().is_ok()
}

/// Whether nothing is found in the unsigned bytes, when they follow the file's headers. In the whole
/// file, a finding in them could hide behind the same one in the signed bytes, or behind a limit.
///
/// A signature that matches as well with zeros in their place is not due to them.
fn is_harmless(Unsigned { headers, bytes, .. }: &Unsigned, level: Level) -> bool {
    // An honest table holds nothing to unpack, and reaching a limit here counts as a finding.
    let limits =
        Limits { max_expanded: MOST_EXPANDED, max_members: MOST_MEMBERS, ..level.options().limits };
    let options =
        ScanOptions { first: false, certificates: false, limits, ..level.options().clone() };
    let scan = |rest: &[u8]| scan_again(&&[headers, rest].concat()[..], options.clone(), level);
    let found = scan(bytes);
    found.is_clean() || found.has_no_more_than(&scan(&vec![0; bytes.len()]))
}

/// Scans `source` in the place of the object at `level`, within the same deadline.
fn scan_again(source: &dyn Source, options: ScanOptions, level: Level) -> Outcome {
    let context = ScanContext { options, ..level.context.clone() };
    let (budget, level) =
        (context.unpack_budget(level.deadline), Level { context: &context, ..level });
    Workspace::new(&context, MOST_IN_MEMORY).scan_source(source, level, &budget)
}

/// A file with zeros in some of its ranges.
struct Zeroed<'a> {
    file: &'a dyn Source,
    ranges: &'a [Range<u64>],
}

impl Source for Zeroed<'_> {
    fn size(&self) -> u64 {
        self.file.size()
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.fill(offset, buffer)?;
        let length = buffer.len() as u64;
        let index = |position: u64| position.saturating_sub(offset).min(length) as usize;
        self.ranges.iter().for_each(|range| buffer[index(range.start)..index(range.end)].fill(0));
        Ok(())
    }
}

fn reason(error: &io::Error, level: Level) -> Reason {
    match (level.deadline.check(), NotKept::inside(error)) {
        (Err(interrupt), _) => Reason::interrupted(interrupt),
        (_, Some(why)) => Reason::not_kept("the program's signature could not be checked", &why),
        _ if error.kind() == io::ErrorKind::FileTooLarge => Reason::new(Cause::Limit, error),
        _ => Reason::new(Cause::Failure, error),
    }
}
