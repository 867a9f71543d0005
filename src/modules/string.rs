//! The `string` module.

use super::Type::{Integer, Text};
use super::{Field, Module};

pub(super) static MODULE: Module = Module { name: "string", kind: None, tables: &[FIELDS] };

const FIELDS: &[Field] = &[
    Field::function("string.length", &[Text], Integer, |_, given| {
        Some(given.text(0)?.len().into())
    }),
    Field::function("string.to_int", &[Text], Integer, |_, given| {
        Some(parse_integer(given.text(0)?, 0)?.into())
    }),
    Field::function("string.to_int", &[Text, Integer], Integer, |_, given| {
        let base = u32::try_from(given.integer(1)?).ok()?;
        Some(parse_integer(given.text(0)?, base)?.into())
    }),
];

/// Reads a number as C's `strtoll` does, but only if nothing follows it. Base 0 goes by the prefix.
fn parse_integer(text: &[u8], base: u32) -> Option<i64> {
    let text = str::from_utf8(text.split(|&byte| byte == 0).next()?).ok()?;
    let text = text.trim_start_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let after_hex_prefix = unsigned.strip_prefix("0x").or_else(|| unsigned.strip_prefix("0X"));
    let (digits, base) = match (base, after_hex_prefix) {
        (0 | 16, Some(digits)) => (digits, 16),
        (0, None) => (unsigned, if unsigned.starts_with('0') { 8 } else { 10 }),
        (2..=36, _) => (unsigned, base),
        _ => return None,
    };
    if digits.starts_with('+') {
        return None;
    }
    let magnitude = i128::from(u64::from_str_radix(digits, base).ok()?);
    i64::try_from(if text.starts_with('-') { -magnitude } else { magnitude }).ok()
}
