//! The rules of `.ftm` files, which give an object a type by its first bytes.
//!
//! They add to the built-in typing, which knows what ClamAV's own `daily.ftm` knows. A magic number
//! wins over all else, and a later one over an earlier. A pattern counts only for an object without
//! a magic number.

use std::ops::RangeInclusive;

use memchr::memmem;
use serde::{Deserialize, Serialize};

use super::{Element, Sequence, Side};
use crate::content::{self, FileType, Kind, MarkupWatch, Prose, TYPING_WINDOW};

/// All the `.ftm` rules of a database that can change how an object is scanned.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct FileTypeRules {
    magics: Vec<MagicRule>,
    patterns: Vec<PatternRule>,
}

/// Fixed bytes at a fixed place.
#[derive(Debug, Serialize, Deserialize)]
struct MagicRule {
    offset: usize,
    bytes: Vec<u8>,
    file_type: FileType,
}

/// A pattern in the syntax of a signature's body.
#[derive(Debug, Serialize, Deserialize)]
struct PatternRule {
    elements: Sequence,
    /// The longest run of fixed bytes in `elements`, which few objects have.
    literal: Vec<u8>,
    starts: RangeInclusive<u64>,
    /// Whether it is only for text, or only for what is not.
    is_for_text: Option<bool>,
    file_type: FileType,
}

/// The type that a rule has given to an object.
#[derive(Clone, Copy)]
pub(crate) struct Typed {
    pub(crate) file_type: FileType,
    /// Whether the pattern lies too far in to keep a text from being scanned as text too.
    pub(crate) is_late: bool,
}

impl FileTypeRules {
    pub(crate) fn add_magic(&mut self, offset: usize, bytes: Vec<u8>, file_type: FileType) {
        self.magics.push(MagicRule { offset, bytes, file_type });
    }

    pub(crate) fn add_pattern(
        &mut self,
        elements: Sequence,
        starts: RangeInclusive<u64>,
        is_for_text: Option<bool>,
        file_type: FileType,
    ) {
        let runs = elements.split(|element| exact(element).is_none());
        let longest = runs.max_by_key(|run| run.len()).unwrap_or_default();
        let literal: Vec<u8> = longest.iter().filter_map(exact).collect();
        // The built-in search for markup finds these, and looks at all of an object.
        if file_type != FileType::Html || !MarkupWatch::default().feed(&literal) {
            self.patterns.push(PatternRule { elements, literal, starts, is_for_text, file_type });
        }
    }

    /// The type of the object that starts with `head`, if the rules differ from the built-in
    /// typing, which has given it `kind` and `prose`.
    pub(crate) fn type_of(&self, head: &[u8], kind: Kind, prose: Prose) -> Option<Typed> {
        let window = &head[..head.len().min(TYPING_WINDOW)];
        let typed = match self.magics.iter().rfind(|rule| rule.matches(window)) {
            Some(rule) => Typed { file_type: rule.file_type, is_late: false },
            None if self.patterns.is_empty() || content::has_magic(window) => return None,
            None => self.by_pattern(head, window, FileType::found_as(kind, prose), prose)?,
        };
        (!typed.file_type.is_covered_by(kind, prose)).then_some(typed)
    }

    fn by_pattern(
        &self,
        head: &[u8],
        window: &[u8],
        found: Option<FileType>,
        prose: Prose,
    ) -> Option<Typed> {
        let candidates = || self.patterns.iter().filter(|rule| Some(rule.file_type) > found);
        let is_meant = |rule: &&PatternRule| {
            rule.is_for_text.is_none_or(|is_for_text| is_for_text == content::is_plain(window))
        };
        let early = candidates().filter(|rule| rule.matches(window)).filter(is_meant);
        if let Some(file_type) = early.map(|rule| rule.file_type).max() {
            return Some(Typed { file_type, is_late: false });
        }
        // Further into a text, ClamAV still notices mail and HTML.
        let is_long_text = prose == Prose::TextOrHtml && head.len() > window.len();
        let late = candidates().filter(|rule| {
            is_long_text
                && matches!(rule.file_type, FileType::Html | FileType::Mail)
                && rule.is_for_text.is_none()
                && rule.matches(head)
        });
        late.map(|rule| rule.file_type).max().map(|file_type| Typed { file_type, is_late: true })
    }
}

impl MagicRule {
    fn matches(&self, window: &[u8]) -> bool {
        // The first byte nearly always differs, and comparing it alone needs no call.
        let rest = window.get(self.offset..).unwrap_or_default();
        rest.first() == self.bytes.first() && rest.starts_with(&self.bytes)
    }
}

impl PatternRule {
    fn matches(&self, bytes: &[u8]) -> bool {
        let starts = || {
            let last = (*self.starts.end()).min(bytes.len() as u64);
            (*self.starts.start()..=last).map(|start| start as usize).collect()
        };
        memmem::find(bytes, &self.literal).is_some()
            && !advance_all(&self.elements, bytes, starts()).is_empty()
    }
}

fn exact(element: &Element) -> Option<u8> {
    if let &Element::Byte { value, mask: 0xff } = element { Some(value) } else { None }
}

/// Where `elements` end if they start at one of `positions`. Both are sorted, and all ways to match
/// are followed at once, so the time is at most that of one pass for each element.
fn advance_all(elements: &[Element], bytes: &[u8], positions: Vec<usize>) -> Vec<usize> {
    elements.iter().fold(positions, |positions, element| advance(element, bytes, positions))
}

fn advance(element: &Element, bytes: &[u8], mut positions: Vec<usize>) -> Vec<usize> {
    match element {
        Element::Byte { value, mask } => {
            positions.retain(|&at| bytes.get(at).is_some_and(|byte| byte & mask == *value));
            positions.iter_mut().for_each(|at| *at += 1);
            positions
        }
        Element::Class { set, min, max } => spread(positions, (*min).into(), |at| {
            at + bytes[at..].iter().take(*max as usize).take_while(|&&b| set.contains(b)).count()
        }),
        Element::Gap { min, max } => spread(positions, *min, |at| {
            at + max.unwrap_or(u64::MAX).min((bytes.len() - at) as u64) as usize
        }),
        Element::Either(branches) => {
            let follow = |branch: &Sequence| advance_all(branch, bytes, positions.clone());
            let mut ends: Vec<usize> = branches.iter().flat_map(follow).collect();
            ends.sort_unstable();
            ends.dedup();
            ends
        }
        Element::Look(look) => {
            positions.retain(|&at| {
                let start = match look.side {
                    Side::Behind => at.checked_sub(look.bytes.len()),
                    Side::Ahead => Some(at),
                };
                let beside = start.and_then(|start| bytes[start..].get(..look.bytes.len()));
                let fits = |it: &[u8]| look.bytes.iter().zip(it).all(|(set, &b)| set.contains(b));
                beside.is_some_and(fits) == look.expected
            });
            positions
        }
    }
}

/// All the places from `least` bytes after one of `positions` up to the `furthest` from it.
fn spread(positions: Vec<usize>, least: u64, furthest: impl Fn(usize) -> usize) -> Vec<usize> {
    let mut reached: Vec<usize> = Vec::new();
    for at in positions {
        let nearest = at.saturating_add(usize::try_from(least).unwrap_or(usize::MAX));
        reached.extend(nearest.max(reached.last().map_or(0, |last| last + 1))..=furthest(at));
    }
    reached
}
