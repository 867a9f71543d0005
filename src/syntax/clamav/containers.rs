//! Signatures about containers: `.cdb` files, and the conditions on them in logical signatures.

use std::fmt::Write;
use std::ops::RangeInclusive;

use super::{file_types, target};
use crate::content::{Ancestry, Container};
use crate::rule::{Condition, Details, MemberTest, Regex, Rule, Scope};
use crate::syntax::entry::SignatureLine;
use crate::syntax::{Parsed, SourceText};

const LONGEST_EXPRESSION: usize = 8 << 10;

/// `Name:type:size:name regex:packed size:size:encrypted:position:crc:unused[:min[:max]]`.
pub(super) fn parse(entry: &mut SignatureLine<'_>) -> Parsed<()> {
    let mut rest = entry.line.split(b':');
    let fields: Vec<_> = rest.by_ref().take(10).collect();
    let [
        name,
        container,
        container_size,
        expression,
        packed_size,
        size,
        encrypted,
        position,
        crc,
        _,
    ] = fields[..]
    else {
        return Err(entry.line.expected("ten fields, from `Name:CL_TYPE_ZIP:` on"));
    };
    if !entry.is_wanted(name)? {
        return Ok(());
    }
    if !target::fits_level(rest)? {
        entry.leave_out();
        return Ok(());
    }
    let test = MemberTest {
        container: given(container).map(type_named).transpose()?.flatten(),
        container_size: range(container_size)?,
        name: given(expression).map(regex).transpose()?,
        packed_size: range(packed_size)?,
        size: range(size)?,
        encrypted: given(encrypted).map(|field| flag(field, "`0`, `1` or `*`")).transpose()?,
        position: range(position)?,
        crc: given(crc).map(checksum).transpose()?,
    };
    let (scope, condition) = (Scope::default(), Condition::Listed(Box::new(test)));
    let (patterns, details) = (Vec::new(), Details::default());
    entry.add_rule(|name| Rule { name, scope, patterns, condition, details });
    Ok(())
}

/// The value of `Container:`. There, `CL_TYPE_ANY` means no container at all.
pub(super) fn container(value: SourceText<'_>) -> Parsed<Condition> {
    Ok(match type_named(value.trim())? {
        None => Condition::Not(Box::new(Condition::Within(vec![None]))),
        container => Condition::Within(vec![container]),
    })
}

/// The value of `Intermediates:`.
pub(super) fn intermediates(value: SourceText<'_>) -> Parsed<Condition> {
    if value.split(b'>').count() > Ancestry::MOST {
        return Err(value.malformed(format!("more than {} containers are named", Ancestry::MOST)));
    }
    value.split(b'>').map(type_named).collect::<Parsed<_>>().map(Condition::Within)
}

fn given(field: SourceText<'_>) -> Option<SourceText<'_>> {
    (field.text != b"*").then_some(field)
}

fn type_named(field: SourceText<'_>) -> Parsed<Option<Container>> {
    let name = file_types::type_name(field)?;
    if name.text == b"ANY" {
        return Ok(None);
    }
    let unopened = || field.unsupported("signatures for containers of other types");
    Container::from_clamav(name.text).map(Some).ok_or_else(unopened)
}

fn range(field: SourceText<'_>) -> Parsed<RangeInclusive<u64>> {
    match given(field) {
        None => Ok(0..=u64::MAX),
        Some(field) if field.text.contains(&b'-') => field.range(),
        Some(field) => field.number("a number, a range or `*`").map(|value| value..=value),
    }
}

/// `what` names the values that the field may have.
pub(super) fn flag(field: SourceText<'_>, what: &str) -> Parsed<bool> {
    match field.text {
        b"0" | b"1" => Ok(field.text == b"1"),
        _ => Err(field.expected(what)),
    }
}

fn checksum(field: SourceText<'_>) -> Parsed<u32> {
    let crc = str::from_utf8(field.text).ok().and_then(|text| u32::from_str_radix(text, 16).ok());
    crc.ok_or_else(|| field.expected("a CRC in hex, or `*`"))
}

/// Rewrites POSIX's syntax where ours differs: a backslash makes anything literal outside
/// brackets and is itself literal inside them.
pub(super) fn regex(field: SourceText<'_>) -> Parsed<Regex> {
    if field.text.len() > LONGEST_EXPRESSION {
        return Err(field.malformed("the regular expression is longer than 8 KiB"));
    }
    let (mut rest, mut text) = (field, String::from("(?s)"));
    // How many items the open bracket has so far.
    let mut bracket: Option<usize> = None;
    while let Some(byte) = rest.first() {
        rest = rest.skip(1);
        let (byte, is_syntax) = match (byte, &mut bracket) {
            (b'\\', None) if !rest.is_empty() => {
                let escaped = rest.text[0];
                rest = rest.skip(1);
                (escaped, false)
            }
            (b'[', None) => {
                text.push_str(if rest.eat("^") { "[^" } else { "[" });
                bracket = Some(0);
                continue;
            }
            (b'{', None) => (byte, rest.first().is_some_and(|next| next.is_ascii_digit())),
            (_, None) => (byte, byte.is_ascii_graphic()),
            (b']', Some(1..)) => {
                bracket = None;
                (byte, true)
            }
            (_, Some(items)) => {
                *items += 1;
                (byte, byte == b'-' && *items > 1 && rest.first() != Some(b']'))
            }
        };
        let _ =
            if is_syntax { text.write_char(byte.into()) } else { write!(text, "\\x{byte:02x}") };
    }
    let regex = Regex::new(text);
    regex
        .forward()
        .ok_or_else(|| field.malformed("the regular expression is wrong or too large"))?;
    Ok(regex)
}
