//! ClamAV's signature formats: small cases for each feature, which clamscan is held to as well.

#[path = "../support/mod.rs"]
pub mod support;

mod archives;
mod bodies;
mod broken;
mod certificates;
mod clamscan;
mod containers;
mod executables;
mod file_types;
mod images;
mod lists;
mod logical;
mod phishing;
mod random;
mod regexes;
mod unsupported;

use support::clamav::{Case, on};

clamav_tables! {
    wildcards: bodies::wildcards,
    markers: bodies::markers,
    offsets: bodies::offsets,
    expressions: logical::expressions,
    modifiers: logical::modifiers,
    macros: logical::macros,
    byte_comparisons: logical::byte_comparisons,
    regex_matching: regexes::matching,
    regex_offsets: regexes::offsets,
    executable_offsets: executables::offsets,
    executable_hashes: executables::hashes,
    image_formats: images::formats,
    image_expressions: images::expressions,
    allow_and_ignore_lists: lists::cases,
    type_magic_numbers: file_types::magic_numbers,
    type_patterns: file_types::patterns,
    typed_as_mail: file_types::mail,
    handler_types: file_types::handlers,
    passwords: archives::passwords,
    archive_listings: archives::listings,
}

/// Bytes that are not text, so that no normalised view of them is scanned.
const BINARY: &[u8] = b"\x01\x02\x00\xfe\x00\x00\x00\x00\x00\x00";

/// A case on these bytes, which start at offset 10 and end the input.
fn on_binary(bytes: impl AsRef<[u8]>) -> Case {
    on([BINARY, bytes.as_ref()].concat())
}

/// A case of logical signatures for any file, each given from its expression on.
fn logical(case: Case, matching: &[&str], others: &[&str]) -> Case {
    case.lines("ldb", "NAME;Engine:81-255,Target:0;", matching, others)
}
