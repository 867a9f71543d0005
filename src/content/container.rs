//! The kinds of object that hold other objects.

use serde::{Deserialize, Serialize};

/// What a member was found in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Container {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Szdd,
    Swf,
    Zip,
    /// A zip that is a Word document. Signatures tell it from other zips, as they do the next two.
    Docx,
    Xlsx,
    Pptx,
    Tar,
    /// A tar from before POSIX, which has no magic number.
    OldTar,
    CpioBinary,
    CpioOdc,
    CpioNewc,
    CpioCrc,
    Ar,
    SevenZip,
    Rar,
    Cab,
    Iso,
    Mail,
    Tnef,
    Uuencoded,
    Ole2,
    OneNote,
    Pdf,
    Rtf,
    Html,
    /// A Windows program with an archive in it.
    Program,
    /// Anything else with an archive in it.
    Other,
}

impl Container {
    /// The container that ClamAV's signatures call `name`, if it is one that is opened here.
    pub(crate) fn from_clamav(name: &str) -> Option<Container> {
        Some(match name.strip_prefix("CL_TYPE_")? {
            "GZ" => Container::Gzip,
            "BZ" => Container::Bzip2,
            "XZ" => Container::Xz,
            "ZSTD" => Container::Zstd,
            "MSSZDD" => Container::Szdd,
            "SWF" => Container::Swf,
            "ZIP" | "ZIPSFX" => Container::Zip,
            "OOXML_WORD" => Container::Docx,
            "OOXML_XL" => Container::Xlsx,
            "OOXML_PPT" => Container::Pptx,
            "POSIX_TAR" => Container::Tar,
            "OLD_TAR" => Container::OldTar,
            "CPIO_OLD" => Container::CpioBinary,
            "CPIO_ODC" => Container::CpioOdc,
            "CPIO_NEWC" => Container::CpioNewc,
            "CPIO_CRC" => Container::CpioCrc,
            "7Z" | "7ZSFX" => Container::SevenZip,
            "RAR" | "RARSFX" => Container::Rar,
            "MSCAB" | "CABSFX" => Container::Cab,
            "ISO9660" => Container::Iso,
            "MAIL" | "MHTML" => Container::Mail,
            "TNEF" => Container::Tnef,
            "UUENCODED" => Container::Uuencoded,
            "MSOLE2" => Container::Ole2,
            "ONENOTE" => Container::OneNote,
            "PDF" => Container::Pdf,
            "RTF" => Container::Rtf,
            "HTML" => Container::Html,
            "MSEXE" => Container::Program,
            _ => return None,
        })
    }
}

/// The containers around an object, as many as a signature can ask about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ancestry([Option<Container>; Ancestry::MOST]);

impl Ancestry {
    pub(crate) const MOST: usize = 16;

    /// The ancestry of a member of `container`, which has this one.
    pub(crate) fn within(mut self, container: Container) -> Ancestry {
        self.0.rotate_left(1);
        self.0[Ancestry::MOST - 1] = Some(container);
        self
    }

    /// Whether the innermost containers are `wanted`, outermost first. `None` stands for any.
    pub(crate) fn ends_with(&self, wanted: &[Option<Container>]) -> bool {
        let mut pairs = self.0.iter().rev().zip(wanted.iter().rev());
        pairs.all(|(actual, wanted)| actual.is_some() && (wanted.is_none() || wanted == actual))
    }
}
