//! Hash signatures: `digest:size:Name`, or `size:digest:Name` for a section.

use super::target;
use crate::rule::Subject;
use crate::syntax::entry::SignatureLine;
use crate::syntax::{Parsed, SourceText, checksums};

/// The fields that every line has.
pub(in crate::syntax) struct HashFields<'a> {
    pub(in crate::syntax) name: SourceText<'a>,
    pub(in crate::syntax) digits: SourceText<'a>,
    size: SourceText<'a>,
}

impl HashFields<'_> {
    pub(in crate::syntax) fn size(&self) -> Parsed<Option<u64>> {
        (self.size.text != b"*").then(|| self.size.number("a size in bytes, or `*`")).transpose()
    }
}

pub(super) fn parse(entry: &mut SignatureLine<'_>, subject: Subject) -> Parsed<()> {
    let (fields, levels) = fields(entry.line, subject)?;
    if !entry.is_wanted(fields.name)? {
        return Ok(());
    }
    if !target::fits_level(levels)? {
        entry.leave_out();
        return Ok(());
    }
    entry.add_hash(subject, checksums::digest(fields.digits)?, fields.size()?);
    Ok(())
}

/// Splits a line into the fields that every line has, and those that follow them.
pub(in crate::syntax) fn fields(
    line: SourceText<'_>,
    subject: Subject,
) -> Parsed<(HashFields<'_>, impl Iterator<Item = SourceText<'_>>)> {
    let mut fields = line.split(b':');
    let (Some(first), Some(second), Some(name)) = (fields.next(), fields.next(), fields.next())
    else {
        return Err(line.expected(match subject {
            Subject::Section => "`size:digest:Name`",
            _ => "`digest:size:Name`",
        }));
    };
    let (digits, size) =
        if subject == Subject::Section { (second, first) } else { (first, second) };
    Ok((HashFields { name, digits, size }, fields))
}
