//! Base64 `data:` URIs in HTML (RFC 2397).

use std::io::BufRead;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::content::Container;
use crate::unpack::codec::{self, blocks, is_base64};
use crate::unpack::fields::{Fields, hex_pair};
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Members, Region, Result};

const MARKER: &[u8] = b"base64,";
const LONGEST_REFERENCE: usize = 32;
static DIGITS: LazyLock<Finder> = LazyLock::new(|| Finder::new("64,"));

/// Where the first marker of base64 data is. The media type before it is ignored, like a name.
pub(in crate::unpack) fn find_data_uri(bytes: &[u8]) -> Option<usize> {
    let mut starts = DIGITS.find_iter(bytes).filter_map(|at| at.checked_sub(4));
    starts.find(|&start| bytes.part(start, MARKER.len()).eq_ignore_ascii_case(MARKER))
}

pub(in crate::unpack) fn open_data_uris(html: Region, members: &mut Members) -> Result<()> {
    let (mut cursor, mut count) = (html.cursor(), 0);
    while cursor.find_by(MARKER.len(), find_data_uri)?.is_some() {
        cursor.consume(MARKER.len());
        // Scripts often have the marker alone, and append the data at run time.
        if cursor
            .peek(1)?
            .first()
            .is_some_and(|&byte| is_data(byte) || byte == b'%' || byte == b'&')
        {
            count += 1;
            let text = blocks(|out| next_data(&mut cursor, out));
            let entry = Entry::new(Container::Html, format!("(data URI {count})"));
            members.add(entry, codec::base64(text))?;
        }
    }
    Ok(())
}

fn is_data(byte: u8) -> bool {
    is_base64(byte) || byte == b'=' || byte.is_ascii_whitespace()
}

/// Copies the next run of the data, with URL escapes and character references undone. False where it ends.
fn next_data(cursor: &mut Cursor, out: &mut Vec<u8>) -> Result<bool> {
    let text = cursor.peek(LONGEST_REFERENCE)?;
    let mut length = text.iter().position(|&byte| !is_data(byte)).unwrap_or(text.len());
    out.extend_from_slice(&text[..length]);
    if let Some(byte) = text.strip_prefix(b"%").and_then(hex_pair) {
        out.push(byte);
        length = 3;
    } else if let Some((byte, taken)) = reference(text).filter(|(byte, _)| is_data(*byte)) {
        out.push(byte);
        length = taken;
    }
    cursor.consume(length);
    Ok(length > 0)
}

/// The byte that a character reference at the start of `text` stands for, and its length.
fn reference(text: &[u8]) -> Option<(u8, usize)> {
    let rest = text.part(0, LONGEST_REFERENCE).strip_prefix(b"&")?;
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
