//! MIME messages and mbox files. The members are the decoded parts, however deep they lie.

use std::io::BufRead;

use super::header::{
    LONGEST_BOUNDARY, MOST_BOUNDARIES, MimeHeader, TRANSFER_ENCODING, TransferEncoding, is_blank,
    split_field,
};
use super::inline::{self, Inline, LONGEST_LINE};
use crate::content::{Container, Role, has_mail_headers};
use crate::unpack::document::Pdf;
use crate::unpack::fields::{Fields, starts_with_any_case};
use crate::unpack::input::Pull;
use crate::unpack::problem::Limit;
use crate::unpack::region::Cursor;
use crate::unpack::{
    Entry, Family, Format, HEAD_SIZE, Members, Opener, Problem, Region, Result, Seeking, codec,
};

pub(in crate::unpack) struct Mime;
/// A multipart body without the header that names its boundary, as a proxy passes on a web form.
pub(super) struct Multipart;

const MOST_LINES_BEFORE: usize = 3;
const LATEST_START: usize = 2049;
const FIELD_TOO_LONG: Limit = Limit::Fixed("a type or an encoding is named in over 16 KiB");
const MBOX_LINE: &[u8] = b"From ";
/// For ClamAV, a header that starts with one of these needs no other field.
const LONE_FIELDS: [&[u8]; 2] = [b"From: ", b"Received: "];
/// Two of these make a header a mail's, and so does one of the first two.
const FIELDS: [&[u8]; 12] = [
    b"mime-version",
    TRANSFER_ENCODING,
    b"content-type",
    b"content-disposition",
    b"from",
    b"to",
    b"subject",
    b"received",
    b"return-path",
    b"delivered-to",
    b"message-id",
    b"reply-to",
];

/// Opens an object as mail, whether or not it looks like any.
pub(crate) const MAIL: Opener = Opener::Seeking(Seeking::new(open));

impl Format for Mime {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        header_start(head).is_some()
    }

    fn opener(&self) -> Opener {
        MAIL
    }
}

impl Format for Multipart {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        first_boundary(head).is_some()
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(|body, members| {
            let head = body.read(0, HEAD_SIZE)?;
            let boundary = first_boundary(&head).unwrap_or_default();
            Parts { members, count: 0 }.multipart(body, boundary, 0).map(|_| body.size())
        }))
    }
}

/// The boundary that the first line gives, if the header of a part follows it.
fn first_boundary(head: &[u8]) -> Option<&[u8]> {
    let blank = head.iter().take(4).take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
    let mut lines = head[blank..].strip_prefix(b"--")?.split_inclusive(|&byte| byte == b'\n');
    let boundary = lines.next()?.trim_ascii_end();
    let mut fields = lines.map_while(split_field);
    let has_header = fields.any(|(name, _)| starts_with_any_case(name, b"content-"));
    (has_header && (1..=LONGEST_BOUNDARY).contains(&boundary.len())).then_some(boundary)
}

/// Where the mail's header starts. Mail programs pass over a few stray lines before it, and
/// ClamAV over more.
fn header_start(head: &[u8]) -> Option<usize> {
    let first = if head.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
    let later = memchr::memchr_iter(b'\n', head.part(0, LATEST_START)).map(|end| end + 1);
    let most_lines = if has_mail_headers(head) { usize::MAX } else { MOST_LINES_BEFORE };
    [first]
        .into_iter()
        .chain(later.take(most_lines))
        // What follows a boundary is a part, and is for the mail around it to read.
        .take_while(|&start| !head[start..].starts_with(b"--"))
        .find(|&start| is_header(&head[start..]))
}

fn is_header(head: &[u8]) -> bool {
    let is_mbox = head.starts_with(MBOX_LINE);
    let first_word = head.iter().take(998).take_while(|byte| is_name_byte(**byte)).count();
    let after = head.part(first_word, 8).trim_ascii_start();
    if !is_mbox && (first_word == 0 || !matches!(after, [b':' | b'(', ..])) {
        return false;
    }
    let (mut seen, mut strays) = (0u32, 0);
    for (number, line) in head.split_inclusive(|&byte| byte == b'\n').enumerate() {
        match split_field(line) {
            Some((name, value)) => {
                let known = FIELDS.iter().position(|field| name.eq_ignore_ascii_case(field));
                seen |= known.map_or(0, |index| 1 << index);
                let is_multipart = starts_with_any_case(value.trim_ascii_start(), b"multipart/");
                if seen & 3 != 0 || seen.count_ones() + u32::from(is_mbox || is_multipart) >= 2 {
                    return true;
                }
            }
            None if is_blank(line) => return LONE_FIELDS.iter().any(|it| head.starts_with(it)),
            None if number == 0 && !is_mbox || strays > 3 => return false,
            None => strays += usize::from(!matches!(line[0], b' ' | b'\t')),
        }
    }
    // A header that is padded beyond the head.
    head.len() >= HEAD_SIZE - LATEST_START && seen != 0
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_graphic() && byte != b':' && byte != b'('
}

fn open(mail: Region, members: &mut Members) -> Result<u64> {
    let (size, head) = (mail.size(), mail.read(0, HEAD_SIZE)?);
    let first = header_start(&head).unwrap_or(0) as u64;
    let mut parts = Parts { members, count: 0 };
    parts.add_passed_over(mail, first)?;
    let mail = mail.from(first);
    let (mut cursor, mut start) = (mail.cursor(), 0);
    if mail.has(0, MBOX_LINE)? {
        while let Some(at) = cursor.find(b"\nFrom ")? {
            cursor.consume(1);
            let mut lines = cursor.peek(LONGEST_LINE)?.part(0, LONGEST_LINE).split(|&b| b == b'\n');
            if lines.nth(1).and_then(split_field).is_some() {
                parts.entity(mail.between(start, at), 0)?;
                start = at + 1;
            }
        }
    }
    parts.entity(mail.from(start), 0)?;
    // Every body has been searched as a member, but a PDF may start in the header.
    Ok(if Pdf.recognises(&head) { 0 } else { size })
}

struct Parts<'a, 'b> {
    members: &'a mut Members<'b>,
    count: u64,
}

impl Parts<'_, '_> {
    /// A header and a body, inside `depth` multiparts.
    fn entity(&mut self, entity: Region, depth: u32) -> Result<()> {
        let mut cursor = entity.cursor();
        let header = MimeHeader::read(&mut cursor)?;
        let body = entity.from(cursor.position());
        self.add_passed_over(entity, cursor.position())?;
        if header.is_encrypted {
            self.members.note(Problem::Encrypted);
        }
        if header.is_partial {
            self.members.note(Problem::unsupported("a message that was sent in pieces"));
        }
        if header.boundaries.len() > MOST_BOUNDARIES {
            self.members.note(Limit::Fixed("a part has more than 8 boundaries").into());
        }
        if header.is_cut {
            self.members.note(FIELD_TOO_LONG.into());
        }
        let mut is_split = false;
        if self.members.budget.allows_nesting(depth) {
            for boundary in &header.boundaries {
                is_split |= self.multipart(body, boundary, depth)?;
            }
        } else if !header.boundaries.is_empty() {
            self.members.note(self.members.budget.too_deep().into());
        }
        let role = header.is_shown(depth > 0).then_some(Role::MailBody);
        if is_split { Ok(()) } else { self.leaf(&header, role, body) }
    }

    /// Scans the inline files of `text` if one begins before `end`, in what is read as no body.
    fn add_passed_over(&mut self, text: Region, end: u64) -> Result<()> {
        let (mut cursor, mut line) = (text.part(0, end).cursor(), Vec::new());
        while cursor.pull_line(&mut line, LONGEST_LINE)? {
            if Inline.recognises(&line) {
                return inline::add_all(text, Container::Mail, self.members);
            }
        }
        Ok(())
    }

    /// Returns whether `boundary` occurs in `body`.
    fn multipart(&mut self, body: Region, boundary: &[u8], depth: u32) -> Result<bool> {
        // Each reading of each level passes over the body again, so they can multiply.
        self.members.budget.expand(body.size())?;
        let marker = [b"--", boundary].concat();
        let (mut cursor, mut start, mut is_part) = (body.cursor(), 0, false);
        loop {
            let delimiter = next_delimiter(body, &mut cursor, &marker)?;
            let piece = body.between(start, delimiter.map_or(body.size(), |(end, _)| end));
            if is_part {
                self.entity(piece, depth + 1)?;
            } else if delimiter.is_none() && start == 0 {
                return Ok(false);
            } else if piece.size() > 8 || !piece.read(0, 8)?.trim_ascii().is_empty() {
                self.leaf(&MimeHeader::default(), None, piece)?;
            }
            let Some((_, is_last)) = delimiter else { return Ok(true) };
            (start, is_part) = (cursor.position(), !is_last);
        }
    }

    fn leaf(&mut self, header: &MimeHeader, role: Option<Role>, body: Region) -> Result<()> {
        let encodings = if header.encodings.is_empty() {
            &[TransferEncoding::None]
        } else {
            &*header.encodings
        };
        let name = header.file_name.clone().unwrap_or_else(|| self.label());
        for &encoding in encodings {
            add_entry(
                Entry { role, ..Entry::new(Container::Mail, &*name) },
                encoding,
                body,
                self.members,
            )?;
        }
        if encodings == [TransferEncoding::None] && opens_itself(body)? {
            return Ok(());
        }
        self.salvage(body)
    }

    fn label(&mut self) -> Vec<u8> {
        self.count += 1;
        format!("(part {})", self.count).into()
    }

    /// Finds what is encoded in a body without the structure saying so: inline files, the
    /// attachments quoted in a bounce, and parts after a boundary that only some programs accept.
    fn salvage(&mut self, body: Region) -> Result<()> {
        let (mut cursor, mut line, mut start) = (body.cursor(), Vec::new(), 0);
        while cursor.pull_line(&mut line, LONGEST_LINE)? {
            inline::add(&line, body, &mut cursor, Container::Mail, self.members)?;
            if starts_with_any_case(&line, TRANSFER_ENCODING)
                && split_field(&line).is_some()
                // The value may be on the next line.
                && let next = cursor.peek(LONGEST_LINE)?.part(0, LONGEST_LINE)
                && let Some(encoding) = TransferEncoding::of_field(&line, next)
            {
                cursor.go_to(start);
                let header = MimeHeader::read(&mut cursor)?;
                let (first, name) = (cursor.position(), header.file_name);
                cursor.go_to(first.saturating_sub(1).max(start + 1));
                let end = cursor.find(b"\n--")?.unwrap_or(body.size());
                let name = name.unwrap_or_else(|| self.label());
                add_part(&name, encoding, body.between(first, end), self.members)?;
            }
            start = cursor.position();
        }
        Ok(())
    }
}

/// Whether a body is a forwarded message or the like, which is opened as a member.
fn opens_itself(body: Region) -> Result<bool> {
    let head = body.read(0, LONGEST_LINE)?;
    Ok(Mime.recognises(&head) || Inline.recognises(&head) || Multipart.recognises(&head))
}

pub(super) fn add_part(
    name: &[u8],
    encoding: TransferEncoding,
    body: Region,
    members: &mut Members,
) -> Result<()> {
    add_entry(Entry::new(Container::Mail, name), encoding, body, members)
}

fn add_entry(
    entry: Entry,
    encoding: TransferEncoding,
    body: Region,
    members: &mut Members,
) -> Result<()> {
    match encoding {
        TransferEncoding::None => {
            let entry = Entry { is_mail_text: !opens_itself(body)?, ..entry.sized(body.size()) };
            members.add(entry, body.cursor())
        }
        // Decoding changes or drops raw bytes, so an archive among them is still to be found.
        TransferEncoding::Base64 => {
            members.add(entry, codec::base64(body.with_coverage(None).cursor()))
        }
        TransferEncoding::QuotedPrintable => {
            members.add(entry, codec::quoted_printable(body.with_coverage(None).cursor()))
        }
    }
}

/// Moves past the next line that is `marker`. Returns where the part before it ends, and whether
/// it is the closing one.
fn next_delimiter(body: Region, cursor: &mut Cursor, marker: &[u8]) -> Result<Option<(u64, bool)>> {
    let mut line = Vec::new();
    while let Some(at) = cursor.find(marker)? {
        let before = body.read(at.saturating_sub(2), at.min(2) as usize)?;
        cursor.pull_line(&mut line, LONGEST_BOUNDARY + 80)?;
        let line_break = match *before {
            [] => 0,
            [b'\r', b'\n'] => 2,
            [.., b'\n'] => 1,
            _ => continue,
        };
        let rest = line.part(marker.len(), usize::MAX).trim_ascii();
        if matches!(rest, b"" | b"--") {
            return Ok(Some((at - line_break, !rest.is_empty())));
        }
    }
    Ok(None)
}
