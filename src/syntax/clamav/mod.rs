//! ClamAV's signature formats, each with one signature to a line.

mod byte_compare;
mod certificates;
mod containers;
mod expression;
mod extended;
mod file_types;
pub(super) mod hashes;
mod image;
mod logical;
mod macros;
mod passwords;
mod pcre;
mod phishing;
mod subsignature;
mod target;

use std::io::{self, BufRead};

use super::entry::{self, Comments};
use super::{Parsed, RuleSink, SkipCause, SourceId, SourceLocation, SourceText};
use crate::rule::Subject;
use macros::Macros;
use phishing::PhishingFormat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClamavFormat {
    /// `.db`: `Name=hex`.
    Legacy,
    /// `.ndb`.
    Extended,
    /// `.ldb`.
    Logical,
    /// `.cdb`.
    ContainerMetadata,
    Hashes(Subject),
    /// `.crb`.
    Certificates,
    /// `.cat`.
    SecurityCatalog,
    /// `.ftm`.
    FileTypes,
    /// `.pwdb`.
    Passwords,
    Phishing(PhishingFormat),
    /// Signatures of a kind that we do not run, one to a line.
    UnsupportedLines(&'static str),
    /// One signature of a kind that we do not run.
    UnsupportedFile(&'static str),
}

impl ClamavFormat {
    pub(super) fn named(extension: &str) -> Option<ClamavFormat> {
        Some(match extension {
            "db" => ClamavFormat::Legacy,
            "ndb" | "ndu" | "sdb" => ClamavFormat::Extended,
            "ldb" | "ldu" => ClamavFormat::Logical,
            "hdb" | "hdu" | "hsb" | "hsu" => ClamavFormat::Hashes(Subject::ObjectOrView),
            "mdb" | "mdu" | "msb" | "msu" => ClamavFormat::Hashes(Subject::Section),
            "imp" => ClamavFormat::Hashes(Subject::Imports),
            "fp" | "sfp" => ClamavFormat::Hashes(Subject::Allowed),
            "cbc" => ClamavFormat::UnsupportedFile("bytecode signatures"),
            "cat" => ClamavFormat::SecurityCatalog,
            "crb" => ClamavFormat::Certificates,
            "idb" => ClamavFormat::UnsupportedLines("icon hashes"),
            "pdb" => ClamavFormat::Phishing(PhishingFormat::Protected),
            "wdb" => ClamavFormat::Phishing(PhishingFormat::Allowed),
            "gdb" => ClamavFormat::Phishing(PhishingFormat::UrlHashes),
            "cdb" => ClamavFormat::ContainerMetadata,
            "zmd" | "rmd" => ClamavFormat::UnsupportedLines("obsolete archive metadata signatures"),
            "ftm" => ClamavFormat::FileTypes,
            "pwdb" => ClamavFormat::Passwords,
            "ioc" => ClamavFormat::UnsupportedFile("OpenIOC files"),
            _ => return None,
        })
    }

    /// Whether its signatures are rules or hashes that stand one to a line, so that any run of
    /// lines can be read by itself. Files of the other formats, such as those that add to the
    /// supplement, are read whole and in order at every compilation.
    pub(super) fn has_independent_lines(self) -> bool {
        matches!(
            self,
            ClamavFormat::Legacy
                | ClamavFormat::Extended
                | ClamavFormat::Logical
                | ClamavFormat::ContainerMetadata
                | ClamavFormat::Hashes(_)
        )
    }
}

#[derive(Default)]
pub(super) struct ClamavReader {
    macros: Macros,
}

impl ClamavReader {
    pub(super) fn read(
        &mut self,
        format: ClamavFormat,
        file: SourceId,
        input: impl BufRead,
        sink: &mut dyn RuleSink,
    ) -> io::Result<()> {
        if let ClamavFormat::UnsupportedFile(kind) = format {
            sink.skip(
                None,
                SourceLocation { file, line: 1, column: 1 },
                SkipCause::Unsupported(kind),
            );
            return Ok(());
        }
        if format == ClamavFormat::SecurityCatalog {
            return certificates::read_catalog(
                input,
                SourceLocation { file, line: 1, column: 1 },
                sink,
            );
        }
        entry::for_each(file, input, Comments::Allowed, sink, |entry| match format {
            ClamavFormat::Legacy => extended::parse_legacy(entry),
            ClamavFormat::Extended => extended::parse(entry, &mut self.macros),
            ClamavFormat::Logical => logical::parse(entry, &mut self.macros),
            ClamavFormat::ContainerMetadata => containers::parse(entry),
            ClamavFormat::Phishing(list) => phishing::parse(entry, list),
            ClamavFormat::Hashes(subject) => hashes::parse(entry, subject),
            ClamavFormat::Certificates | ClamavFormat::SecurityCatalog => {
                certificates::parse(entry)
            }
            ClamavFormat::FileTypes => file_types::parse(entry),
            ClamavFormat::Passwords => passwords::parse(entry),
            ClamavFormat::UnsupportedLines(kind) | ClamavFormat::UnsupportedFile(kind) => {
                Err(entry.line.unsupported(kind))
            }
        })
    }
}

/// At least one byte, in hex and without wildcards.
fn hex_bytes(field: SourceText<'_>) -> Parsed<Vec<u8>> {
    let bytes = hex::decode(field.text).ok().filter(|bytes| !bytes.is_empty());
    bytes.ok_or_else(|| field.expected("bytes in hex"))
}
