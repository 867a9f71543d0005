//! Gives each listed match its bytes, and those around it.
//!
//! This comes last, so that only the matches that are reported are read. A file is simply read
//! again. A stream may not have been kept, so an [`ExcerptRecorder`] has set aside the bytes near
//! each match as they went by.

mod recorder;

use std::ops::Range;

use super::findings::{Excerpt, Findings, Match};
use super::settings::ExcerptSizes;
use crate::content::Source;
pub(super) use recorder::ExcerptRecorder;

/// One of the three ranges of an excerpt, with as many of its bytes as have been read.
struct Part {
    range: Range<u64>,
    bytes: Vec<u8>,
}

impl Part {
    /// The position of the first byte that it lacks.
    fn next(&self) -> u64 {
        self.range.start + self.bytes.len() as u64
    }

    fn is_complete(&self) -> bool {
        self.next() >= self.range.end
    }

    fn into_bytes(self) -> Option<Vec<u8>> {
        self.is_complete().then_some(self.bytes)
    }
}

/// Fills in the excerpts of all matches in an object of `size` bytes.
///
/// A match whose bytes cannot be had goes without. Its detection stands all the same.
pub(super) fn attach(
    findings: &mut Findings,
    sizes: ExcerptSizes,
    size: u64,
    recorder: Option<&ExcerptRecorder>,
    source: Option<&dyn Source>,
) {
    let matches: Vec<&mut Match> = findings
        .detections
        .iter_mut()
        .flat_map(|found| found.matches.iter_mut().flatten())
        .collect();
    let part = |range: Range<u64>| {
        let range = range.start..range.end.min(size).max(range.start);
        let bytes = recorder
            .and_then(|recorder| recorder.get(range.clone()))
            .or_else(|| read_at_hand(source?, range.clone()));
        Part { range, bytes: bytes.unwrap_or_default() }
    };
    let mut parts: Vec<[Part; 3]> =
        matches.iter().map(|found| sizes.ranges(found.offset, found.length).map(part)).collect();
    if let Some(source) = source {
        read_in_one_pass(
            source,
            parts.iter_mut().flatten().filter(|it| !it.is_complete()).collect(),
        );
    }
    for (found, parts) in matches.into_iter().zip(parts) {
        let [before, matched, after] = parts.map(Part::into_bytes);
        let (before, after) = (before.unwrap_or_default(), after.unwrap_or_default());
        found.excerpt = matched.map(|matched| Box::new(Excerpt { before, matched, after }));
    }
}

/// The bytes if they are in memory or in a file. Reading any others may mean decoding a member.
fn read_at_hand(source: &dyn Source, range: Range<u64>) -> Option<Vec<u8>> {
    let length = (range.end - range.start) as usize;
    match source.as_sync() {
        Some(file) => file.read(range.start, length).ok().map(Vec::from),
        None => source.in_memory(range.start, length).map(Vec::from),
    }
}

/// Completes `parts`, as far as the source can be read.
fn read_in_one_pass(source: &dyn Source, mut parts: Vec<&mut Part>) {
    parts.sort_by_key(|part| part.range.start);
    let Some(end) = parts.iter().map(|part| part.range.end).max() else { return };
    let (mut position, mut completed) = (parts[0].range.start, 0);
    let read = source.stream(position..end, &mut |piece| {
        let piece_end = position + piece.len() as u64;
        let begun = parts[completed..].iter_mut().take_while(|part| part.range.start < piece_end);
        for part in begun.filter(|part| !part.is_complete()) {
            let (from, to) = (part.next() - position, part.range.end.min(piece_end) - position);
            part.bytes.extend_from_slice(&piece[from as usize..to as usize]);
        }
        completed += parts[completed..].iter().take_while(|part| part.is_complete()).count();
        position = piece_end;
        true
    });
    if let Err(error) = read {
        tracing::debug!("the bytes of some matches could not be read again: {error}");
    }
}
