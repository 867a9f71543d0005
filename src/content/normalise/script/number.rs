//! Numbers, which ClamAV reads in decimal and writes as C's `printf` does.

use crate::content::normalise::Buffer;

/// The number of significant digits that `%g` gives.
const PRECISION: i32 = 6;

/// The length of the number that `text` starts with, unless it may go on beyond `text`.
pub(super) fn length(text: &[u8]) -> Option<usize> {
    let (mut at, mut has_point) = (0, false);
    loop {
        at += match *text.get(at)? {
            b'0'..=b'9' => 1,
            b'.' if !std::mem::replace(&mut has_point, true) => 1,
            b'e' | b'E' if has_point => match text.get(at + 1)? {
                b'+' | b'-' | b'0'..=b'9' => 2,
                _ => return Some(at + 1),
            },
            _ => return Some(at),
        };
    }
}

/// The value of a whole number, cut to 32 bits as by C's `atoi`.
pub(super) fn integer(digits: &[u8]) -> Option<i32> {
    let append = |value: i64, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| value.saturating_mul(10).saturating_add((digit - b'0').into()))
    };
    digits.iter().try_fold(0, append).map(|value| value as i32)
}

pub(super) fn write(text: &[u8], out: &mut Buffer) {
    let is_canonical = text.len() == 1 || (text.len() < 10 && text[0] != b'0');
    match integer(text) {
        Some(_) if is_canonical => out.extend(text),
        Some(value) => out.extend(value.to_string().as_bytes()),
        None => out.extend(general_format(float(text)).as_bytes()),
    }
}

/// The value of as much of `text` as is a valid number.
fn float(text: &[u8]) -> f64 {
    let mut exponents = memchr::memchr2_iter(b'e', b'E', text);
    let (first, second) = (exponents.next(), exponents.next());
    let parse =
        |end: Option<usize>| str::from_utf8(&text[..end.unwrap_or(text.len())]).ok()?.parse().ok();
    parse(second).or_else(|| parse(first)).unwrap_or_default()
}

fn general_format(value: f64) -> String {
    let scientific = format!("{value:.*e}", PRECISION as usize - 1);
    let Some((digits, exponent)) = scientific.split_once('e') else { return scientific };
    let trim = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    match exponent.parse().unwrap_or(0) {
        exponent @ -4..PRECISION => {
            trim(&format!("{value:.*}", (PRECISION - 1 - exponent) as usize))
        }
        exponent => format!("{}e{exponent:+03}", trim(digits)),
    }
}
