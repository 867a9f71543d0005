//! Noticing the macros of an Office document.
//!
//! Those in compound files are marked as they are unpacked, and that covers VBA in OOXML, whose
//! project is a compound file in the zip. An Excel 4.0 macro sheet in OOXML is a part like any other.

use memchr::memmem;

use super::Alert;
use crate::content::{Container, Entry, Role};

const VBA: Alert = Alert::named("Heuristics.OLE2.ContainsMacros.VBA");
const EXCEL_4: Alert = Alert::named("Heuristics.OLE2.ContainsMacros.XLM");

/// Where Excel puts macro sheets.
const MACRO_SHEET_FOLDER: &[u8] = b"xl/macrosheets/";
/// The part that gives the types of all others, wherever they have been put.
const CONTENT_TYPES: &[u8] = b"[Content_Types].xml";
const MACRO_SHEET_TYPES: [&str; 2] = ["vnd.ms-excel.macrosheet", "vnd.ms-excel.intlmacrosheet"];

/// The alert that a document raises by having this member.
pub(crate) fn alert_on_member(entry: &Entry) -> Option<Alert> {
    let is_macro_sheet = || {
        let (folder, file) = entry.name.split_at_checked(MACRO_SHEET_FOLDER.len())?;
        Some(folder.eq_ignore_ascii_case(MACRO_SHEET_FOLDER) && !file.is_empty())
    };
    match entry.role {
        Some(Role::Vba) => Some(VBA),
        Some(Role::Excel4Macros) => Some(EXCEL_4),
        _ => (entry.container.counts_as(Container::Zip) && is_macro_sheet()?).then_some(EXCEL_4),
    }
}

/// The search of an OOXML document's list of types for that of a macro sheet.
#[derive(Default)]
pub(crate) struct ContentTypesCheck {
    /// The last bytes, in lower case. Zeros are left out, so that UTF-16 reads like ASCII.
    recent: Vec<u8>,
    has_macro_sheet: bool,
}

impl ContentTypesCheck {
    /// `None` if the member is not that list.
    pub(crate) fn of(entry: &Entry) -> Option<ContentTypesCheck> {
        (entry.container.counts_as(Container::Zip)
            && entry.name.eq_ignore_ascii_case(CONTENT_TYPES))
        .then(ContentTypesCheck::default)
    }

    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        let [_, longest] = MACRO_SHEET_TYPES;
        self.recent.drain(..self.recent.len().saturating_sub(longest.len()));
        self.recent.extend(bytes.iter().filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase));
        let occurs = |name: &&str| memmem::find(&self.recent, name.as_bytes()).is_some();
        self.has_macro_sheet |= MACRO_SHEET_TYPES.iter().any(occurs);
    }

    pub(crate) fn finish(self) -> Option<Alert> {
        self.has_macro_sheet.then_some(EXCEL_4)
    }
}
