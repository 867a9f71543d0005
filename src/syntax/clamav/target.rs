//! What a signature is meant for: a type of file, and a range of ClamAV's releases.

use crate::content::Kind;
use crate::rule::{Anchor, Condition, Placement, Scope};
use crate::syntax::{Parsed, SourceText};

/// The functionality level of ClamAV 1.4.6, whose verdicts we follow. Feeds use levels to give
/// old and new releases different signatures.
pub(super) const LEVEL: u64 = 216;

pub(super) fn scope(target: SourceText<'_>) -> Parsed<Scope> {
    Ok(Scope::only(match target.number::<u64>("a target type, from 0 to 12")? {
        0 => return Ok(Scope::EVERYTHING),
        1 => Kind::Pe,
        2 => Kind::Ole2,
        3 => Kind::HtmlView,
        4 => Kind::Mail,
        5 => Kind::Graphics,
        6 => Kind::Elf,
        7 => Kind::TextView,
        9 => Kind::MachO,
        10 => Kind::Pdf,
        11 => Kind::Flash,
        12 => Kind::Java,
        _ => return Err(target.unsupported("signatures for other target types")),
    }))
}

/// `condition`, less what ClamAV does not find: a range counted from the end of a file is dropped
/// whole if it begins before the file does.
pub(super) fn if_in_file(condition: Condition, placement: Option<Placement>) -> Condition {
    match placement {
        Some(Placement { anchor: Anchor::End, offset, slack: 1.. }) => Condition::All(vec![
            Condition::Size { min: offset.unsigned_abs(), max: u64::MAX },
            condition,
        ]),
        _ => condition,
    }
}

/// Reads the optional `:min:max` that ends a line, and says whether the signature is for us.
pub(super) fn fits_level<'a>(mut fields: impl Iterator<Item = SourceText<'a>>) -> Parsed<bool> {
    let mut level = |default| match fields.next() {
        Some(field) if !field.is_empty() => field.number("a functionality level"),
        _ => Ok(default),
    };
    let (min, max) = (level(0)?, level(u64::MAX)?);
    match fields.next() {
        Some(extra) => Err(extra.malformed("the line has too many fields")),
        None => Ok((min..=max).contains(&LEVEL)),
    }
}
