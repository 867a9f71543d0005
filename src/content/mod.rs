//! What bytes are: their type, their digests, and random access to them.

mod addresses;
mod container;
mod digest;
mod ends;
mod entry;
pub(crate) mod executable;
mod image;
mod kind;
mod normalise;
mod source;
mod space;
mod spool;
mod typing;

pub(crate) use addresses::AddressMap;
pub(crate) use container::{Ancestry, Container};
pub(crate) use digest::{Algorithm, Digest, HEX_VALUES, Hasher};
pub(crate) use ends::Ends;
pub(crate) use entry::{Entry, Role};
pub(crate) use executable::{Executable, Extent};
pub(crate) use image::{ImageError, fuzzy_hash};
pub(crate) use kind::Kind;
pub(crate) use normalise::decode_references;
pub(crate) use normalise::{Buffer, Encoding, HtmlNormaliser, HtmlViews, TextNormaliser};
pub(crate) use source::{FileSource, Sink, Source, SourceReader};
#[cfg(feature = "cli")]
pub(crate) use space::SpoolSpace;
pub(crate) use spool::{NotKept, Spool};
pub(crate) use typing::{
    FileType, HEAD_LENGTH, MarkupWatch, Prose, WINDOW as TYPING_WINDOW, classify, has_magic,
    has_mail_headers, is_plain,
};
