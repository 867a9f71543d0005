//! Base64 `data:` URIs in HTML (RFC 2397), also in UTF-16 and UTF-32.

use std::io::BufRead;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::content::Container;
use crate::unpack::codec::{self, blocks};
use crate::unpack::fields::{Fields, hex_pair};
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Members, Region, Result};

const MARKER: &[u8] = b"base64";
/// A marker is judged by this many bytes, which is room for it in UTF-32.
const SPAN: usize = 32;
const LONGEST_PARAMETERS: usize = 1024;
const LONGEST_REFERENCE: usize = 32;
/// The marker's digits in characters of each width.
static DIGITS: LazyLock<[(usize, Finder); 3]> = LazyLock::new(|| {
    [(1, "64"), (2, "6\x004"), (4, "6\0\0\x004")].map(|(width, text)| (width, Finder::new(text)))
});

/// Where the first marker of base64 data is. The media type before it is ignored, like a name.
pub(in crate::unpack) fn find_data_uri(bytes: &[u8]) -> Option<usize> {
    let find = |(width, digits): &(usize, Finder)| {
        let mut starts = digits.find_iter(bytes).filter_map(|at| at.checked_sub(4 * width));
        starts.find(|&start| is_marker(bytes.part(start, SPAN).iter().step_by(*width)))
    };
    let widths = if memchr::memchr(0, bytes).is_some() { &DIGITS[..] } else { &DIGITS[..1] };
    widths.iter().filter_map(find).min()
}

fn is_marker<'a>(mut text: impl Iterator<Item = &'a u8>) -> bool {
    MARKER.iter().all(|wanted| text.next().is_some_and(|byte| byte.eq_ignore_ascii_case(wanted)))
        && matches!(text.find(|&&byte| byte != b' '), Some(b',' | b';'))
}

pub(in crate::unpack) fn open_data_uris(html: Region, members: &mut Members) -> Result<()> {
    let (mut cursor, mut count) = (html.cursor(), 0);
    while cursor.find_by(SPAN, find_data_uri)?.is_some() {
        let parameters = cursor.peek(LONGEST_PARAMETERS)?.part(0, LONGEST_PARAMETERS);
        let Some(comma) = memchr::memchr(b',', parameters) else {
            cursor.consume(1);
            continue;
        };
        cursor.consume(comma + 1);
        let mut data = codec::base64(blocks(|out| next_data(&mut cursor, out)));
        // Scripts often have the marker alone, and append the data at run time.
        if !data.fill_buf()?.is_empty() {
            count += 1;
            members.add(Entry::new(Container::Html, format!("(data URI {count})")), data)?;
        }
    }
    Ok(())
}

/// What ends a URI in markup, a style or a script, or starts an escape. Decoding skips the rest.
fn is_special(byte: u8) -> bool {
    matches!(byte, b'"' | b'\'' | b'`' | b'<' | b'>' | b'(' | b')' | b',' | b';' | b'%' | b'&')
}

/// Copies the next run of the data, or undoes the next escape. False where the data ends.
fn next_data(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<bool> {
    let text = cursor.peek(4 * LONGEST_REFERENCE)?;
    let mut length = text.iter().position(|&byte| is_special(byte)).unwrap_or(text.len());
    out.extend_from_slice(&text[..length]);
    if let [b'%' | b'&', ..] = text {
        // Zeros are the rest of wide characters.
        let narrow = || text.part(0, 4 * LONGEST_REFERENCE).iter().zip(1..).filter(|c| *c.0 != 0);
        let escape: Vec<u8> = narrow().take(LONGEST_REFERENCE).map(|(&byte, _)| byte).collect();
        let percent = escape.strip_prefix(b"%").and_then(hex_pair).map(|byte| (byte, 3));
        if let Some((byte, taken)) = percent.or_else(|| reference(&escape))
            && !is_special(byte)
        {
            out.push(byte);
            length = narrow().nth(taken - 1).map_or(0, |(_, end)| end);
        }
    }
    cursor.consume(length);
    Ok(length > 0)
}

/// The byte that a character reference at the start of `text` stands for, and its length.
fn reference(text: &[u8]) -> Option<(u8, usize)> {
    let rest = text.strip_prefix(b"&")?;
    let name = str::from_utf8(&rest[..memchr::memchr(b';', rest)?]).ok()?;
    let byte = match name {
        "plus" => b'+',
        "sol" => b'/',
        "equals" => b'=',
        "Tab" | "NewLine" => b' ',
        _ => match name.strip_prefix('#')?.strip_prefix(['x', 'X']) {
            Some(digits) => u8::from_str_radix(digits, 16).ok()?,
            None => name[1..].parse().ok()?,
        },
    };
    Some((byte, name.len() + 2))
}
