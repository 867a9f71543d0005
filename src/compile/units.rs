//! Dividing the sources into *units*, which compile independently of each other, and those into
//! *batches*, which are compiled side by side.
//!
//! An update parses only the units that the base does not have.

use xxhash_rust::xxh3::Xxh3Default;

use super::sources::{Bundle, Chunk};
use crate::rule::Subject;
use crate::syntax::{SignatureFormat, SourceId};

/// A chunk of a file with one signature to a line, a whole file of another format, or some YARA
/// files with all that they include.
pub(super) struct Unit {
    /// In ascending order.
    pub(super) files: Vec<SourceId>,
    /// The chunk, and how many lines of its file come before it.
    pub(super) lines: Option<(Chunk, u32)>,
    /// The same for units that compile to the same, as long as the ignore lists treat them alike.
    pub(super) key: [u8; 16],
    pub(super) size: u64,
    pub(super) content: Content,
}

/// What kind of signatures a unit has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Rules,
    Hashes(Subject),
    /// Lines that share macro groups with others, lists that add to the supplement, and ignore
    /// lists. All of these are read by one thread, in order, at every compilation.
    Dependent,
}

/// All the units of a bundle, in the order in which to read them.
pub(super) fn of(bundle: &Bundle) -> Vec<Unit> {
    let mut files: Vec<(SourceId, SignatureFormat)> = bundle.formats().collect();
    files.sort_by_key(|(_, format)| format.turn());
    let mut units = Vec::new();
    for (file, format) in files {
        match format {
            SignatureFormat::Yara => {}
            _ if bundle.is_in_lines(file) => units.extend(of_chunks(bundle, file, format)),
            SignatureFormat::Ignore | SignatureFormat::ClamAv(_) => {
                units.push(of_files(bundle, vec![file], Content::Dependent));
            }
            _ => units.push(of_files(bundle, vec![file], Content::Rules)),
        }
    }
    let yara = bundle.connected_yara_files().into_iter();
    units.extend(yara.map(|files| of_files(bundle, files, Content::Rules)));
    units.sort_by_key(|unit| unit.content == Content::Dependent);
    units
}

fn of_chunks(
    bundle: &Bundle,
    file: SourceId,
    format: SignatureFormat,
) -> impl Iterator<Item = Unit> {
    // The file's name is left out, since freshclam turns `daily.cvd` into `daily.cld`.
    let mut of_file = Xxh3Default::new();
    of_file.update(format!("{:?}", (format, bundle.is_official(file))).as_bytes());
    let (of_file, mut lines_before) = (of_file.digest128(), 0u32);
    bundle.chunks(file).iter().filter_map(move |&chunk| {
        let lines = Some((chunk, lines_before));
        lines_before = lines_before.saturating_add(chunk.line_count);
        let content = match format.hash_subject() {
            Some(subject) => Content::Hashes(subject),
            None if chunk.may_use_macros() => Content::Dependent,
            None => Content::Rules,
        };
        let key = (of_file ^ u128::from_le_bytes(chunk.digest)).to_le_bytes();
        let is_blank = chunk.frame.size == chunk.line_count;
        (!is_blank).then(|| Unit {
            files: vec![file],
            lines,
            key,
            size: chunk.frame.size.into(),
            content,
        })
    })
}

fn of_files(bundle: &Bundle, files: Vec<SourceId>, content: Content) -> Unit {
    let chunks = files.iter().flat_map(|&file| bundle.chunks(file));
    let size = chunks.map(|chunk| u64::from(chunk.frame.size)).sum();
    Unit { key: bundle.digest_of_files(&files), files, lines: None, size, content }
}

/// Units that one thread compiles in one go. Their rules make up one partition.
#[derive(Default)]
pub(super) struct Batch<'a> {
    pub(super) units: Vec<&'a Unit>,
    /// How many units of hashes the batches before it have.
    pub(super) hash_units_before: u32,
    /// The size of its units of rules, and of those of hashes.
    pub(super) rules_size: u64,
    hashes_size: u64,
}

/// Cuts `units` into batches with up to about `most_size` bytes of rules, and as many of hashes.
/// The dependent units all go into the last.
pub(super) fn batches<'a>(units: &[&'a Unit], most_size: u64) -> Vec<Batch<'a>> {
    let (mut batches, mut batch, mut hash_units) = (Vec::new(), Batch::default(), 0);
    for &unit in units {
        let is_full = match unit.content {
            Content::Rules => batch.rules_size >= most_size,
            Content::Hashes(_) => batch.hashes_size >= most_size,
            Content::Dependent => false,
        };
        if is_full {
            let next = Batch { hash_units_before: hash_units, ..Batch::default() };
            batches.push(std::mem::replace(&mut batch, next));
        }
        batch.units.push(unit);
        if let Content::Hashes(_) = unit.content {
            (batch.hashes_size, hash_units) = (batch.hashes_size + unit.size, hash_units + 1);
        } else {
            batch.rules_size += unit.size;
        }
    }
    batches.push(batch);
    batches
}
