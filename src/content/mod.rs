//! What bytes are: their type, their digests, and random access to them.

mod container;
mod crew;
mod digest;
mod entry;
pub(crate) mod executable;
mod kind;
mod normalise;
mod source;
mod space;
mod spool;
mod typing;

pub(crate) use container::{Ancestry, Container};
#[cfg(feature = "cli")]
pub(crate) use crew::STACK_SIZE;
pub(crate) use crew::{Crew, Job};
pub(crate) use digest::{Algorithm, Digest, Hasher};
pub(crate) use entry::Entry;
pub(crate) use executable::{Executable, Extent};
pub(crate) use kind::Kind;
pub(crate) use normalise::{Buffer, Encoding, HtmlNormaliser, HtmlViews, TextNormaliser};
pub(crate) use source::{FileSource, Source};
pub(crate) use space::SpoolSpace;
pub(crate) use spool::Spool;
pub(crate) use typing::{HEAD_LENGTH, MarkupWatch, Prose, classify, has_mail_headers};
