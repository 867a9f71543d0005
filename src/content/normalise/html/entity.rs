//! Character references: `&amp;`, `&#65;` and `&#x41;`.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::tag::Clipped;
use crate::content::normalise::Buffer;

/// The ideographic, the full-width and the small full stop.
const FULL_STOPS: [u16; 3] = [0x3002, 0xff0e, 0xfe52];

/// The names whose meaning HTML 5 changed.
const BEFORE_HTML_5: [(&[u8], u16); 2] = [(b"lang", 0x2329), (b"rang", 0x232a)];

/// HTML 5's new names for Latin-1 characters. ClamAV leaves them, so signatures spell them out.
const LEFT_ALONE: &str = "AMP COPY GT LT QUOT REG Cedilla CenterDot centerdot circledR \
    DiacriticalAcute DiacriticalGrave div DoubleDot Hat lbrace lbrack midast NewLine \
    NonBreakingSpace PlusMinus pm rbrace rbrack strns Tab UnderBar vert VerticalLine";

static NAMES: LazyLock<HashMap<&[u8], u16, foldhash::fast::RandomState>> = LazyLock::new(|| {
    let entry = |entity: &entities::Entity| {
        let name = entity.entity.strip_prefix('&')?.strip_suffix(';')?;
        let entities::Codepoints::Single(code) = entity.codepoints else { return None };
        let is_left_alone = code < 0x100 && LEFT_ALONE.split(' ').any(|left| left == name);
        Some((name.as_bytes(), u16::try_from(code).ok().filter(|_| !is_left_alone)?))
    };
    entities::ENTITIES.iter().filter_map(entry).chain(BEFORE_HTML_5).collect()
});

/// An attribute's value with its references replaced. Unlike a view, it keeps its case.
pub(crate) fn decode_references(value: &[u8]) -> Vec<u8> {
    let meaning = |name: &[u8]| {
        let number = |digits, radix| u16::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
        let code = match name {
            [b'#', b'x' | b'X', digits @ ..] => number(digits, 16),
            [b'#', digits @ ..] => number(digits, 10),
            _ => NAMES.get(name).copied(),
        }?;
        if FULL_STOPS.contains(&code) { Some(b'.') } else { u8::try_from(code).ok() }
    };
    let mut pieces = value.split(|&byte| byte == b'&');
    let mut decoded = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let end = memchr::memchr(b';', piece);
        let reference = end.and_then(|end| Some((meaning(&piece[..end])?, &piece[end + 1..])));
        let (byte, rest) = reference.unwrap_or((b'&', piece));
        decoded.push(byte);
        decoded.extend(rest);
    }
    decoded
}

/// A reference being read, from just after its `&`.
#[derive(Default)]
pub(super) struct Reference {
    name: Clipped,
    /// The value and the radix, once a `#` has been read.
    number: Option<(u32, u32)>,
}

/// What a byte did to a [`Reference`].
#[derive(PartialEq, Eq)]
pub(super) enum ReferenceStep {
    Continued,
    /// It was the closing `;`.
    Closed,
    /// It is not part of the reference, which has ended.
    Refused,
}

impl Reference {
    /// Takes `byte`. If the reference ends, its meaning goes to `out` and to `value`.
    pub(super) fn step(
        &mut self,
        byte: u8,
        out: &mut Buffer,
        value: &mut Clipped,
    ) -> ReferenceStep {
        if self.accept(byte) {
            return ReferenceStep::Continued;
        }
        let is_closed = byte == b';';
        let start = out.len();
        match self.number.take() {
            Some((number, _)) if is_closed => {
                match u8::try_from(number) {
                    Ok(ascii @ ..0x80) => out.push(ascii.to_ascii_lowercase()),
                    _ => write_character(number as u16, out),
                }
                value.extend(&[number as u8]);
            }
            Some((number, _)) => out.push(number as u8),
            None => {
                match NAMES.get(self.name.bytes()).filter(|_| is_closed) {
                    Some(&code) => write_character(code, out),
                    None => self.write_as_it_is(is_closed, out),
                }
                value.extend(&out.bytes()[start..]);
            }
        }
        self.name.clear();
        if is_closed { ReferenceStep::Closed } else { ReferenceStep::Refused }
    }

    fn accept(&mut self, byte: u8) -> bool {
        match &mut self.number {
            None if byte == b'#' && self.name.bytes().is_empty() => self.number = Some((0, 10)),
            None if self.name.is_full() => return false,
            None if byte.is_ascii_alphanumeric() || b"_:-".contains(&byte) => {
                self.name.extend(&[byte]);
            }
            None => return false,
            Some((0, radix)) if byte.eq_ignore_ascii_case(&b'x') => *radix = 16,
            Some((number, radix)) => match char::from(byte).to_digit(*radix) {
                Some(digit) => *number = number.wrapping_mul(*radix).wrapping_add(digit),
                None => return false,
            },
        }
        true
    }

    /// Ends a reference that the document's end has cut short.
    pub(super) fn finish(&self, out: &mut Buffer) {
        match NAMES.get(self.name.bytes()) {
            Some(&code) => write_character(code, out),
            None if self.name.bytes().is_empty() => {}
            None => self.write_as_it_is(false, out),
        }
    }

    fn write_as_it_is(&self, is_closed: bool, out: &mut Buffer) {
        out.push(b'&');
        self.name.bytes().iter().for_each(|byte| out.push(byte.to_ascii_lowercase()));
        if is_closed {
            out.push(b';');
        }
    }
}

fn write_character(code: u16, out: &mut Buffer) {
    match code {
        0 => {}
        1..0xff => out.push(code as u8),
        _ if FULL_STOPS.contains(&code) => out.push(b'.'),
        _ => out.extend(format!("&#x{code:04x};").as_bytes()),
    }
}
