//! Containers that do not start their file: self-extractors, scripts that unpack themselves, a
//! program in a document's stream.
//!
//! All bytes that no container accounts for are searched for their magic numbers. An
//! [`EmbeddedDetector`] notices the first one while the object flows by, and [`open`] then reads from there on. Nothing
//! ever looks further back, so a pipe need keep nothing before that place.

mod buckets;
mod detector;
mod prefilter;
mod program;
mod script;
mod starts;

use std::mem::replace;
use std::ops::Range;

use super::archive::zip;
use super::document::{open_data_uris, pdf};
use super::{EmbeddedSearch, Families, Family, Members, Region, Result};
use crate::content::{Kind, Prose};
pub(crate) use detector::{EmbeddedDetector, EmbeddedStart};
use script::ScriptEncoding;
use starts::EmbeddedFormat;

/// Each start is judged by exactly this many bytes, so that no cut into chunks can change which
/// starts are found. Zeros stand in for the bytes past the object's end.
pub(super) const SPAN: usize = 512;

/// No archive with a member fits in fewer bytes.
const SHORTEST_ARCHIVE: u64 = 32;

/// A format that is looked for anywhere inside other data.
pub(super) struct Embedded {
    /// At least two bytes. The first four should be rare, since every byte is searched for them.
    pub(super) magic: &'static [u8],
    /// How far into the format its magic number lies.
    pub(super) magic_offset: usize,
    /// Whether these [`SPAN`] bytes, which have the magic number, are a plausible start.
    pub(super) starts: fn(&[u8]) -> bool,
    /// Reads from the start to at most the object's end, as a [guess](Members::guess). Returns
    /// how many bytes the search may skip.
    pub(super) open: fn(Region, &mut Members) -> Result<u64>,
}

/// What is known of an object that is searched, which decides what counts as embedded in it.
#[derive(Clone, Copy)]
pub(crate) struct Host {
    pub(crate) kind: Kind,
    prose: Prose,
    script: Option<ScriptEncoding>,
    /// Whether it is a script with a payload near its start, so that all of it is searched.
    has_early_payload: bool,
    /// Whether a signature could match a program inside another and not the one around it.
    pub(crate) wants_programs: bool,
    /// Whether the files that are encoded as text in it have been opened with the mail around it.
    pub(crate) is_mail_text: bool,
    /// The formats that are not to be opened.
    pub(crate) closed: Families,
}

impl Host {
    /// An object of this kind and prose that starts with `head`.
    pub(crate) fn new(kind: Kind, prose: Prose, head: &[u8]) -> Host {
        let is_text = prose != Prose::None || head.starts_with(b"#!");
        let script = is_text.then(|| ScriptEncoding::of(head)).flatten();
        let has_early_payload = script.is_some() && script::has_payload_line(head);
        Host {
            kind,
            prose,
            script,
            has_early_payload,
            wants_programs: false,
            is_mail_text: false,
            closed: Families::default(),
        }
    }
}

/// Whether `head` starts something that [`open`] reads where it lies.
pub(super) fn starts_container(head: &[u8]) -> bool {
    !matches!(starts::at(head), None | Some(EmbeddedFormat::Program | EmbeddedFormat::Pdf))
}

/// Opens all that is embedded in `region`, which starts where `search` does.
pub(super) fn open(region: Region, search: EmbeddedSearch, members: &mut Members) -> Result<()> {
    let has_uris = search.host.prose.may_be_html();
    if has_uris {
        open_data_uris(region, members)?;
    }
    let script = search.host.script.filter(|_| !search.host.closed.has(Family::Archive));
    members.guess(|members| match script {
        Some(ScriptEncoding::Bytes) => script::open_payloads(region, has_uris, members),
        Some(ScriptEncoding::Utf16) => script::open_wide(region, members),
        None => Ok(()),
    })?;
    open_containers(region, search, members)
}

/// Whether anything that [`open`] reads starts in `bytes`.
pub(super) fn has_start(bytes: &[u8]) -> bool {
    starts::find(&[bytes, &[0; SPAN - 1]].concat(), false).is_some()
}

/// Opens the archives that start in `gaps`, the bytes of a container that are in no member.
///
/// Compressed streams and programs are left out, since a container's own tables consist of them.
pub(super) fn open_in_gaps(
    container: Region,
    gaps: &[Range<u64>],
    members: &mut Members,
) -> Result<()> {
    let (mut searched, mut zip_seen) = (0, false);
    for gap in gaps.iter().filter(|gap| gap.end - gap.start >= SHORTEST_ARCHIVE) {
        let mut cursor = container.part(0, gap.end + SPAN as u64).cursor();
        cursor.go_to(gap.start.max(searched));
        while let Some(at) = cursor.find_by(SPAN, starts::find_in_block)?.filter(|&at| at < gap.end)
        {
            let length = match starts::at(cursor.peek(SPAN)?) {
                // One pass finds the members of all the zips that follow.
                Some(EmbeddedFormat::Zip) if !replace(&mut zip_seen, true) => {
                    let opened = zip::open(container.from(at), members, false);
                    members.tolerate(opened)?.and(None)
                }
                Some(EmbeddedFormat::Archive(format)) => {
                    members.guess(|members| (format.open)(container.from(at), members))?
                }
                _ => None,
            };
            searched = at.saturating_add(length.unwrap_or(0).max(1));
            cursor.go_to(searched);
        }
    }
    Ok(())
}

fn open_containers(region: Region, search: EmbeddedSearch, members: &mut Members) -> Result<()> {
    let mut cursor = region.cursor();
    let (mut zip_seen, mut pdf_seen) = (false, search.is_pdf);
    let (mut zip_end, mut programs) = (0, program::Programs::new(search.host));
    // What has been opened but is not skipped, each with its end. It is not opened again from
    // the headers inside it.
    let mut searched_through: Vec<(EmbeddedFormat, u64)> = Vec::new();
    while let Some(at) = cursor.find_by(SPAN, starts::find_in_block)? {
        let (rest, start) =
            (region.from(at), starts::at_unless(cursor.peek(SPAN)?, search.host.closed));
        let damage_before = members.budget.damage_count();
        searched_through.retain(|&(_, end)| end > at);
        let length = match start {
            Some(start) if searched_through.iter().any(|(other, _)| start.is_like(*other)) => None,
            Some(EmbeddedFormat::Text(_)) if search.host.is_mail_text => None,
            Some(
                EmbeddedFormat::Text(format)
                | EmbeddedFormat::Archive(format)
                | EmbeddedFormat::Other(format),
            ) => members.guess(|members| (format.open)(rest, members))?,
            // One pass finds the members of all that follow, so other archives may lie between.
            Some(EmbeddedFormat::Zip) if !replace(&mut zip_seen, true) => {
                let end = zip::open(rest, members, false);
                zip_end = at + members.tolerate(end)?.unwrap_or(0);
                None
            }
            Some(EmbeddedFormat::Pdf) if !replace(&mut pdf_seen, true) => {
                let opened = pdf::open_embedded(rest, members);
                members.tolerate(opened)?.and(None)
            }
            // One that is stored in a zip has been scanned as its member.
            Some(EmbeddedFormat::Program) if at >= zip_end => {
                members.guess(|members| programs.add(rest, members))?
            }
            _ => None,
        };
        let end = at.saturating_add(length.unwrap_or(0).max(1));
        // Something may start inside this and reach beyond its end, and so have looked damaged. A
        // false header in front of a real archive would do that.
        if members.budget.damage_count() == damage_before {
            cursor.go_to(end);
        } else {
            searched_through.extend(start.map(|start| (start, end)));
            cursor.go_to(at + 1);
        }
    }
    Ok(())
}
