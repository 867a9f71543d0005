//! How unlikely a string is to turn up in ordinary files.
//!
//! Scores are in eighths of a bit of surprise, from a table of byte pairs that
//! `scripts/train_rarity.py` made from executables and text. They steer speed, never a verdict.
//!
//! For example, `00 00 00 00` scores little and `9f 3c e1 07` much, so the second makes the better
//! atom: each further bit of surprise means about half as many hits.

use std::hint::select_unpredictable;
use std::ops::Range;

/// One bit of surprise.
pub(crate) const BIT: u32 = 8;

/// The surprise of each byte after each other byte. The last row is for a byte that comes first.
static PAIRS: &[u8; 257 * 256] = include_bytes!("rarity.bin");
const NO_PREVIOUS_BYTE: usize = 256;
/// The longest unit whose repetition is recognised, as `ab` is in `ababab`.
const LONGEST_PERIOD: usize = 4;

fn pair(previous: usize, byte: u8) -> u32 {
    PAIRS[previous << 8 | usize::from(byte)].into()
}

/// The surprise of each byte of `text`, given the bytes before it. It has no branch on the bytes,
/// which would be hard to predict.
#[inline]
fn of_each_byte(text: &[u8]) -> impl Iterator<Item = u32> {
    let is_text = |byte: u8| byte.wrapping_sub(b' ') <= b'~' - b' ';
    // Each has a byte for each period: the byte that far back, whether there is one, and whether the
    // latest byte was equal to it. The last two use the highest bit.
    let (mut history, mut exists, mut repeated) = (0u32, 0u32, 0u32);
    text.iter().enumerate().map(move |(index, &byte)| {
        let [previous, earlier, ..] = history.to_le_bytes();
        // UTF-16 is as predictable as the text that it spells, so the zeros are skipped.
        let is_wide_letter = (previous == 0) & is_text(earlier) & is_text(byte);
        let is_wide_zero = (index > 1) & (earlier == 0) & is_text(previous) & (byte == 0);
        let context = usize::from(select_unpredictable(is_wide_letter, earlier, previous));
        let of_pair = pair(if index == 0 { NO_PREVIOUS_BYTE } else { context }, byte);
        let surprise = select_unpredictable(is_wide_zero, 1, of_pair);
        // Padding and tables repeat, which a table of pairs cannot see either.
        let differences = history ^ u32::from_ne_bytes([byte; LONGEST_PERIOD]);
        let repeats =
            !((differences & 0x7f7f_7f7f).wrapping_add(0x7f7f_7f7f) | differences) & exists;
        let repeats_twice = repeats & repeated != 0;
        (history, exists, repeated) = (history << 8 | u32::from(byte), exists << 8 | 0x80, repeats);
        select_unpredictable(repeats_twice, surprise.min(BIT / 2), surprise)
    })
}

/// The surprise of a whole string.
pub(crate) fn of(text: &[u8]) -> u32 {
    of_each_byte(text).sum()
}

/// Scores any window of one string in constant time, as if nothing stood before the window.
#[derive(Default)]
pub(crate) struct WindowScores {
    text: Vec<u8>,
    /// Prefix sums: `sums[i]` is the surprise of `text[..=i]`.
    sums: Vec<u32>,
    /// How many bytes at the start of a window must be scored afresh, because their score in `sums`
    /// depends on bytes before the window.
    context: usize,
}

impl WindowScores {
    pub(crate) fn set(&mut self, text: impl IntoIterator<Item = u8>) {
        self.text.clear();
        self.text.extend(text);
        self.sums.clear();
        let (mut sum, mut repeats) = (0, 0);
        self.sums.extend(of_each_byte(&self.text).map(|surprise| {
            repeats += usize::from(surprise <= BIT / 2);
            sum += surprise;
            sum
        }));
        self.context = if repeats > 2 { LONGEST_PERIOD + 1 } else { 1 };
    }

    pub(crate) fn text(&self) -> &[u8] {
        &self.text
    }

    #[inline(always)]
    pub(crate) fn surprise(&self, part: Range<usize>) -> u32 {
        let head_end = part.end.min(part.start + self.context);
        let head = match self.text[part.start..head_end] {
            [only] => pair(NO_PREVIOUS_BYTE, only),
            ref longer => of(longer),
        };
        head + self.sums[part.end - 1] - self.sums[head_end - 1]
    }
}
