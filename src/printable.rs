//! Untrusted bytes as text that is safe on a terminal and in a log.

use std::fmt::{self, Write};

/// Displays bytes with everything that could move the cursor, end the line or reorder it escaped.
pub(crate) struct Printable<'a>(pub(crate) &'a [u8]);

/// Whether a terminal would act on the character rather than show it.
pub(crate) fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}')
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    _ if !is_active(character) => out.write_char(character)?,
                    '\0'..='\x7f' => write!(out, "{}", (character as u8).escape_ascii())?,
                    _ => write!(out, "{}", character.escape_unicode())?,
                }
            }
            write!(out, "{}", chunk.invalid().escape_ascii())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_terminal_would_act_on_is_escaped() {
        let shown = |bytes: &[u8]| Printable(bytes).to_string();
        assert_eq!(shown("a b/é漢'\"".as_bytes()), "a b/é漢'\"");
        assert_eq!(shown(b"a\nb\x1b[2J\xff"), r"a\nb\x1b[2J\xff");
        assert_eq!(shown("\u{9b}\u{202e}".as_bytes()), r"\u{9b}\u{202e}");
    }
}
