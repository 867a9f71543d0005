//! Lists of digests as `md5sum`, `sha1sum` and `sha256sum` write them.

use std::io::{self, BufRead};

use super::entry::{self, Comments};
use super::{Parsed, RuleSink, SourceId, SourceText};
use crate::content::Digest;
use crate::rule::Subject;

/// Each signature is named after its file, or after its digest if the line has no more.
pub(crate) fn parse(
    file: SourceId,
    input: impl BufRead,
    sink: &mut dyn RuleSink,
) -> io::Result<()> {
    entry::for_each(file, input, Comments::Allowed, sink, |entry| {
        let (name, digits) = name_and_digits(entry.line);
        let digest = digest(digits)?;
        if entry.is_wanted(name)? {
            entry.add_hash(Subject::Object, digest, None);
        }
        Ok(())
    })
}

pub(super) fn name_and_digits(line: SourceText<'_>) -> (SourceText<'_>, SourceText<'_>) {
    let mut line = line.trim();
    // The tools put a backslash first when they had to escape the file's name.
    line.eat("\\");
    let (digits, name) = tagged(line).unwrap_or_else(|| untagged(line));
    let is_unnamed = name.is_empty() || name.text == b"-";
    (if is_unnamed { digits } else { name }, digits)
}

pub(crate) fn digest(digits: SourceText<'_>) -> Parsed<Digest> {
    Digest::from_hex(digits.text)
        .ok_or_else(|| digits.expected("an MD5, SHA-1 or SHA-256 digest (32, 40 or 64 hex digits)"))
}

/// `DIGEST  name`, or `DIGEST *name` in binary mode.
fn untagged(mut line: SourceText<'_>) -> (SourceText<'_>, SourceText<'_>) {
    let digits = line.eat_while(|byte| !byte.is_ascii_whitespace());
    let name = line.trim();
    (digits, name.strip_prefix("*").unwrap_or(name))
}

/// `SHA256 (name) = DIGEST`, as `--tag`, the BSD tools and OpenSSL write it.
fn tagged(line: SourceText<'_>) -> Option<(SourceText<'_>, SourceText<'_>)> {
    let tags = ["MD5", "SHA1", "SHA256", "SHA2-256"];
    let rest = tags.into_iter().find_map(|tag| line.strip_prefix(tag))?;
    let (name, digits) = rest.rsplit_once(b'=')?;
    Some((digits.trim(), name.trim().strip_prefix("(")?.strip_suffix(")")?))
}
