//! One subsignature of a logical signature: hex, a regular expression, a byte comparison or a macro.

use super::macros::Macros;
use crate::rule::Pattern;
use crate::syntax::literal::Modifiers;
use crate::syntax::{Field, Parsed, hex, offset};

/// Parses the subsignature that follows those in `earlier`.
pub(super) fn parse(field: Field<'_>, earlier: &[Pattern], macros: &Macros) -> Parsed<Pattern> {
    if field.first() == Some(b'$') {
        let first = || field.malformed("a macro cannot be the first subsignature");
        macros.expand(field, earlier.last().ok_or_else(first)?)
    } else if field.text.contains(&b'/') {
        Err(field.unsupported("regular expressions"))
    } else if field.text.starts_with(b"fuzzy_img#") {
        Err(field.unsupported("fuzzy image hashes"))
    } else if field.text.contains(&b'#') {
        Err(field.unsupported("byte comparisons"))
    } else {
        bytes(field)
    }
}

/// `[offset:]hex[::modifiers]`
fn bytes(field: Field<'_>) -> Parsed<Pattern> {
    let (field, modifiers) = split_modifiers(field)?;
    let (placement, body) = match field.split_once(b':') {
        Some((offset, body)) => (offset::parse(offset.trim())?, body),
        None => (None, field),
    };
    let forms = modifiers.forms(|spelling| hex::parse(body, spelling))?;
    Ok(Pattern { placement, ..Pattern::anywhere(forms) })
}

fn split_modifiers(field: Field<'_>) -> Parsed<(Field<'_>, Modifiers)> {
    let mut modifiers = Modifiers::default();
    let Some(at) = field.text.windows(2).position(|pair| pair == b"::") else {
        return Ok((field, modifiers));
    };
    let letters = field.skip(at + 2);
    for (index, letter) in letters.text.iter().enumerate() {
        match letter {
            b'i' => modifiers.nocase = true,
            b'w' => modifiers.wide = true,
            b'a' => modifiers.ascii = true,
            b'f' => modifiers.fullword = true,
            _ => return Err(letters.skip(index).expected("the modifiers `i`, `w`, `a` or `f`")),
        }
    }
    Ok((field.take(at), modifiers))
}
