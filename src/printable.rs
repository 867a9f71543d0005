//! Untrusted bytes as text that is safe on a terminal and in a log.

use std::fmt::{self, Write};

/// Displays bytes, with `\xNN` for those that are not UTF-8 or could move the cursor, end the line
/// or reorder it.
pub(crate) struct Printable<'a>(pub(crate) &'a [u8]);

impl Printable<'_> {
    /// The first `most` bytes as text, and an ellipsis if there are more.
    #[cfg(feature = "cli")]
    pub(crate) fn shortened(bytes: &[u8], most: usize) -> String {
        let ellipsis = if bytes.len() > most { "..." } else { "" };
        format!("{}{ellipsis}", Printable(&bytes[..bytes.len().min(most)]))
    }
}

/// Whether a terminal would act on the character rather than show it.
pub(crate) fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}')
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escape = |out: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))
        };
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                if is_active(character) {
                    escape(out, character.encode_utf8(&mut [0; 4]).as_bytes())?;
                } else {
                    out.write_char(character)?;
                }
            }
            escape(out, chunk.invalid())?;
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
        assert_eq!(shown(b"a\nb\x1b[2J\xff"), r"a\x0ab\x1b[2J\xff");
        assert_eq!(shown("\u{9b}\u{202e}".as_bytes()), r"\xc2\x9b\xe2\x80\xae");
    }
}
