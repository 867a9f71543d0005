//! Hash signatures of a PE file's sections and of its list of imports.

use crate::content::{Algorithm, Digest, Kind};
use crate::database::{Database, HashMatch};
use crate::engine::findings::{Cause, Detection, Findings, Reason};
use crate::engine::second_look::{Halt, Target};
use crate::engine::settings::MatcherSettings;
use crate::rule::Subject;

/// Sections may overlap. No more than this many times the file's size is digested, and this much.
const MOST_PASSES: u64 = 8;
const FREE_BYTES: u64 = 1 << 20;
const OVERLAP: &str =
    "hashes of sections or imports could not be decided: the sections overlap too much";

pub(crate) fn find_hashes_of_parts(
    database: &Database,
    target: &Target,
    settings: &MatcherSettings,
    findings: &mut Findings,
) -> Result<(), Halt> {
    let is_listed = |subject| database.has_hashes(subject);
    let is_wanted = target.kind == Kind::Pe && Subject::PARTS.into_iter().any(is_listed);
    let Some(source) = target.searchable().filter(|_| is_wanted) else { return Ok(()) };
    let Some(executable) = target.executable()? else { return Ok(()) };
    let imports =
        is_listed(Subject::Imports).then(|| executable.import_list(source)).transpose()?.flatten();
    let mut bytes_left = Some(target.size.saturating_mul(MOST_PASSES).saturating_add(FREE_BYTES));
    let mut report = |names: Vec<HashMatch>| {
        findings
            .detections
            .extend(names.into_iter().map(|name| Detection::of_hash(name, settings)));
    };
    for algorithm in Algorithm::ALL {
        if let Some(list) = &imports {
            let hashes = database.hashes(Subject::Imports, algorithm);
            if hashes.fits(list.len() as u64)? {
                report(hashes.find(&Digest::of(algorithm, list), list.len() as u64)?);
            }
        }
        let hashes = database.hashes(Subject::Section, algorithm);
        for section in executable.hashed_sections() {
            if hashes.fits(section.size)? {
                target.surroundings.deadline.check()?;
                bytes_left = bytes_left.and_then(|left| left.checked_sub(section.size));
                if bytes_left.is_some() {
                    report(hashes.find(&section.digest(algorithm, source)?, section.size)?);
                }
            }
        }
    }
    findings.reasons.extend(bytes_left.is_none().then(|| Reason::new(Cause::Limit, OVERLAP)));
    Ok(())
}
