//! What an object is, judged from its first bytes as ClamAV judges it.

mod magic;
mod mail;
mod markup;
#[cfg(test)]
mod tests;

use memchr::memmem;

use super::Kind;
pub(crate) use markup::MarkupWatch;

/// How many leading bytes typing looks at. Pass that many, or the whole of a shorter object.
pub(crate) const HEAD_LENGTH: usize = mail::REACH;

/// Everything but the late signs of mail is decided within this many bytes.
const WINDOW: usize = 1024;

/// How an object's bytes are to be read as text, which decides its normalised views.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prose {
    /// Not at all.
    None,
    /// As text, whatever follows.
    Text,
    /// As text, unless markup turns up anywhere in it: then as HTML.
    TextOrHtml,
    /// Not at all, unless markup turns up anywhere in it: then as HTML.
    NoneOrHtml,
    /// As HTML in the given code units.
    Html(Units),
    /// As a script that Microsoft's Script Encoder has scrambled.
    EncodedScript,
}

/// The code units of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Units {
    Bytes,
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
}

impl Units {
    pub(crate) fn width(self) -> usize {
        match self {
            Units::Bytes => 1,
            Units::Utf16Le | Units::Utf16Be => 2,
            Units::Utf32Le | Units::Utf32Be => 4,
        }
    }

    /// The value of one unit of [`Units::width`] bytes.
    pub(crate) fn value(self, unit: &[u8]) -> u32 {
        let append = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        match self {
            Units::Utf16Be | Units::Utf32Be => unit.iter().fold(0, append),
            _ => unit.iter().rev().fold(0, append),
        }
    }

    fn from_byte_order_mark(window: &[u8]) -> Option<Units> {
        match window {
            [0xff, 0xfe, 0, 0, ..] => Some(Units::Utf32Le),
            [0, 0, 0xfe, 0xff, ..] => Some(Units::Utf32Be),
            [0xff, 0xfe, ..] => Some(Units::Utf16Le),
            [0xfe, 0xff, ..] => Some(Units::Utf16Be),
            _ => None,
        }
    }
}

/// The kind of the object that starts with `head`.
pub(crate) fn identify(head: &[u8]) -> Kind {
    classify(head).0
}

/// The kind of the object that starts with `head`, and how to read it as text.
pub(crate) fn classify(head: &[u8]) -> (Kind, Prose) {
    let head = &head[..head.len().min(HEAD_LENGTH)];
    let window = &head[..head.len().min(WINDOW)];
    if let Some(known) = magic::look_up(window).or_else(|| by_markers(window)) {
        known
    } else if let Some(units) = wide_html(window) {
        (Kind::Other, Prose::Html(units))
    } else if !window.iter().all(|&byte| is_text(byte)) {
        (Kind::Other, if is_wide_text(window) { Prose::Text } else { Prose::None })
    } else if mail::has_headers(head) {
        (Kind::Mail, Prose::Text)
    } else {
        (Kind::Other, Prose::TextOrHtml)
    }
}

/// Types that show anywhere in the window, strongest first.
fn by_markers(window: &[u8]) -> Option<(Kind, Prose)> {
    if mail::is_web_archive(window) {
        Some((Kind::Other, Prose::None))
    } else if mail::has_headers(window) {
        Some((Kind::Mail, Prose::None))
    } else if is_html(window) {
        Some((Kind::Other, Prose::Html(Units::Bytes)))
    } else if has_pe_header(window) {
        Some((Kind::Pe, Prose::None))
    } else if has_pdf_header(window) {
        Some((Kind::Pdf, Prose::None))
    } else {
        None
    }
}

fn is_html(window: &[u8]) -> bool {
    window.starts_with(b"<%@ LANGUAGE =") || MarkupWatch::default().feed(window)
}

fn has_pe_header(window: &[u8]) -> bool {
    memmem::find_iter(window, b"PE\0\0").any(|at| {
        memmem::find(&window[at.saturating_sub(302)..at.saturating_sub(60)], b"MZ").is_some()
    })
}

fn has_pdf_header(window: &[u8]) -> bool {
    memchr::memchr_iter(b'%', window).any(|at| {
        let rest = &window[at..];
        (rest.starts_with(b"%PDF-") || rest.starts_with(b"%pdf-")) && rest.get(6) == Some(&b'.')
    })
}

/// The units in which the window is HTML. Without a byte order mark only UTF-16LE is tried.
fn wide_html(window: &[u8]) -> Option<Units> {
    memchr::memchr(0, window)?;
    let units = Units::from_byte_order_mark(window).unwrap_or(Units::Utf16Le);
    let narrow = |unit| u8::try_from(units.value(unit)).unwrap_or(b'?');
    let narrowed: Vec<u8> = window.chunks_exact(units.width()).map(narrow).collect();
    is_html(&narrowed).then_some(units)
}

fn is_text(byte: u8) -> bool {
    matches!(byte, 7..=10 | 12 | 13 | 27 | 0x20..=0x7e | 0x80..)
}

/// ClamAV's test is loose enough to pass much binary data, which then gets a text view too.
fn is_wide_text(window: &[u8]) -> bool {
    let Some((first, rest)) = window.split_first_chunk::<2>() else { return false };
    let mut pairs = rest.as_chunks::<2>().0.iter();
    match first {
        [0xff, 0xfe] => pairs.all(|pair| *pair != [0xfe, 0xff]),
        [0xfe, 0xff] => pairs.all(|pair| *pair != [0xff, 0xfe]),
        _ => pairs.all(|pair| *pair != [0xff, 0xfe] && (pair[0] != 0 || is_text(pair[1]))),
    }
}
