//! The types that a signature can give an object, by a `.ftm` rule or by `HandlerType`.

use serde::{Deserialize, Serialize};

use super::Prose;
use crate::content::{Container, Encoding, Kind};

/// A type that decides an object's signatures, its views, or whether it is opened as mail.
///
/// Where the patterns of several types match, ClamAV takes the one that comes last here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum FileType {
    Text,
    Elf,
    MachO,
    Ole2,
    Graphics,
    EncodedScript,
    Flash,
    Java,
    Pdf,
    Pe,
    WideHtml,
    Html,
    Mail,
    /// MHTML, which is opened as mail is, but does not run mail's signatures.
    WebArchive,
}

/// ClamAV's types that are neither a [`FileType`] nor a [`Container`].
const OTHER_NAMES: &str = "7ZSFX AI_MODEL ANY ARJSFX BINARY_DATA CABSFX EGGSFX IGNORED INTERNAL \
                           LNK OOXML_HWP PART_ANY PS PYTHON_COMPILED RARSFX RIFF ZIPSFX";

impl FileType {
    /// The type that ClamAV's signatures call `CL_TYPE_` and `name`.
    pub(crate) fn from_clamav(name: &[u8]) -> Option<FileType> {
        Some(match name {
            b"TEXT_ASCII" | b"TEXT_UTF8" | b"TEXT_UTF16LE" | b"TEXT_UTF16BE" | b"SCRIPT" => {
                FileType::Text
            }
            b"ELF" => FileType::Elf,
            b"MACHO" | b"MACHO_UNIBIN" => FileType::MachO,
            b"MSOLE2" => FileType::Ole2,
            b"GRAPHICS" | b"GIF" | b"JPEG" | b"PNG" | b"TIFF" => FileType::Graphics,
            b"SCRENC" => FileType::EncodedScript,
            b"SWF" => FileType::Flash,
            b"JAVA" => FileType::Java,
            b"PDF" => FileType::Pdf,
            b"MSEXE" => FileType::Pe,
            b"HTML_UTF16" => FileType::WideHtml,
            b"HTML" => FileType::Html,
            b"MAIL" => FileType::Mail,
            b"MHTML" => FileType::WebArchive,
            _ => return None,
        })
    }

    /// Whether `name` is one of ClamAV's types that change nothing here. Containers are known by
    /// their own bytes wherever they lie, and no object is left unscanned for its type.
    pub(crate) fn is_without_effect(name: &[u8]) -> bool {
        FileType::from_clamav(name).is_none()
            && (Container::from_clamav(name).is_some()
                || OTHER_NAMES.split(' ').any(|other| other.as_bytes() == name))
    }

    /// The type that [`classify`](super::classify) has found by patterns, if it gave this answer
    /// for an object without a magic number.
    pub(crate) fn found_as(kind: Kind, prose: Prose) -> Option<FileType> {
        match (kind, prose) {
            (Kind::Mail, _) => Some(FileType::Mail),
            (Kind::Pe, _) => Some(FileType::Pe),
            (Kind::Pdf, _) => Some(FileType::Pdf),
            (_, Prose::Html(_)) => Some(FileType::Html),
            _ => None,
        }
    }

    /// How an object of this type is scanned.
    pub(crate) fn scanned_as(self) -> (Kind, Prose) {
        match self {
            FileType::Text => (Kind::Other, Prose::TextOrHtml),
            FileType::Html => (Kind::Other, Prose::Html(Encoding::Bytes)),
            FileType::WideHtml => (Kind::Other, Prose::Html(Encoding::Utf16Le)),
            FileType::EncodedScript => (Kind::Other, Prose::Html(Encoding::EncodedScript)),
            FileType::WebArchive => (Kind::Other, Prose::None),
            FileType::Elf => (Kind::Elf, Prose::None),
            FileType::MachO => (Kind::MachO, Prose::None),
            FileType::Ole2 => (Kind::Ole2, Prose::None),
            FileType::Graphics => (Kind::Graphics, Prose::None),
            FileType::Flash => (Kind::Flash, Prose::None),
            FileType::Java => (Kind::Java, Prose::None),
            FileType::Pdf => (Kind::Pdf, Prose::None),
            FileType::Pe => (Kind::Pe, Prose::None),
            FileType::Mail => (Kind::Mail, Prose::None),
        }
    }

    /// Whether an object that has this kind and prose is being scanned as this type already.
    pub(crate) fn is_covered_by(self, kind: Kind, prose: Prose) -> bool {
        match self {
            FileType::Text => prose != Prose::None,
            FileType::WebArchive => false,
            FileType::Html | FileType::WideHtml | FileType::EncodedScript => {
                self.scanned_as().1 == prose
            }
            _ => self.scanned_as().0 == kind,
        }
    }

    pub(crate) fn is_opened_as_mail(self) -> bool {
        matches!(self, FileType::Mail | FileType::WebArchive)
    }
}
