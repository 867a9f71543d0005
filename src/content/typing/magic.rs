//! Types that fixed bytes at a fixed place give away.

use super::Prose;
use crate::content::{Encoding, Kind};

const GRAPHICS: &[&[u8]] =
    &[b"\x89PNG", b"\xff\xd8\xff", b"BM", b"II*\0", b"MM", b"\0\0\0\x0cjP  \r\n\x87\n"];

const MAIL: &[&[u8]] = &[
    b">From ",
    b"Date: ",
    b"Delivered-To: ",
    b"Delivery-date: ",
    b"Envelope-to: ",
    b"For: ",
    b"From ",
    b"From: ",
    b"Hi. This is the qmail-send",
    b"Message-ID: ",
    b"Message-Id: ",
    b"Received-SPF: ",
    b"Received: ",
    b"Return-Path: ",
    b"Return-path: ",
    b"Subject: ",
    b"To: ",
    b"X-Apparently-To: ",
    b"X-EVS",
    b"X-Envelope-From: ",
    b"X-Original-To: ",
    b"X-Real-To: ",
    b"X-Sieve: ",
    b"X-Symantec-",
    b"X-UIDL: ",
    b"v:\nReceived: ",
    b"v:\r\nReceived: ",
];

/// Formats that have no signatures of their own and are never read as text.
const OPAQUE: &[&[u8]] = &[
    // Archives and compressed data.
    b"PK\x03\x04",
    b"PK00PK\x03\x04",
    b"\x1f\x8b",
    b"BZh",
    b"\xfd7zXZ\0",
    b"7z\xbc\xaf\x27\x1c",
    b"Rar!",
    b"MSCF\0\0\0\0",
    b"SZDD",
    b"\x60\xea",
    b"ALZ\x01",
    b"EGGA",
    b"xar!",
    b"070701",
    b"070702",
    b"070707",
    b"\xc7\x71",
    b"\x71\xc7",
    // Documents and transfer encodings.
    b"{\\rt",
    b"%!PS-Adobe-",
    b"ITSF",
    b"\x78\x9f\x3e\x22",
    b"begin ",
    b"(This file must be converted with BinHex 4.0)",
    // Media and databases.
    b"RIFF",
    b"RIFX",
    b"ID3",
    b"OggS",
    b".RMF",
    b"\xff\xfb\x90",
    b"\0\0\x01\xb3",
    b"\0\0\x01\xba",
    b"SQLite format 3\0",
];

const MACH_O: &[&[u8]] =
    &[b"\xce\xfa\xed\xfe", b"\xcf\xfa\xed\xfe", b"\xfe\xed\xfa\xce", b"\xfe\xed\xfa\xcf"];

const PREFIXES: &[(&[&[u8]], Kind, Prose)] = &[
    (&[b"MZ"], Kind::Pe, Prose::None),
    (&[b"\x7fELF"], Kind::Elf, Prose::None),
    (MACH_O, Kind::MachO, Prose::None),
    (&[b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"], Kind::Ole2, Prose::None),
    (&[b"%PDF-"], Kind::Pdf, Prose::None),
    (&[b"FWS", b"CWS", b"ZWS"], Kind::Flash, Prose::None),
    (&[b"GIF"], Kind::Graphics, Prose::NoneOrHtml),
    (GRAPHICS, Kind::Graphics, Prose::None),
    (MAIL, Kind::Mail, Prose::None),
    (&[b"#@~^"], Kind::Other, Prose::Html(Encoding::EncodedScript)),
    (OPAQUE, Kind::Other, Prose::None),
];

const TAR_MAGIC_AT: usize = 257;

pub(super) fn look_up(window: &[u8]) -> Option<(Kind, Prose)> {
    let first = window.first()?;
    let starts_with = |magic: &&[u8]| magic[0] == *first && window.starts_with(magic);
    if let Some(&(_, kind, prose)) = PREFIXES.iter().find(|row| row.0.iter().any(starts_with)) {
        return Some((kind, prose));
    }
    let kind = match window {
        // One magic, two formats: a small count of architectures, or a class file's version.
        [0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 0x00..0x20, ..] => Kind::MachO,
        [0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 0x20..0x40, ..] => Kind::Java,
        _ if window.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar")) => {
            Kind::Other
        }
        _ => return None,
    };
    Some((kind, Prose::None))
}
