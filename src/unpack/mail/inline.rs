//! Files written into text, after a line that begins them: uuencode, yEnc and BinHex.

use super::binhex;
use crate::content::Container;
use crate::unpack::fields::{Fields, number};
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{
    Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking, codec,
};

/// uuencode and yEnc.
pub(in crate::unpack) struct Inline;

/// It is a format apart because ClamAV counts it among the archives, and not as mail.
pub(in crate::unpack) struct BinHex;

pub(super) const LONGEST_LINE: usize = 1024;
const YENC: &[u8] = b"=ybegin ";

impl Format for Inline {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        file_name(head).is_some() || head.starts_with(YENC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open_first))
    }
}

impl Format for BinHex {
    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(binhex::BANNER)
    }

    fn opener(&self) -> Opener {
        Inline.opener()
    }
}

/// Whether a file begins here, in the middle of other data.
pub(super) fn starts(bytes: &[u8]) -> bool {
    let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let (first, second) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let is_uuencoded =
        |line: &[u8]| line.trim_ascii_end().iter().all(|byte| (b' '..=b'`').contains(byte));
    match first {
        _ if !(Inline.recognises(first) || BinHex.recognises(first)) || second.is_empty() => false,
        _ if first.starts_with(b"begin ") => is_uuencoded(second),
        _ if first.starts_with(YENC) => yenc_number(first, b" size=").is_some(),
        _ => true,
    }
}

/// Scans the file that starts `text`, and returns where it ends. The search finds any others.
pub(super) fn open_first(text: Region, members: &mut Members) -> Result<u64> {
    // Decoding drops raw bytes, so an archive among them is still to be found.
    let text = text.with_coverage(None);
    let (mut cursor, mut line) = (text.cursor(), Vec::new());
    cursor.pull_line(&mut line, LONGEST_LINE)?;
    let header_end = cursor.position();
    add(&line, text, &mut cursor, Container::Uuencoded, members)?;
    // A file with no closing line runs to the end, and must not hide what is appended to it.
    Ok(if cursor.position() == text.size() { header_end } else { cursor.position() })
}

pub(super) fn add_all(text: Region, container: Container, members: &mut Members) -> Result<()> {
    let (mut cursor, mut line) = (text.cursor(), Vec::new());
    while cursor.pull_line(&mut line, LONGEST_LINE)? {
        add(&line, text, &mut cursor, container, members)?;
    }
    Ok(())
}

/// The name in a line such as `begin 644 name`.
fn file_name(line: &[u8]) -> Option<&[u8]> {
    let rest = line.strip_prefix(b"begin ").or_else(|| line.strip_prefix(b"begin-base64 "))?;
    let digits = rest.part(0, 8).iter().take_while(|byte| byte.is_ascii_digit()).count();
    rest[digits..].strip_prefix(b" ").filter(|_| digits >= 3).map(<[u8]>::trim_ascii)
}

/// Scans the file that `line` begins, if it begins one. `cursor` stands after it in `text`.
pub(super) fn add(
    line: &[u8],
    text: Region,
    cursor: &mut Cursor,
    container: Container,
    members: &mut Members,
) -> Result<()> {
    if line.starts_with(YENC) {
        return add_yenc(line, text, cursor, container, members);
    }
    if line.starts_with(binhex::BANNER) {
        let added = binhex::add(cursor, members);
        return members.tolerate(added).map(drop);
    }
    let Some(name) = file_name(line) else { return Ok(()) };
    let entry = Entry::new(container, name);
    if line.starts_with(b"begin ") {
        return members.add(entry, codec::uudecode(cursor));
    }
    let start = cursor.position();
    cursor.find(b"\n====")?;
    members.add(entry, codec::base64(text.between(start, cursor.position()).cursor()))
}

fn add_yenc(
    line: &[u8],
    text: Region,
    cursor: &mut Cursor,
    container: Container,
    members: &mut Members,
) -> Result<()> {
    if cursor.peek(7)?.starts_with(b"=ypart ") {
        let mut part = Vec::new();
        cursor.pull_line(&mut part, LONGEST_LINE)?;
        let range = (yenc_number(&part, b" begin="), yenc_number(&part, b" end="));
        if range != (Some(1), yenc_number(line, b" size=")) {
            members.note(Problem::unsupported("a file that was sent in pieces"));
        }
    }
    let start = cursor.position();
    cursor.find(b"=yend")?;
    let entry =
        Entry::new(container, after(line, b" name=").map_or(&b"(file)"[..], <[u8]>::trim_ascii));
    members.add(entry, codec::yenc(text.between(start, cursor.position()).cursor()))
}

fn after<'a>(line: &'a [u8], key: &[u8]) -> Option<&'a [u8]> {
    memchr::memmem::find(line, key).map(|at| &line[at + key.len()..])
}

fn yenc_number(line: &[u8], key: &[u8]) -> Option<u64> {
    number(after(line, key)?.split(|&byte| byte == b' ').next()?, 10)
}
