//! File type rules, the `.ftm` files: `0:0:582d5370616d:A name:CL_TYPE_ANY:CL_TYPE_MAIL`.

use super::target;
use crate::content::FileType;
use crate::rule::{Anchor, Placement};
use crate::syntax::entry::SignatureLine;
use crate::syntax::literal::Spelling;
use crate::syntax::{Parsed, SourceText, hex, offset};

/// `magic type:offset:bytes:name:type so far:type[:min[:max]]`.
pub(super) fn parse(entry: &mut SignatureLine<'_>) -> Parsed<()> {
    let mut rest = entry.line.trim().split(b':');
    let fields: Vec<_> = rest.by_ref().take(6).collect();
    let [method, place, body, _, so_far, wanted] = fields[..] else {
        return Err(entry.line.expected("`0:offset:hex:name:CL_TYPE_ANY:CL_TYPE_MAIL`"));
    };
    if !target::fits_level(rest)? {
        entry.leave_out();
        return Ok(());
    }
    let (so_far, file_type) = (type_name(so_far)?, named(wanted)?);
    match method.text {
        b"0" | b"4" => {
            let (offset, bytes) = (place.number("an offset in bytes")?, super::hex_bytes(body)?);
            let rules = &mut entry.supplement().file_types;
            // The other method is for partitions, which are known by their own bytes too.
            if let Some(file_type) = file_type.filter(|_| method.text == b"0") {
                rules.add_magic(offset, bytes, file_type);
            }
        }
        b"1" => {
            let elements = hex::parse_clamav(body, Spelling::EXACT)?;
            let starts = match offset::parse(place)? {
                Some(Placement { anchor: Anchor::Start, offset, slack }) => {
                    offset.unsigned_abs()..=offset.unsigned_abs().saturating_add(slack)
                }
                Some(_) if file_type.is_some() => {
                    return Err(place.unsupported("file type rules with such an offset"));
                }
                _ => 0..=u64::MAX,
            };
            // Patterns are tried only on what is so far plain text or binary data.
            let is_for_text = match so_far.text {
                b"ANY" => Some(None),
                b"TEXT_ASCII" => Some(Some(true)),
                b"BINARY_DATA" => Some(Some(false)),
                _ => None,
            };
            let rules = &mut entry.supplement().file_types;
            if let Some((file_type, is_for_text)) = file_type.zip(is_for_text) {
                rules.add_pattern(elements, starts, is_for_text, file_type);
            }
        }
        _ => return Err(method.unsupported("file type rules of other kinds than 0, 1 and 4")),
    }
    Ok(())
}

/// The type that `field` names, or `None` for one that changes nothing here.
fn named(field: SourceText<'_>) -> Parsed<Option<FileType>> {
    let name = type_name(field)?.text;
    match FileType::from_clamav(name) {
        None if !FileType::is_without_effect(name) => {
            Err(field.unsupported("file type rules for unknown types"))
        }
        file_type => Ok(file_type),
    }
}

/// What follows `CL_TYPE_`.
pub(super) fn type_name(field: SourceText<'_>) -> Parsed<SourceText<'_>> {
    field.strip_prefix("CL_TYPE_").ok_or_else(|| field.expected("a `CL_TYPE_` name"))
}
