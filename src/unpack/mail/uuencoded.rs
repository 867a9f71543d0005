//! Uuencoded files.

use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Format, Members, Opener, Region, Result, Seeking, codec};

pub(in crate::unpack) struct Uuencoded;

pub(super) const LONGEST_LINE: usize = 1024;

impl Format for Uuencoded {
    fn recognises(&self, head: &[u8]) -> bool {
        file_name(head).is_some()
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking(open))
    }
}

fn open(text: Region, members: &mut Members) -> Result<u64> {
    let (mut cursor, mut line) = (text.cursor(), Vec::new());
    while cursor.pull_line(&mut line, LONGEST_LINE)? {
        add(&line, text, &mut cursor, Container::Uuencoded, members)?;
    }
    Ok(0)
}

/// The name in a line such as `begin 644 name`.
fn file_name(line: &[u8]) -> Option<&[u8]> {
    let rest = line.strip_prefix(b"begin ").or_else(|| line.strip_prefix(b"begin-base64 "))?;
    let digits = rest.part(0, 8).iter().take_while(|byte| matches!(byte, b'0'..=b'7')).count();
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
    let Some(name) = file_name(line) else { return Ok(()) };
    let entry = Entry::new(container, name);
    if line.starts_with(b"begin ") {
        return members.add(entry, codec::uudecode(cursor));
    }
    let start = cursor.position();
    cursor.find(b"\n====")?;
    members.add(entry, codec::base64(text.between(start, cursor.position()).cursor()))
}
