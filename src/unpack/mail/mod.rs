//! Mail, and the encodings that travel in it.

mod header;
mod inline;
mod mime;
mod tnef;

pub(super) use inline::Inline;
pub(super) use mime::Mime;
pub(super) use tnef::Tnef;
