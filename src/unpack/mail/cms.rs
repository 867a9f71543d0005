//! The Cryptographic Message Syntax (RFC 5652): `.p7m` files, and S/MIME that is signed opaquely.
//!
//! A message is a tree of BER elements, each a tag, a length and a value. The signed content is an
//! OCTET STRING in it. A program that signs as it reads writes that string in many pieces, with
//! tags between them, so that no signature would match the message's own bytes.

use std::io::{BufRead, Read};

use crate::content::Container;
use crate::unpack::codec::{self, blocks};
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;
use crate::unpack::{Entry, Family, Flowing, Format, Input, Members, Opener, Problem, Result};

/// A message in binary.
pub(super) struct Cms;
/// A message in base64, with or without the lines of PEM around it.
pub(super) struct TextCms;

const END_OF_CONTENTS: u8 = 0;
const OCTET_STRING: u8 = 4;
const OBJECT_IDENTIFIER: u8 = 6;
const CONSTRUCTED: u8 = 0x20;
const SEQUENCE: u8 = 0x30;
/// The tag `[0]`, which is put around a content.
const CONTENT: u8 = 0xa0;
/// 1.2.840.113549.1, with which the identifiers of all content types start.
const PKCS: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01";
const PEM_LINES: [&[u8]; 2] = [b"-----BEGIN PKCS7-----", b"-----BEGIN CMS-----"];
/// Enough base64 for the elements that give a message's type.
const TEXT_HEAD: usize = 64;
const DEEPEST_PIECES: usize = 32;
const PIECE_BLOCK: u64 = 16 << 10;
const INVALID: Problem = Problem::damaged("invalid CMS structure");

/// The types of message, by how their content is to be reached.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CmsContentType {
    Data,
    /// Signed or digested: a version and algorithms come before the content.
    Signed,
    /// Laid out like a signed one, with the content in zlib (RFC 3274).
    Compressed,
    Encrypted,
}

/// The start of an element. Without a length, its value runs to an end-of-contents element.
#[derive(Clone, Copy)]
struct BerHeader {
    tag: u8,
    length: Option<u64>,
}

impl BerHeader {
    fn read(input: &mut impl BufRead) -> Result<BerHeader> {
        let [tag, first] = input.pull()?;
        let length = match first {
            ..0x80 => Some(first.into()),
            0x80 if tag & CONSTRUCTED != 0 => None,
            0x81..=0x88 => {
                let digits = input.pull_some((first & 0x7f).into(), 8)?;
                Some(digits.iter().fold(0, |length, &digit| length << 8 | u64::from(digit)))
            }
            _ => return Err(INVALID),
        };
        Ok(BerHeader { tag, length })
    }

    fn expect(input: &mut impl BufRead, tag: u8) -> Result<BerHeader> {
        Some(BerHeader::read(input)?).filter(|element| element.tag == tag).ok_or(INVALID)
    }

    fn skip(input: &mut impl BufRead) -> Result<()> {
        let mut depth = 0u64;
        loop {
            match BerHeader::read(input)? {
                BerHeader { tag: END_OF_CONTENTS, .. } => {
                    depth = depth.checked_sub(1).ok_or(INVALID)?
                }
                BerHeader { length: Some(length), .. } => input.pass(length)?,
                BerHeader { length: None, .. } => depth += 1,
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }
}

/// Reads the start of a message, up to the value of its content.
fn content_type(input: &mut impl BufRead) -> Result<CmsContentType> {
    BerHeader::expect(input, SEQUENCE)?;
    let length = BerHeader::expect(input, OBJECT_IDENTIFIER)?.length.unwrap_or(0);
    let content_type = match input.pull_some(length, 16)?.strip_prefix(PKCS) {
        Some([7, 1]) => CmsContentType::Data,
        Some([7, 2 | 5]) => CmsContentType::Signed,
        Some([9, 16, 1, 9]) => CmsContentType::Compressed,
        Some([7, 3 | 4 | 6] | [9, 16, 1, 23]) => CmsContentType::Encrypted,
        _ => return Err(INVALID),
    };
    BerHeader::expect(input, CONTENT).map(|_| content_type)
}

impl Format for Cms {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, mut head: &[u8]) -> bool {
        head.starts_with(&[SEQUENCE]) && content_type(&mut head).is_ok()
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open))
    }
}

fn open(input: &mut Input, members: &mut Members) -> Result<()> {
    let content_type = content_type(input)?;
    match content_type {
        CmsContentType::Encrypted => return Err(Problem::Encrypted),
        CmsContentType::Data => {}
        CmsContentType::Signed | CmsContentType::Compressed => {
            BerHeader::expect(input, SEQUENCE)?;
            (0..2).try_for_each(|_| BerHeader::skip(input))?;
            let (length, start) = (BerHeader::expect(input, SEQUENCE)?.length, input.position());
            BerHeader::skip(input)?;
            // A detached signature, or a bundle of certificates, has a type and no content.
            if length == Some(input.position() - start) || BerHeader::read(input)?.tag != CONTENT {
                return Ok(());
            }
        }
    }
    // Authenticode and Windows' catalogs have structures of their own here, which hide nothing.
    if input.peek_byte()?.is_some_and(|tag| tag & !CONSTRUCTED != OCTET_STRING) {
        return Ok(());
    }
    let entry = Entry::new(Container::OtherArchive, "(content)");
    match content_type {
        CmsContentType::Compressed => members.add_opened(entry, codec::zlib(octets(input))),
        _ => members.add(entry, octets(input)),
    }
}

/// The value of the OCTET STRING that starts here, joined from all its pieces.
fn octets(input: &mut Input) -> impl BufRead {
    // Where each enclosing string ends, if its length is stated.
    let mut ends: Vec<Option<u64>> = Vec::new();
    let mut left = 0;
    blocks(move |out| {
        if left == 0 {
            match BerHeader::read(input)? {
                BerHeader { tag: END_OF_CONTENTS, .. } => drop(ends.pop()),
                BerHeader { tag: OCTET_STRING, length } => left = length.unwrap_or(0),
                BerHeader { tag, length }
                    if tag == OCTET_STRING | CONSTRUCTED && ends.len() < DEEPEST_PIECES =>
                {
                    ends.push(length.map(|length| input.position().saturating_add(length)));
                }
                _ => return Err(INVALID),
            }
        }
        input.by_ref().take(left.min(PIECE_BLOCK)).read_to_end(out)?;
        if left > 0 && out.is_empty() {
            return Err(Problem::TRUNCATED);
        }
        left -= out.len() as u64;
        while ends.pop_if(|end| end.is_some_and(|end| end <= input.position())).is_some() {}
        Ok(left > 0 || !ends.is_empty())
    })
}

fn without_pem_line(head: &[u8]) -> &[u8] {
    PEM_LINES.iter().find_map(|line| head.strip_prefix(*line)).unwrap_or(head)
}

impl Format for TextCms {
    fn family(&self) -> Family {
        Family::Mail
    }

    fn recognises(&self, head: &[u8]) -> bool {
        let text = without_pem_line(head).trim_ascii_start().part(0, TEXT_HEAD);
        // The tag of a sequence is written as `M`.
        text.starts_with(b"M") && content_type(&mut codec::base64(text)).is_ok()
    }

    fn opener(&self) -> Opener {
        Opener::Flowing(Flowing(open_text))
    }
}

fn open_text(input: &mut Input, members: &mut Members) -> Result<()> {
    let head = input.peek(TEXT_HEAD)?;
    let line_length = head.len() - without_pem_line(head).len();
    input.consume(line_length);
    // It ends at the closing line of PEM, or at any data that is appended.
    let text = blocks(|out| {
        let is_text = |byte: &&u8| codec::text::is_base64(**byte) || b"= \t\r\n".contains(byte);
        out.extend(input.fill_buf()?.iter().take_while(is_text));
        input.consume(out.len());
        Ok(!out.is_empty())
    });
    members.add(Entry::new(Container::Other, "(base64)"), codec::base64(text))
}
