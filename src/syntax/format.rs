//! Which format a file has, by the end of its name.

use std::path::Path;

use super::clamav;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Native,
    List,
    Checksums,
    Yara,
    /// One pattern that is the whole text, from `-e`.
    TextPattern,
    /// One hex pattern that is the whole text, from `-x`.
    HexPattern,
    /// Names of signatures, in any format, that are to be left out.
    Ignore,
    ClamAv(clamav::Format),
}

impl Format {
    /// The stored name of [`Format::TextPattern`], which no file's extension can be.
    pub(crate) const TEXT_PATTERN: &str = ".text";
    /// The stored name of [`Format::HexPattern`].
    pub(crate) const HEX_PATTERN: &str = ".hex";

    /// The format for an extension in lower case. Databases store these names with their sources.
    pub(crate) fn named(extension: &str) -> Option<Format> {
        Some(match extension {
            "toml" => Format::Native,
            "list" => Format::List,
            "yar" | "yara" => Format::Yara,
            "md5" | "sha1" | "sha256" => Format::Checksums,
            "ign" | "ign2" => Format::Ignore,
            Format::TEXT_PATTERN => Format::TextPattern,
            Format::HEX_PATTERN => Format::HexPattern,
            _ => Format::ClamAv(clamav::Format::named(extension)?),
        })
    }

    /// Whether the signatures are for potentially unwanted applications, which are opt-in.
    pub(crate) fn is_pua(extension: &str) -> bool {
        matches!(extension, "ndu" | "ldu" | "hdu" | "hsu" | "mdu" | "msu")
    }

    /// Files are read in this order, since some change how others are read.
    pub(crate) fn turn(self) -> u8 {
        match self {
            Format::Ignore => 0,
            Format::ClamAv(clamav::Format::Logical) => 2,
            _ => 1,
        }
    }
}

/// The end of a file's name, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
