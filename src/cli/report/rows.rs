//! The data of a report: one row of JSON for each signature, detection and thing not scanned.
//!
//! Names are made printable and cut short here, and matched bytes are spelled in hex. So a row has
//! a bounded size, and the report does not hold the bytes that its signatures look for.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use foldhash::HashMap;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::{MATCH_BYTES, MATCH_CONTEXT};
use crate::database::Manifest;
use crate::printable::Printable;
use crate::scan::walk::Skip;
use crate::{Cause, Detection, Match, Metadata, Report, Status};

/// The most rows of each [`Section`], and the most bytes that they take.
const MOST_ROWS: u64 = 50_000;
const MOST_BYTES: usize = 48 << 20;
/// Once the detections take this much, further ones are listed without their matches.
const MOST_BYTES_WITH_MATCHES: usize = 32 << 20;
/// The most matches shown of one detection.
const MOST_MATCHES: usize = 8;
/// The most tags of a signature, and the most entries of its `meta`.
const MOST_FACTS: usize = 32;
/// The most bytes of a path, and of any other text.
const LONGEST_PATH: usize = 4096;
const LONGEST_TEXT: usize = 1024;

/// Each has its own room in the report, so that a flood of one cannot push out another.
#[derive(Clone, Copy)]
enum Section {
    Detections,
    Failures,
    Skips,
}

/// One item of the page's data, as `page.js` reads it.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Row<'a> {
    Signature(&'a SignatureRow),
    Detection {
        /// Its signature's place among the rows of that kind.
        signature: usize,
        path: String,
        member: Vec<String>,
        size: u64,
        quarantined: Option<&'a str>,
        matches: Vec<ExcerptRow>,
        has_more_matches: bool,
    },
    Unscanned {
        path: String,
        cause: &'static str,
        reason: String,
    },
}

/// What all the detections of one signature share.
#[derive(Serialize)]
struct SignatureRow {
    name: String,
    namespace: Option<String>,
    source: Option<String>,
    description: Option<String>,
    tags: Vec<String>,
    meta: Vec<[String; 2]>,
}

/// One match, with its bytes in hex.
#[derive(Serialize)]
struct ExcerptRow {
    offset: u64,
    length: u64,
    identifier: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    xor_key: Option<u8>,
    before: String,
    bytes: String,
    after: String,
}

/// The counts of everything, whether it has a row or not.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) files: u64,
    pub(super) infected: u64,
    /// The files with a part that was not scanned. Infected ones can be among them.
    pub(super) incomplete: u64,
    pub(super) errors: u64,
    pub(super) skipped: u64,
    pub(super) detections: u64,
    /// The detections and other items for which there was no room.
    pub(super) unlisted_detections: u64,
    pub(super) unlisted_others: u64,
}

/// The rows so far, each followed by a comma, in a temporary file.
pub(super) struct RowSpool {
    out: BufWriter<File>,
    pub(super) totals: Totals,
    /// How many rows and bytes each [`Section`] has.
    used: [(u64, usize); 3],
    /// The place of each signature that has a row, by the digest of that row.
    signatures: HashMap<[u8; 32], usize>,
}

impl RowSpool {
    pub(super) fn new(file: File) -> RowSpool {
        let (totals, used, signatures) = Default::default();
        RowSpool { out: BufWriter::new(file), totals, used, signatures }
    }

    pub(super) fn add_result(
        &mut self,
        path: &Path,
        report: &Report,
        quarantined: Option<&str>,
    ) -> io::Result<()> {
        let (totals, path) = (&mut self.totals, path.as_os_str().as_bytes());
        totals.files += 1;
        totals.infected += u64::from(report.status() == Status::Infected);
        totals.errors += u64::from(report.status() == Status::Error);
        totals.incomplete +=
            u64::from(report.status() != Status::Error && !report.reasons().is_empty());
        totals.detections += report.detections().len() as u64;
        for detection in report.detections() {
            match self.has_room(Section::Detections) {
                true => self.add_detection(path, report.size(), detection, quarantined)?,
                false => self.totals.unlisted_detections += 1,
            }
        }
        report.reasons().iter().try_for_each(|reason| {
            let cause = match reason.cause() {
                Cause::Encrypted => "Encrypted",
                Cause::Unopenable => "Could not be opened",
                Cause::Limit => "A limit was reached",
                Cause::Failure => "Could not be read",
            };
            self.add_unscanned(Section::Failures, path, cause, reason.as_str())
        })
    }

    pub(super) fn add_skip(&mut self, path: &Path, why: Skip) -> io::Result<()> {
        self.totals.skipped += 1;
        self.add_unscanned(Section::Skips, path.as_os_str().as_bytes(), "Skipped", why.as_str())
    }

    pub(super) fn add_skipped_signatures(&mut self, manifest: &Manifest) -> io::Result<()> {
        manifest.skipped.iter().try_for_each(|skipped| {
            let place = format!("{}:{}", skipped.file, skipped.line);
            let name = skipped.name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
            let cause = "Signatures that did not load";
            self.add_unscanned(Section::Skips, place.as_bytes(), cause, &(name + &skipped.cause))
        })
    }

    /// The rows, to be read from their start.
    pub(super) fn into_file(self) -> io::Result<File> {
        let mut file = self.out.into_inner()?;
        file.rewind()?;
        Ok(file)
    }

    fn has_room(&self, section: Section) -> bool {
        let (rows, bytes) = self.used[section as usize];
        rows < MOST_ROWS && bytes < MOST_BYTES
    }

    fn add_unscanned(
        &mut self,
        section: Section,
        path: &[u8],
        cause: &'static str,
        reason: &str,
    ) -> io::Result<()> {
        if !self.has_room(section) {
            self.totals.unlisted_others += 1;
            return Ok(());
        }
        let path = Printable::shortened(path, LONGEST_PATH);
        self.write(section, &Row::Unscanned { path, cause, reason: shown(reason) })
    }

    fn add_detection(
        &mut self,
        path: &[u8],
        size: u64,
        detection: &Detection,
        quarantined: Option<&str>,
    ) -> io::Result<()> {
        let row = signature_row(detection);
        let (digest, next) =
            (Sha256::digest(serde_json::to_vec(&row)?).into(), self.signatures.len());
        let signature = *self.signatures.entry(digest).or_insert(next);
        if signature == next {
            self.write(Section::Detections, &Row::Signature(&row))?;
        }
        let listed = detection.matches().unwrap_or_default();
        let has_room = self.used[Section::Detections as usize].1 < MOST_BYTES_WITH_MATCHES;
        let matches = if has_room { chosen_matches(listed) } else { Vec::new() };
        let member = detection.member().iter().map(|name| Printable::shortened(name, LONGEST_TEXT));
        let row = Row::Detection {
            signature,
            path: Printable::shortened(path, LONGEST_PATH),
            member: member.collect(),
            size,
            quarantined,
            has_more_matches: detection.matches_capped() || matches.len() < listed.len(),
            matches,
        };
        self.write(Section::Detections, &row)
    }

    fn write(&mut self, section: Section, row: &Row) -> io::Result<()> {
        // The rows stand in a `script` element, which only a `<` can end.
        let line = serde_json::to_string(row)?.replace('<', "\\u003c");
        let (rows, bytes) = &mut self.used[section as usize];
        *rows += u64::from(!matches!(row, Row::Signature(_)));
        *bytes += line.len();
        writeln!(self.out, "{line},")
    }
}

fn shown(text: &str) -> String {
    Printable::shortened(text.as_bytes(), LONGEST_TEXT)
}

fn signature_row(detection: &Detection) -> SignatureRow {
    let meta = detection.metadata().iter().take(MOST_FACTS).map(|(name, value)| match value {
        Metadata::Text(text) => [shown(name), shown(text)],
        Metadata::Integer(integer) => [shown(name), integer.to_string()],
        Metadata::Boolean(truth) => [shown(name), truth.to_string()],
    });
    let origin = detection.origin.as_deref();
    SignatureRow {
        name: shown(detection.name()),
        namespace: origin.filter(|of| of.namespace != of.source).map(|of| shown(&of.namespace)),
        source: origin.map(|origin| shown(&origin.source)),
        description: detection.description().map(shown),
        tags: detection.tags().iter().take(MOST_FACTS).map(|tag| shown(tag)).collect(),
        meta: meta.collect(),
    }
}

/// The first match of each string comes before the second of any, so that a common string does
/// not hide the others.
fn chosen_matches(listed: &[Match]) -> Vec<ExcerptRow> {
    let mut counts: HashMap<u32, usize> = HashMap::default();
    let mut chosen: Vec<&Match> = listed.iter().collect();
    chosen.sort_by_cached_key(|found| {
        *counts.entry(found.string_index).and_modify(|count| *count += 1).or_default()
    });
    chosen.truncate(MOST_MATCHES);
    chosen.sort_unstable();
    let start = |bytes: &[u8], most: usize| hex::encode(&bytes[..bytes.len().min(most)]);
    let row = |found: &Match| ExcerptRow {
        offset: found.offset(),
        length: found.length(),
        identifier: found.identifier().map(shown),
        xor_key: found.xor_key(),
        before: hex::encode(found.before().rchunks(MATCH_CONTEXT).next().unwrap_or_default()),
        bytes: start(found.bytes().unwrap_or_default(), MATCH_BYTES),
        after: start(found.after(), MATCH_CONTEXT),
    };
    chosen.into_iter().map(row).collect()
}
