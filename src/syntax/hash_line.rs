//! Reading one line of hash signatures again, as a scan does when a digest fits its row.

use std::borrow::Cow;

use super::text::{BYTE_ORDER_MARK, printable};
use super::{SourceText, checksums, clamav};
use crate::content::Digest;
use crate::rule::Subject;

/// What a line says of its hash signature.
pub(crate) struct HashLine<'a> {
    pub(crate) name: Cow<'a, str>,
    pub(crate) digest: Digest,
    /// The subject's size in bytes, if the line states it.
    pub(crate) size: Option<u64>,
}

impl HashLine<'_> {
    /// Parses a line in the format that has hashes of this subject.
    pub(crate) fn parse(line: &[u8], subject: Subject) -> Option<HashLine<'_>> {
        let line = SourceText::new(line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line));
        let (name, digits, size) = if subject == Subject::Object {
            let (name, digits) = checksums::name_and_digits(line);
            (name, digits, None)
        } else {
            let (fields, _) = clamav::hashes::fields(line, subject).ok()?;
            (fields.name, fields.digits, fields.size().ok()?)
        };
        Some(HashLine { name: printable(name.text), digest: Digest::from_hex(digits.text)?, size })
    }
}
