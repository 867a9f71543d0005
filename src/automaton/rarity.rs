//! How unlikely a string is to turn up in ordinary files.
//!
//! Scores are in eighths of a bit of surprise, from a table of byte pairs that
//! `scripts/train_rarity.py` made from executables and text. They steer speed, never a verdict.

use std::ops::Range;

/// One bit of surprise.
pub(crate) const BIT: u32 = 8;

static PAIRS: &[u8; 257 * 256] = include_bytes!("rarity.bin");
const NO_PREVIOUS_BYTE: usize = 256;
const LONGEST_PERIOD: usize = 4;

fn pair(previous: usize, byte: u8) -> u32 {
    PAIRS[previous << 8 | usize::from(byte)].into()
}

/// The surprise of `text[index]`, given the bytes before it.
fn of_byte(text: &[u8], index: usize) -> u32 {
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
    if (1..=LONGEST_PERIOD).any(repeats) { surprise.min(BIT / 2) } else { surprise }
}

/// The surprise of a whole string.
pub(super) fn of(text: &[u8]) -> u32 {
    (0..text.len()).map(|index| of_byte(text, index)).sum()
}

/// The surprise of any part of a string, as if nothing stood before that part.
#[derive(Default)]
pub(crate) struct Windows {
    text: Vec<u8>,
    /// Of the bytes up to and including each one.
    sums: Vec<u32>,
    /// How many bytes at the start of a part may score otherwise within the whole.
    context: usize,
}

impl Windows {
    pub(crate) fn set(&mut self, text: impl IntoIterator<Item = u8>) {
        self.text.clear();
        self.text.extend(text);
        self.sums.clear();
        let (mut sum, mut repeats) = (0, 0);
        for index in 0..self.text.len() {
            let surprise = of_byte(&self.text, index);
            repeats += usize::from(surprise <= BIT / 2);
            sum += surprise;
            self.sums.push(sum);
        }
        self.context = if repeats > 2 { LONGEST_PERIOD + 1 } else { 1 };
    }

    pub(crate) fn text(&self) -> &[u8] {
        &self.text
    }

    pub(crate) fn surprise(&self, part: Range<usize>) -> u32 {
        let head_end = part.end.min(part.start + self.context);
        of(&self.text[part.start..head_end]) + self.sums[part.end - 1] - self.sums[head_end - 1]
    }
}
