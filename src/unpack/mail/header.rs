//! The header of a message or of one of its parts.
//!
//! Mail programs disagree on repeated fields and sloppy parameters, and a sender can pick what the
//! scanner will get wrong. So every reading is kept, and the body is taken apart by each.

use std::io::Read;

use crate::unpack::fields::{Fields, number, starts_with_any_case, unescape_hex};
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{Result, codec};

pub(super) const TRANSFER_ENCODING: &[u8] = b"content-transfer-encoding";
const LONGEST_FIELD: usize = 16 << 10;
pub(super) const MOST_BOUNDARIES: usize = 8;
/// The standard allows 70.
pub(super) const LONGEST_BOUNDARY: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TransferEncoding {
    None,
    Base64,
    QuotedPrintable,
}

#[derive(Default)]
pub(super) struct MimeHeader {
    /// Up to one more than [`MOST_BOUNDARIES`].
    pub(super) boundaries: Vec<Vec<u8>>,
    pub(super) encodings: Vec<TransferEncoding>,
    pub(super) file_name: Option<Vec<u8>>,
    /// Whether any type that is given is one of text.
    is_text: Option<bool>,
    /// Whether any disposition that is given is `inline`.
    is_inline: Option<bool>,
    pub(super) is_encrypted: bool,
    /// Whether this is one piece of a message that was sent as several.
    pub(super) is_partial: bool,
    /// Whether the end of a field that says how to read the body was not looked at.
    pub(super) is_cut: bool,
}

/// The name and value of the field that `line` starts. The name ends at a space or a comment.
pub(super) fn split_field(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let colon = memchr::memchr(b':', line.part(0, 998))?;
    let name = line[..colon].split(|&byte| byte == b'(').next()?.trim_ascii_end();
    let is_name = !name.is_empty() && name.iter().all(u8::is_ascii_graphic);
    is_name.then(|| (name, &line[colon + 1..]))
}

pub(super) fn is_blank(line: &[u8]) -> bool {
    matches!(line, b"\n" | b"\r\n" | b"\r\r\n")
}

impl MimeHeader {
    /// Leaves `cursor` at the body.
    pub(super) fn read(cursor: &mut Cursor) -> Result<MimeHeader> {
        let (mut header, mut field, mut line) = (MimeHeader::default(), Vec::new(), Vec::new());
        // A line that is no field is skipped if more fields follow, and else starts the body.
        let mut body = cursor.position();
        while cursor.pull_line(&mut line, LONGEST_FIELD)? {
            // Some programs do without the colon after this name.
            if starts_with_any_case(&line, TRANSFER_ENCODING)
                && let Some(separator @ (b'=' | b' ' | b'\t')) =
                    line.get_mut(TRANSFER_ENCODING.len())
            {
                *separator = b':';
            }
            let is_folded = matches!(line[0], b' ' | b'\t') && !field.is_empty();
            if !is_folded {
                header.take(&field);
                field.clear();
                if line.starts_with(b"--") {
                    break;
                }
            }
            if is_folded || split_field(&line).is_some() {
                // Runs of spaces must not push a parameter out of the field.
                let text = line.trim_ascii();
                let is_cut = field.len() + line.len() >= LONGEST_FIELD;
                field.extend_from_slice(text.part(0, LONGEST_FIELD.saturating_sub(field.len())));
                field.extend((!text.is_empty() && field.len() < LONGEST_FIELD).then_some(b' '));
                header.is_cut |= is_cut && starts_with_any_case(&field, b"content-t");
                body = cursor.position();
            } else if is_blank(&line) {
                if body + line.len() as u64 == cursor.position() {
                    body = cursor.position();
                }
                break;
            }
        }
        header.take(&field);
        cursor.go_to(body);
        Ok(header)
    }

    /// Whether the body is text that a mail program shows. Only a part can be an attachment.
    pub(super) fn is_shown(&self, is_part: bool) -> bool {
        self.is_text != Some(false)
            && (!is_part || self.is_inline.unwrap_or(self.file_name.is_none()))
    }

    fn take(&mut self, field: &[u8]) {
        let Some((name, value)) = split_field(field) else { return };
        if name.eq_ignore_ascii_case(TRANSFER_ENCODING) {
            for encoding in TransferEncoding::readings(value) {
                if !self.encodings.contains(&encoding) {
                    self.encodings.push(encoding);
                }
            }
        } else if name.eq_ignore_ascii_case(b"content-type") {
            let value_has = |word| contains(value, word);
            self.is_encrypted |= value_has(b"multipart/encrypted") || value_has(b"enveloped-data");
            let media_type = value.split(|&byte| byte == b';').next().unwrap_or_default();
            let is_text = contains(media_type, b"text/") || !media_type.contains(&b'/');
            *self.is_text.get_or_insert_default() |= is_text;
            self.is_partial |= value_has(b"message/partial");
            if value_has(b"multipart") {
                parameters(value, b"boundary").into_iter().for_each(|text| self.add_boundary(text));
            }
            self.file_name = self.file_name.take().or_else(|| file_name(value, b"name"));
        } else if name.eq_ignore_ascii_case(b"content-disposition") {
            let is_inline = starts_with_any_case(value.trim_ascii_start(), b"inline");
            *self.is_inline.get_or_insert_default() |= is_inline;
            self.file_name = file_name(value, b"filename").or(self.file_name.take());
        }
    }

    fn add_boundary(&mut self, mut boundary: Vec<u8>) {
        boundary.truncate(boundary.trim_ascii_end().len().min(LONGEST_BOUNDARY));
        if self.boundaries.len() <= MOST_BOUNDARIES && !self.boundaries.contains(&boundary) {
            self.boundaries.push(boundary);
        }
    }
}

impl TransferEncoding {
    /// What the field that starts with `line` names, if anything. `rest` follows the line.
    pub(super) fn of_field(line: &[u8], rest: &[u8]) -> Option<TransferEncoding> {
        let lines = rest.split(|&byte| byte == b'\n');
        let folded = lines.take_while(|line| matches!(line, [b' ' | b'\t', ..]));
        [line]
            .into_iter()
            .chain(folded)
            .map(TransferEncoding::named)
            .find(|&named| named != TransferEncoding::None)
    }

    /// What a mail program may take `value` to mean. Some guess at a name that they do not know.
    fn readings(value: &[u8]) -> Vec<TransferEncoding> {
        use TransferEncoding::{Base64, None, QuotedPrintable};
        let plain: [&[u8]; 4] = [b"bit", b"binary", b"uue", b"yenc"];
        let is_plain =
            value.trim_ascii().is_empty() || plain.iter().any(|name| contains(value, name));
        match TransferEncoding::named(value) {
            None if !is_plain => vec![None, Base64, QuotedPrintable],
            named => vec![named],
        }
    }

    /// Uuencoded bodies have a `begin` line, by which they are found whatever the header says.
    fn named(value: &[u8]) -> TransferEncoding {
        if contains(value, b"base64") {
            TransferEncoding::Base64
        } else if contains(value, b"quoted") {
            TransferEncoding::QuotedPrintable
        } else {
            TransferEncoding::None
        }
    }
}

pub(super) fn contains(text: &[u8], word: &[u8]) -> bool {
    text.windows(word.len()).any(|window| window.eq_ignore_ascii_case(word))
}

/// Every value that the parameter `name` can be taken to have, with RFC 2231's pieces joined.
fn parameters(mut field: &[u8], name: &[u8]) -> Vec<Vec<u8>> {
    let (mut values, mut pieces) = (Vec::new(), Vec::new());
    while let Some(equals) = memchr::memchr(b'=', field) {
        let before = field[..equals].trim_ascii_end();
        let key = before.rsplit(|byte| b"; \t\")".contains(byte)).next().unwrap_or(before);
        let (value, length) = parameter_value(field[equals + 1..].trim_ascii_start());
        let suffix = key.part(name.len(), usize::MAX);
        field = &field[equals + 1..].trim_ascii_start()[length..];
        match suffix {
            _ if !starts_with_any_case(key, name) => {}
            [] => values.push(value),
            [b'*', place @ ..] => {
                let is_escaped = place.is_empty() || place.ends_with(b"*");
                let place = number(place.strip_suffix(b"*").unwrap_or(place), 10);
                pieces.push((place, if is_escaped { unescape_piece(&value) } else { value }));
            }
            _ => {}
        }
    }
    if !pieces.is_empty() {
        pieces.sort_by_key(|&(place, _)| place);
        values.insert(0, pieces.into_iter().flat_map(|(_, piece)| piece).collect());
    }
    values
}

/// The value that `text` starts with, and how many bytes it takes.
fn parameter_value(text: &[u8]) -> (Vec<u8>, usize) {
    let Some(quoted) = text.strip_prefix(b"\"") else {
        let length = text.iter().position(|byte| b"; \t".contains(byte)).unwrap_or(text.len());
        return (text[..length].to_vec(), length);
    };
    let (mut value, mut bytes) = (Vec::new(), quoted.iter());
    while let Some(&byte) = bytes.next().filter(|&&byte| byte != b'"') {
        value.push(if byte == b'\\' { bytes.next().copied().unwrap_or(byte) } else { byte });
    }
    (value, text.len() - bytes.len())
}

/// A piece such as `utf-8''a%20b`, without its character set and language.
fn unescape_piece(piece: &[u8]) -> Vec<u8> {
    let mut value = Vec::new();
    unescape_hex(piece.splitn(3, |&byte| byte == b'\'').last().unwrap_or(piece), b'%', &mut value);
    value
}

pub(super) fn file_name(field: &[u8], parameter: &[u8]) -> Option<Vec<u8>> {
    let name = parameters(field, parameter).into_iter().find(|name| !name.is_empty())?;
    Some(decode_words(&name))
}

/// Decodes RFC 2047's `=?charset?B?...?=`. The bytes stay in their character set.
fn decode_words(mut text: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::new();
    while let Some(start) = memchr::memmem::find(text, b"=?") {
        let parts: Vec<_> = text[start + 2..].splitn(4, |&byte| byte == b'?').collect();
        let [_, encoding, word, [b'=', rest @ ..]] = parts[..] else { break };
        if !text[..start].trim_ascii().is_empty() {
            decoded.extend_from_slice(&text[..start]);
        }
        if encoding.eq_ignore_ascii_case(b"b") {
            // Reading from memory cannot fail.
            let _ = codec::base64(word).read_to_end(&mut decoded);
        } else {
            let spaced: Vec<_> = word.iter().map(|&b| if b == b'_' { b' ' } else { b }).collect();
            unescape_hex(&spaced, b'=', &mut decoded);
        }
        text = rest;
    }
    decoded.extend_from_slice(text);
    decoded
}
