//! Outlook's `winmail.dat` (MS-OXTNEF).

use std::io::BufRead;

use crate::content::Container;
use crate::unpack::fields::{Fields, until_nul};
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Family, Format, Members, Opener, Problem, Region, Result, Seeking};

pub(in crate::unpack) struct Tnef;

const BODY: u16 = 0x800c;
const ATTACHMENT_DATA: u16 = 0x800f;
const ATTACHMENT_TITLE: u16 = 0x8010;
const ATTACHMENT_START: u16 = 0x9002;
const MESSAGE_PROPERTIES: u16 = 0x9003;
const ATTACHMENT_PROPERTIES: u16 = 0x9005;

const MULTIPLE: u16 = 0x1000;
const OBJECT: u16 = 0x000d;
const GUID_SIZE: u64 = 16;

impl Format for Tnef {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"\x78\x9f\x3e\x22")
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(message: Region, members: &mut Members) -> Result<u64> {
    let (mut position, mut title) = (6, b"(attachment)".to_vec());
    // Writers leave a line break or some zeros after the last attribute.
    while let header @ [1 | 2, ..] = &*message.read(position, 9)? {
        let size = u64::from(header.le32(5));
        let value = message.part(position + 9, size);
        let name: Option<&[u8]> = match header.le16(1) {
            BODY => Some(b"(body)"),
            ATTACHMENT_DATA => Some(&title),
            _ => None,
        };
        if let Some(name) = name {
            members.add(Entry::new(Container::Tnef, name).stored(size), value.exactly(0, size))?;
        } else if value.size() < size {
            members.note(Problem::TRUNCATED);
        }
        match header.le16(1) {
            ATTACHMENT_START => title = b"(attachment)".to_vec(),
            ATTACHMENT_TITLE => title = until_nul(&value.read(0, Entry::LONGEST_NAME)?).to_vec(),
            MESSAGE_PROPERTIES | ATTACHMENT_PROPERTIES => {
                let added = add_properties(value, &title, members);
                members.tolerate(added)?;
            }
            _ => {}
        }
        position += 9 + size + 2;
    }
    if message.size().saturating_sub(position) > 16 {
        members.note(Problem::damaged("a TNEF attribute is invalid"));
    }
    Ok(position)
}

/// Scans the MAPI properties that hold a body or an attachment.
fn add_properties(properties: Region, title: &[u8], members: &mut Members) -> Result<()> {
    let mut cursor = properties.cursor();
    for _ in 0..cursor.pull_u32()? {
        let tag: [u8; 4] = cursor.pull()?;
        let (kind, id) = (tag.le16(0), tag.le16(2));
        if id >= 0x8000 {
            cursor.pass(GUID_SIZE)?;
            let (is_named_by_text, length) = (cursor.pull_u32()? == 1, cursor.pull_u32()?);
            cursor.pass(if is_named_by_text {
                u64::from(length).next_multiple_of(4)
            } else {
                0
            })?;
        }
        let width = width(kind & !MULTIPLE)?;
        let is_counted = width.is_none() || kind & MULTIPLE != 0;
        let count = if is_counted { cursor.pull_u32()? } else { 1 };
        if let Some(width) = width {
            cursor.pass(width * u64::from(count))?;
            continue;
        }
        let name: Option<&[u8]> = match id {
            0x1000 | 0x1009 | 0x1013 => Some(b"(body)"),
            0x3701 => Some(title),
            _ => None,
        };
        for _ in 0..count {
            let size = u64::from(cursor.pull_u32()?);
            if let Some(name) = name {
                let prefix = if kind == OBJECT { GUID_SIZE.min(size) } else { 0 };
                let content = properties.exactly(cursor.position() + prefix, size - prefix);
                members.add(Entry::new(Container::Tnef, name).stored(size - prefix), content)?;
            }
            cursor.consume(size.next_multiple_of(4) as usize);
        }
    }
    Ok(())
}

/// The bytes that a value of this type takes, unless it states its own length.
fn width(kind: u16) -> Result<Option<u64>> {
    match kind {
        0x01..=0x04 | 0x0a | 0x0b => Ok(Some(4)),
        0x05..=0x07 | 0x14 | 0x40 => Ok(Some(8)),
        0x48 => Ok(Some(GUID_SIZE)),
        OBJECT | 0x1e | 0x1f | 0x102 => Ok(None),
        _ => Err(Problem::damaged("a TNEF property is invalid")),
    }
}
