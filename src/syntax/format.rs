//! Which format a file has, by the end of its name.

use std::path::Path;

use super::clamav;
use crate::rule::Subject;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SignatureFormat {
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
    ClamAv(clamav::ClamavFormat),
}

impl SignatureFormat {
    /// The stored name of [`SignatureFormat::TextPattern`], which no file's extension can be.
    pub(crate) const TEXT_PATTERN: &str = ".text";
    /// The stored name of [`SignatureFormat::HexPattern`].
    pub(crate) const HEX_PATTERN: &str = ".hex";

    /// The format for an extension in lower case. Databases store these names with their sources.
    pub(crate) fn named(extension: &str) -> Option<SignatureFormat> {
        Some(match extension {
            "toml" => SignatureFormat::Native,
            "list" => SignatureFormat::List,
            "yar" | "yara" => SignatureFormat::Yara,
            "md5" | "sha1" | "sha256" => SignatureFormat::Checksums,
            "ign" | "ign2" => SignatureFormat::Ignore,
            SignatureFormat::TEXT_PATTERN => SignatureFormat::TextPattern,
            SignatureFormat::HEX_PATTERN => SignatureFormat::HexPattern,
            _ => SignatureFormat::ClamAv(clamav::ClamavFormat::named(extension)?),
        })
    }

    /// Whether the signatures are for potentially unwanted applications, which are opt-in.
    pub(crate) fn is_pua(extension: &str) -> bool {
        matches!(extension, "ndu" | "ldu" | "hdu" | "hsu" | "mdu" | "msu")
    }

    /// Whether any run of its lines can be read by itself.
    pub(crate) fn has_independent_lines(self) -> bool {
        match self {
            SignatureFormat::List | SignatureFormat::Checksums => true,
            SignatureFormat::ClamAv(format) => format.has_independent_lines(),
            _ => false,
        }
    }

    /// Whether these lines may define or use a macro group, which ties them to other lines.
    pub(crate) fn may_use_macros(self, lines: &[u8]) -> bool {
        let starts_a_field = |at: usize| lines[..at].trim_ascii_end().ends_with(b";");
        match self {
            SignatureFormat::ClamAv(clamav::ClamavFormat::Extended) => {
                memchr::memchr(b'$', lines).is_some()
            }
            SignatureFormat::ClamAv(clamav::ClamavFormat::Logical) => {
                memchr::memmem::find_iter(lines, b"${").any(starts_a_field)
            }
            _ => false,
        }
    }

    /// What its signatures are the digests of, if they are hashes.
    pub(crate) fn hash_subject(self) -> Option<Subject> {
        match self {
            SignatureFormat::Checksums => Some(Subject::Object),
            SignatureFormat::ClamAv(clamav::ClamavFormat::Hashes(subject)) => Some(subject),
            _ => None,
        }
    }

    /// Files are read in this order, since some change how others are read.
    pub(crate) fn turn(self) -> u8 {
        match self {
            SignatureFormat::Ignore => 0,
            SignatureFormat::ClamAv(clamav::ClamavFormat::Logical) => 2,
            _ => 1,
        }
    }
}

/// The end of a file's name, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
