//! How unlikely a string is to turn up in ordinary files.
//!
//! Scores are in eighths of a bit of surprise, from a table of byte pairs that
//! `scripts/train_rarity.py` made from executables and text. They steer speed, never a verdict.

use std::ops::Range;

use super::MAX_ATOM;

/// One bit of surprise.
pub(crate) const BIT: u32 = 8;

static PAIRS: &[u8; 257 * 256] = include_bytes!("rarity.bin");
const NO_PREVIOUS_BYTE: usize = 256;

fn pair(previous: usize, byte: u8) -> u32 {
    PAIRS[previous << 8 | usize::from(byte)].into()
}

/// The surprise of `text[index]`, given the bytes before it.
pub(crate) fn of_byte(text: &[u8], index: usize) -> u32 {
    let is_text = |byte: u8| matches!(byte, b' '..=b'~');
    let byte = text[index];
    let surprise = match text[..index] {
        [] => pair(NO_PREVIOUS_BYTE, byte),
        // Pairs cannot see that UTF-16 is as predictable as the text that it spells.
        [.., letter, 0] if is_text(letter) && is_text(byte) => pair(letter.into(), byte),
        [.., 0, letter] if is_text(letter) && byte == 0 => 1,
        [.., previous] => pair(previous.into(), byte),
    };
    // Nor that padding and tables repeat.
    let repeats = |period: usize| {
        index > period
            && text[index - period] == byte
            && text[index - period - 1] == text[index - 1]
    };
    if (1..=4).any(repeats) { surprise.min(BIT / 2) } else { surprise }
}

/// The surprise of a whole string.
pub(crate) fn of(text: &[u8]) -> u32 {
    (0..text.len()).map(|index| of_byte(text, index)).sum()
}

/// The surprise of any part of an atom, each in constant time.
pub(super) struct Windows {
    /// Of each byte with nothing before it.
    alone: [u32; MAX_ATOM],
    /// Of the bytes up to and including each one.
    sums: [u32; MAX_ATOM],
}

impl Windows {
    pub(super) fn of(text: &[u8]) -> Windows {
        let (mut windows, mut sum) = (Windows { alone: [0; MAX_ATOM], sums: [0; MAX_ATOM] }, 0);
        for (index, &byte) in text.iter().enumerate() {
            sum += of_byte(text, index);
            (windows.alone[index], windows.sums[index]) = (pair(NO_PREVIOUS_BYTE, byte), sum);
        }
        windows
    }

    pub(super) fn surprise(&self, part: Range<usize>) -> u32 {
        self.alone[part.start] + self.sums[part.end - 1] - self.sums[part.start]
    }
}
