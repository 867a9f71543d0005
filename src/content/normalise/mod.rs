//! Normalised views of text, HTML and scripts: the forms that ClamAV's signatures are written for.
//!
//! Signatures are made from ClamAV's output, so its oddities are kept on purpose. Every normaliser
//! can stop after any byte, and its output does not depend on where the input was cut.

mod buffer;
mod encoded;
mod html;
mod run;
mod script;
#[cfg(test)]
mod tests;
mod text;
#[cfg(target_arch = "x86_64")]
mod vector;

pub(crate) use buffer::Buffer;
pub(crate) use html::{Encoding, HtmlNormaliser, HtmlViews, decode_references};
pub(crate) use text::TextNormaliser;

/// White space as C has it: unlike Rust's, with the vertical tab.
const fn is_space(byte: u8) -> bool {
    matches!(byte, b'\t'..=b'\r' | b' ')
}
