//! Matched bytes as text.

use std::fmt::{self, Write};

/// Displays printable ASCII as it is, a backslash doubled, and every other byte as `\xNN`.
///
/// Unlike a name, a match is not text in any encoding, so each byte is shown by itself and can be
/// read back exactly.
pub(super) struct Escaped<'a>(pub(super) &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| match byte {
            b'\\' => out.write_str(r"\\"),
            b' '..=b'~' => out.write_char(byte.into()),
            _ => write!(out, "\\x{byte:02x}"),
        })
    }
}

/// The text that a string with the `xor` modifier hides under `key`.
pub(crate) fn without_xor(bytes: &[u8], key: u8) -> Vec<u8> {
    bytes.iter().map(|byte| byte ^ key).collect()
}
