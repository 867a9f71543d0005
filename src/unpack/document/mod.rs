//! Documents, and what is embedded in them.

mod data_uri;
mod ole2;
mod one_note;
mod package;
pub(super) mod pdf;
mod rtf;

pub(super) use data_uri::{find_data_uri, open_data_uris};
pub(super) use ole2::Ole2;
pub(super) use one_note::OneNote;
pub(super) use pdf::Pdf;
pub(super) use rtf::Rtf;
