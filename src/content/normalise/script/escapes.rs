//! The escapes of string literals and of `unescape()`.

/// The length of `\uXXXX`.
const LONGEST_ESCAPE: usize = 6;

pub(super) fn unescape_literal(mut text: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'\\', text).filter(|at| at + 1 < text.len()) {
        out.extend(&text[..at]);
        let letter = text[at + 1];
        text = &text[at + 2..];
        match letter {
            b'x' => {
                let byte = text.get(..2).map_or(b'\\', |digits| hex(digits).unwrap_or(0xff) as u8);
                out.push(byte.max(1));
                text = text.get(2..).unwrap_or_default();
            }
            b'u' => match text.split_at_checked(4) {
                Some((digits, rest)) => {
                    push_unit(hex(digits).unwrap_or(u16::MAX), out);
                    text = rest;
                }
                None => out.push(b'\\'),
            },
            b'0' => out.push(1),
            b'b' => out.push(8),
            b't' | b'n' | b'v' | b'f' | b'r' => out.push(b' '),
            _ => out.push(letter),
        }
    }
    out.extend(text);
}

/// Undoes `%XX` and `%uXXXX`.
pub(super) fn unescape_percent(mut text: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'%', text) {
        out.extend(&text[..at]);
        text = &text[at + 1..];
        if let Some(byte) = text.get(..2).and_then(hex) {
            out.push((byte as u8).max(1));
            text = &text[2..];
        } else if let Some(unit) = text.strip_prefix(b"u").and_then(|rest| hex(rest.get(..4)?)) {
            push_unit(unit, out);
            text = &text[5..];
        } else {
            out.push(b'%');
        }
    }
    out.extend(text);
}

/// A position near the end of a literal's `text` that is not within an escape.
pub(super) fn safe_end(text: &[u8]) -> usize {
    let tail = text.len().saturating_sub(LONGEST_ESCAPE);
    let starts_escape = |&at: &usize| {
        text[at] == b'\\' && text[..at].iter().rev().take_while(|&&b| b == b'\\').count() % 2 == 0
    };
    (tail..text.len()).find(starts_escape).unwrap_or(text.len())
}

fn hex(digits: &[u8]) -> Option<u16> {
    digits
        .iter()
        .try_fold(0, |value, &digit| Some(value << 4 | char::from(digit).to_digit(16)? as u16))
}

/// Writes a UTF-16 unit as UTF-8, surrogates too. Zero becomes one, as in all of ClamAV's strings.
fn push_unit(unit: u16, out: &mut Vec<u8>) {
    let tail = |shift: u16| 0x80 | (unit >> shift & 0x3f) as u8;
    match unit {
        ..0x80 => out.push((unit as u8).max(1)),
        0x80..0x800 => out.extend([0xc0 | (unit >> 6) as u8, tail(0)]),
        0x800.. => out.extend([0xe0 | (unit >> 12) as u8, tail(6), tail(0)]),
    }
}
