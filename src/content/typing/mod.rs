//! What an object is, judged from its first bytes as ClamAV judges it.

mod file_type;
mod magic;
mod mail;
mod markup;
#[cfg(test)]
mod tests;

use memchr::memmem;

use super::{Encoding, Kind};
pub(crate) use file_type::FileType;
pub(crate) use markup::MarkupWatch;

/// How many leading bytes typing looks at. Pass that many, or the whole of a shorter object.
pub(crate) const HEAD_LENGTH: usize = mail::REACH;

/// Everything but the late signs of mail is decided within this many bytes.
pub(crate) const WINDOW: usize = 1024;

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
    /// As HTML.
    Html(Encoding),
}

impl Prose {
    pub(crate) fn may_be_html(self) -> bool {
        matches!(self, Prose::TextOrHtml | Prose::NoneOrHtml | Prose::Html(_))
    }
}

/// Whether ClamAV would take `head` for mail by a pair of headers, whatever comes before them.
pub(crate) fn has_mail_headers(head: &[u8]) -> bool {
    let head = &head[..head.len().min(HEAD_LENGTH)];
    let window = &head[..head.len().min(WINDOW)];
    mail::has_key_header(head) && (mail::has_headers(head) || mail::is_web_archive(window))
}

/// The kind of the object that starts with `head`, and how to read it as text.
pub(crate) fn classify(head: &[u8]) -> (Kind, Prose) {
    let head = &head[..head.len().min(HEAD_LENGTH)];
    let window = &head[..head.len().min(WINDOW)];
    if let Some(known) = magic::look_up(window) {
        return known;
    }
    // Most objects get no further than these two tests, which are written to be quick.
    let may_be_mail = mail::has_key_header(head);
    let is_plain = is_plain(window);
    if may_be_mail && mail::is_web_archive(window) {
        (Kind::Other, Prose::None)
    } else if may_be_mail && mail::has_headers(window) {
        (Kind::Mail, Prose::None)
    } else if is_html(window) {
        (Kind::Other, Prose::Html(Encoding::Bytes))
    } else if !is_plain && has_pe_header(window) {
        (Kind::Pe, Prose::None)
    } else if has_pdf_header(window) {
        (Kind::Pdf, Prose::None)
    } else if !is_plain {
        let otherwise = || if is_wide_text(window) { Prose::Text } else { Prose::None };
        (Kind::Other, wide_html(window).map_or_else(otherwise, Prose::Html))
    } else if may_be_mail && mail::has_headers(head) {
        (Kind::Mail, Prose::Text)
    } else {
        (Kind::Other, Prose::TextOrHtml)
    }
}

/// Whether fixed bytes at a fixed place give away the type of an object with this `window`.
pub(crate) fn has_magic(window: &[u8]) -> bool {
    magic::look_up(window).is_some()
}

/// Whether `window` is text with one byte to a character.
pub(crate) fn is_plain(window: &[u8]) -> bool {
    window.iter().fold(true, |all, &byte| all & is_text(byte))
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

/// How the window is HTML in wide characters. Only UTF-16LE needs no byte order mark.
fn wide_html(window: &[u8]) -> Option<Encoding> {
    memchr::memchr(0, window)?;
    memchr::memchr(b'<', window)?;
    let narrow = |&[low, high]: &[u8; 2]| if high == 0 { low } else { b'?' };
    let narrowed: Vec<u8> = window.as_chunks().0.iter().map(narrow).collect();
    if is_html(&narrowed) {
        return Some(Encoding::Utf16Le);
    }
    let has_mark =
        matches!(window, [0xfe, 0xff, ..] | [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]);
    let without_zeros = || window.iter().copied().filter(|&byte| byte != 0).collect::<Vec<u8>>();
    (has_mark && is_html(&without_zeros())).then_some(Encoding::Bytes)
}

/// It has no branches, so that a loop over it becomes vector code.
fn is_text(byte: u8) -> bool {
    let is_usual_control = (byte.wrapping_sub(7) <= 13 - 7) & (byte != 11) | (byte == 27);
    is_usual_control | (byte >= b' ') & (byte != 0x7f)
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
