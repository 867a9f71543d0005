//! The files in calendars and contact cards (iCalendar, RFC 5545; vCard, RFC 6350).
//!
//! Each property is one line, `NAME;PARAMETER=VALUE:VALUE`, which is folded by starting the next
//! line with a space or a tab. A file is a value in base64, as in `ATTACH;ENCODING=BASE64:…`.

use std::io::BufRead;

use super::header::{contains, file_name};
use crate::content::Container;
use crate::unpack::codec::{self, blocks};
use crate::unpack::fields::{Fields, starts_with_any_case};
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Family, Format, Members, Opener, Region, Result, Seeking};

pub(super) struct Calendar;

/// Longer parameters are passed over.
const LONGEST_PARAMETER: usize = 1 << 10;
const LONGEST_MEDIA_TYPE: usize = 256;
const NAME_PARAMETERS: [&[u8]; 4] = [b"x-filename", b"x-apple-filename", b"filename", b"x-label"];

impl Format for Calendar {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start();
        starts_with_any_case(text, b"BEGIN:VCALENDAR") || starts_with_any_case(text, b"BEGIN:VCARD")
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(text: Region, members: &mut Members) -> Result<u64> {
    let (mut cursor, mut count) = (text.cursor(), 0);
    while cursor.peek_byte()?.is_some() {
        let mut line = unfolded_line(&mut cursor);
        let (is_base64, name) = read_parameters(&mut line)?;
        if is_base64 || skip_data_uri_header(&mut line)? {
            count += 1;
            let name = name.unwrap_or_else(|| format!("(file {count})").into());
            members.add(Entry::new(Container::OtherArchive, name), codec::base64(&mut line))?;
        }
        line.pull_while(&mut Vec::new(), 0, |_| true)?;
    }
    Ok(0)
}

/// Reads up to a property's value. Returns whether that is in base64, and the file's name.
fn read_parameters(line: &mut impl BufRead) -> Result<(bool, Option<Vec<u8>>)> {
    let (mut is_base64, mut name) = (false, None);
    let (mut parameter, mut is_quoted) = (Vec::new(), false);
    while let Some(byte) = line.next_byte()? {
        is_quoted ^= byte == b'"';
        if is_quoted || !matches!(byte, b';' | b':') {
            parameter.extend((parameter.len() < LONGEST_PARAMETER).then_some(byte));
            continue;
        }
        is_base64 |= contains(&parameter, b"base64")
            || contains(&parameter, b"value=binary")
            || parameter.eq_ignore_ascii_case(b"encoding=b");
        name = name.or_else(|| NAME_PARAMETERS.iter().find_map(|key| file_name(&parameter, key)));
        if byte == b':' {
            return Ok((is_base64, name));
        }
        parameter.clear();
    }
    Ok((false, None))
}

/// Moves past `data:TYPE;base64,` and says whether the value starts so.
fn skip_data_uri_header(value: &mut impl BufRead) -> Result<bool> {
    let mut header = Vec::new();
    value.pull_while(&mut header, LONGEST_MEDIA_TYPE, |byte| byte != b',')?;
    Ok(starts_with_any_case(&header, b"data:") && contains(&header, b";base64"))
}

/// The next line with those that continue it, without the line breaks.
fn unfolded_line(cursor: &mut Cursor) -> impl BufRead {
    blocks(move |out| {
        let text = cursor.peek(2)?;
        let length = match text {
            [] => return Ok(false),
            [b'\n', b' ' | b'\t', ..] => 2,
            [b'\n', ..] => {
                cursor.consume(1);
                return Ok(false);
            }
            _ => memchr::memchr(b'\n', text).unwrap_or(text.len()),
        };
        if text[0] != b'\n' {
            out.extend(text.part(0, length).iter().filter(|&&byte| byte != b'\r'));
        }
        cursor.consume(length);
        Ok(true)
    })
}
