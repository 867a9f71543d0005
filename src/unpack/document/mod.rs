//! Documents, and what is embedded in them.

mod active_mime;
mod data_uri;
mod deflated;
mod hwp;
mod ole2;
mod one_note;
mod package;
pub(super) mod pdf;
mod percent_uri;
mod protected_message;
mod rtf;
mod xml;

use super::{Embedded, Format};
pub(super) use data_uri::{find_data_uri, open_data_uris};
pub(super) use pdf::Pdf;

/// PDF is not listed, since it may start a little way in.
pub(super) static FORMATS: &[&dyn Format] = &[
    &ole2::Ole2,
    &one_note::OneNote,
    &rtf::Rtf,
    &xml::Xml,
    &active_mime::ActiveMime,
    &hwp::Hwp3,
    &hwp::OleObject,
    &protected_message::ProtectedMessage,
];

// PDF is in neither of these, since the search treats it specially.
pub(super) static EMBEDDED_OLE2: &[Embedded] = &[ole2::EMBEDDED];
pub(super) static EMBEDDED_URIS: &[Embedded] =
    &[percent_uri::embedded(b"data:"), percent_uri::embedded(b"DATA:")];
