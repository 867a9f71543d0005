//! ClamAV's signature formats, each with one signature to a line.

mod byte_compare;
mod containers;
mod expression;
mod extended;
mod hashes;
mod logical;
mod macros;
mod pcre;
mod subsignature;
mod target;

use std::io::{self, BufRead};

use super::entry::{self, Comments};
use super::{Cause, FileId, Place, Sink};
use crate::rule::Subject;
use macros::Macros;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// `.db`: `Name=hex`.
    Legacy,
    /// `.ndb`.
    Extended,
    /// `.ldb`.
    Logical,
    /// `.cdb`.
    ContainerMetadata,
    Hashes(Subject),
    /// Signatures of a kind that we do not run, one to a line.
    UnsupportedLines(&'static str),
    /// One signature of a kind that we do not run.
    UnsupportedFile(&'static str),
}

impl Format {
    pub(super) fn named(extension: &str) -> Option<Format> {
        Some(match extension {
            "db" => Format::Legacy,
            "ndb" | "ndu" | "sdb" => Format::Extended,
            "ldb" | "ldu" => Format::Logical,
            "hdb" | "hdu" | "hsb" | "hsu" => Format::Hashes(Subject::ObjectOrView),
            "mdb" | "mdu" | "msb" | "msu" => Format::Hashes(Subject::Section),
            "imp" => Format::Hashes(Subject::Imports),
            "fp" | "sfp" => Format::Hashes(Subject::Allowed),
            "cbc" => Format::UnsupportedFile("bytecode signatures"),
            "cat" => Format::UnsupportedFile("certificate rules"),
            "crb" => Format::UnsupportedLines("certificate rules"),
            "idb" => Format::UnsupportedLines("icon hashes"),
            "pdb" | "gdb" | "wdb" => Format::UnsupportedLines("phishing rules"),
            "cdb" => Format::ContainerMetadata,
            "zmd" | "rmd" => Format::UnsupportedLines("obsolete archive metadata signatures"),
            "ftm" => Format::UnsupportedLines("file type rules"),
            "pwdb" => Format::UnsupportedLines("archive passwords"),
            _ => return None,
        })
    }
}

#[derive(Default)]
pub(super) struct Reader {
    macros: Macros,
}

impl Reader {
    pub(super) fn read(
        &mut self,
        format: Format,
        file: FileId,
        input: impl BufRead,
        sink: &mut dyn Sink,
    ) -> io::Result<()> {
        if let Format::UnsupportedFile(kind) = format {
            sink.skip(None, Place { file, line: 1, column: 1 }, Cause::Unsupported(kind));
            return Ok(());
        }
        entry::for_each(file, input, Comments::Allowed, sink, |entry| match format {
            Format::Legacy => extended::parse_legacy(entry),
            Format::Extended => extended::parse(entry, &mut self.macros),
            Format::Logical => logical::parse(entry, &mut self.macros),
            Format::ContainerMetadata => containers::parse(entry),
            Format::Hashes(subject) => hashes::parse(entry, subject),
            Format::UnsupportedLines(kind) | Format::UnsupportedFile(kind) => {
                Err(entry.line.unsupported(kind))
            }
        })
    }
}
