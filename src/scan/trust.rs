//! Applying `.crb` and `.cat` files to an object that has been scanned.
//!
//! A blocked certificate is a detection. A trusted signer overrules all that was found in the object
//! and in its members, as an allow list does. So a clean object is never verified or hashed.

use std::io;
use std::time::{SystemTime, UNIX_EPOCH};

use super::context::{Level, ScanContext};
use super::input::Workspace;
use super::options::ScanOptions;
use super::outcome::Outcome;
use crate::content::executable::pe::authenticode::{TrustStore, Unsigned};
use crate::content::{NotKept, Source};
use crate::engine::{Cause, Detection, Findings, Reason};
use crate::unpack::Limits;

/// The buffers for scanning the unsigned part of a certificate table, which is usually small.
const MOST_IN_MEMORY: usize = 256 << 10;
const MOST_EXPANDED: u64 = 1 << 20;
const MOST_MEMBERS: u64 = 16;

/// The certificates and catalogs that apply to a scan, unless they are turned off.
pub(super) fn store(level: Level<'_>) -> Option<&TrustStore> {
    let supplement = level.database().supplement().ok();
    supplement.filter(|_| level.options().certificates).map(|supplement| &supplement.trust)
}

/// Adds the blocked certificates in `file` to `own`, and says whether there are any.
pub(super) fn find_blocked(file: &dyn Source, own: &mut Findings, level: Level) -> bool {
    let blocking = store(level).map_or(Ok(Vec::new()), |store| store.blocking(file));
    let rules = blocking.unwrap_or_else(|error| {
        own.reasons.push(reason(&error, level));
        Vec::new()
    });
    let options = level.options();
    let detections = rules.iter().map(|rule| Detection {
        is_official: rule.is_official,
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
        Ok(Some(unsigned)) if is_harmless(&unsigned, level) => outcome.clear(),
        Ok(_) => {}
        Err(error) => outcome.note(reason(&error, level)),
    }
}

/// Whether nothing is found in the unsigned bytes, when they follow the file's headers.
///
/// A signature that matches as well with zeros in their place is not due to them.
fn is_harmless(Unsigned { headers, bytes }: &Unsigned, level: Level) -> bool {
    if bytes.is_empty() {
        return true;
    }
    // An honest table holds nothing to unpack, and reaching a limit here counts as a finding.
    let limits =
        Limits { max_expanded: MOST_EXPANDED, max_members: MOST_MEMBERS, ..level.options().limits };
    let options =
        ScanOptions { first: false, certificates: false, limits, ..level.options().clone() };
    let context = ScanContext { options, ..level.context.clone() };
    let mut workspace = Workspace::new(&context, MOST_IN_MEMORY);
    let mut scan = |rest: &[u8]| {
        let (sample, budget) = ([headers, rest].concat(), context.unpack_budget(level.deadline));
        workspace.scan_source(&&sample[..], Level { context: &context, ..level }, &budget)
    };
    let found = scan(bytes);
    let is_harmless = found.is_clean() || found.has_no_more_than(&scan(&vec![0; bytes.len()]));
    is_harmless && level.deadline.check().is_ok()
}

fn reason(error: &io::Error, level: Level) -> Reason {
    match (level.deadline.check(), NotKept::inside(error)) {
        (Err(interrupt), _) => Reason::interrupted(interrupt),
        (_, Some(why)) => Reason::not_kept("the program's signature could not be checked", &why),
        _ => Reason::new(Cause::Failure, error),
    }
}
