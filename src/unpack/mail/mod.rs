//! Mail, and the encodings that travel in it.

mod binhex;
mod calendar;
mod cms;
mod header;
mod inline;
mod mime;
mod stray;
mod tnef;

use super::{Embedded, Format};
pub(crate) use mime::MAIL;
pub(super) use mime::Mime;

/// MIME is not listed, since it may start a little way in.
pub(super) static FORMATS: &[&dyn Format] = &[
    &tnef::Tnef,
    &inline::Inline,
    &inline::BinHex,
    &mime::Multipart,
    &calendar::Calendar,
    &cms::Cms,
    &cms::TextCms,
];

/// Files that are encoded as text, in scripts, in mail stores or in any other data.
pub(super) static EMBEDDED: &[Embedded] = &[
    Embedded { magic: b"begin", magic_offset: 0, starts: inline::starts, open: inline::open_first },
    Embedded {
        magic: b"=ybegin ",
        magic_offset: 0,
        starts: inline::starts,
        open: inline::open_first,
    },
    // The rarest part of `Content-Transfer-Encoding`, in its usual spellings.
    Embedded { magic: b"r-Enc", magic_offset: 15, starts: stray::starts, open: stray::open },
    Embedded { magic: b"r-enc", magic_offset: 15, starts: stray::starts, open: stray::open },
];

/// Like those, but ClamAV counts it among the archives.
pub(super) static EMBEDDED_BINHEX: &[Embedded] = &[Embedded {
    magic: b"BinHex",
    magic_offset: 34,
    starts: inline::starts,
    open: inline::open_first,
}];
