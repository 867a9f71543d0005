//! Mail that does not open with a known header, told by two headers that stand close together.

use std::sync::LazyLock;

use memchr::memmem::{self, Finder};

/// The header that leads, the last position where it may start, and how far the other may be.
const LEADING: [(&[u8], usize, usize); 4] = [
    (b"from: ", 1024, 2048),
    (MIME_VERSION, 1024, 2048),
    (b"message-id: ", 1024, 1024),
    (b"received: ", 2048, 2048),
];
const MIME_VERSION: &[u8] = b"mime-version: ";
const CONTENT_TYPE: &[u8] = b"content-type: ";

/// No pair of headers ends later than this.
pub(super) const REACH: usize = 2048 + 2048 + 32;

/// Whether `head` has one of the headers that every pair includes.
pub(super) fn has_key_header(head: &[u8]) -> bool {
    static ENDINGS: LazyLock<[Finder; 3]> =
        LazyLock::new(|| ["ype: ", "rom: ", "d-To:"].map(Finder::new));
    memchr::memchr(b':', head).is_some() && ENDINGS.iter().any(|ending| ending.find(head).is_some())
}

pub(super) fn has_headers(head: &[u8]) -> bool {
    let leads_pair = |newline: usize| {
        let line = &head[newline + 1..];
        LEADING
            .iter()
            .any(|&(name, latest, gap)| newline <= latest && is_pair(line, name, gap, CONTENT_TYPE))
            || (newline <= 1024 && is_pair(line, b"from: ", 1024, MIME_VERSION))
    };
    memchr::memchr_iter(b'\n', head).take_while(|&at| at <= 2048).any(leads_pair)
        || was_delivered(head)
}

/// Whether this is MHTML, which has mail's headers but does not run mail's signatures.
pub(super) fn is_web_archive(window: &[u8]) -> bool {
    let later_lines = memchr::memchr_iter(b'\n', window).map(|at| &window[at + 1..]);
    std::iter::once(window)
        .chain(later_lines)
        .any(|line| is_pair(line, MIME_VERSION, 1024, CONTENT_TYPE))
}

fn was_delivered(head: &[u8]) -> bool {
    const FIRST: &[u8] = b"Delivered-To:";
    const SECOND: &[u8] = b"Received:";
    memmem::find_iter(clip(head, 1024 + FIRST.len()), FIRST).any(|at| {
        memmem::find(clip(&head[at + FIRST.len()..], 256 + SECOND.len()), SECOND).is_some()
    })
}

/// Whether `text` opens with header `first`, and a line with `second` follows within `gap` bytes.
fn is_pair(text: &[u8], first: &[u8], gap: usize, second: &[u8]) -> bool {
    after_header(text, first).is_some_and(|rest| {
        memchr::memchr_iter(b'\n', clip(rest, gap + 1))
            .any(|at| after_header(&rest[at + 1..], second).is_some())
    })
}

fn after_header<'a>(text: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(name.len())?;
    // As in ClamAV, only the first letter of each word and "MIME" may be capitals.
    let may_be_capital = |at: usize| at == 0 || name[at - 1] == b'-' || name[..] == *MIME_VERSION;
    let same = |at: usize| {
        start[at] == name[at] || (may_be_capital(at) && start[at].to_ascii_lowercase() == name[at])
    };
    (0..name.len()).all(same).then_some(rest)
}

fn clip(bytes: &[u8], length: usize) -> &[u8] {
    &bytes[..bytes.len().min(length)]
}
