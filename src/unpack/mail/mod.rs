//! Mail, and the encodings that travel in it.

mod header;
mod mime;
mod tnef;
mod uuencoded;

pub(super) use mime::Mime;
pub(super) use tnef::Tnef;
pub(super) use uuencoded::Uuencoded;
