//! Documents that are one XML file, with their pictures, objects and macros as base64 text.
//!
//! The root element tells the [`Dialect`], and that says which elements hold files. Elements are
//! known by their local names, since a document may choose any prefix for a namespace.

mod dialect;
mod encoding;
pub(super) mod markup;

use std::io::{BufRead, Read};

use super::deflated::{decodes, has_zlib_header};
use crate::content::Container;
use crate::unpack::fields::Fields;
use crate::unpack::{Entry, Family, Format, HEAD_SIZE, Members, Opener, Problem, Region, Result};
use crate::unpack::{Seeking, codec};
use dialect::{Dialect, Holding, Identification};
use encoding::{Narrowed, Utf16};
use markup::{Markup, XmlTag};

/// The format, in all its dialects.
pub(super) struct Xml;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

impl Format for Xml {
    fn family(&self) -> Family {
        Family::XmlDocument
    }

    fn recognises(&self, head: &[u8]) -> bool {
        let narrowed: Option<Vec<u8>> = Utf16::of(head).map(|order| order.narrow(head).collect());
        let text = narrowed.as_deref().unwrap_or(head);
        let text = text.strip_prefix(UTF8_MARK).unwrap_or(text).trim_ascii_start();
        text.starts_with(b"<")
            && match Dialect::identify(text) {
                Ok(Identification::Known(_)) => true,
                // A long comment can push the root element out of sight.
                Ok(Identification::Undecided) => head.len() == HEAD_SIZE,
                Ok(Identification::Unknown) | Err(_) => false,
            }
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(file: Region, members: &mut Members) -> Result<u64> {
    let narrowed = Utf16::of(&file.read(0, 2)?).map(|order| Narrowed { wide: file, order });
    let text = narrowed.as_ref().map_or(file, |narrowed| Region::new(narrowed, members.budget));
    match Dialect::identify(text.cursor())? {
        // A manifest by itself encrypts nothing; only one in a package speaks of other members.
        Identification::Known(Dialect::Manifest) if members.budget.at_top() => {}
        Identification::Known(Dialect::Manifest) => check_manifest(text)?,
        Identification::Known(dialect) => {
            let narrowed = narrowed.as_ref();
            Document { text, narrowed, dialect, part_name: None, count: 0 }.add_files(members)?;
        }
        Identification::Unknown | Identification::Undecided => {}
    }
    Ok(0)
}

/// An OpenDocument with a password is an ordinary zip, and only its manifest shows the encryption.
fn check_manifest(text: Region) -> Result<()> {
    let mut cursor = text.cursor();
    while let Some(markup) = markup::next_markup(&mut cursor)? {
        if matches!(markup, Markup::Start(tag) if tag.is("encryption-data")) {
            return Err(Problem::Encrypted);
        }
    }
    Ok(())
}

/// A document that is being read.
struct Document<'a> {
    /// The document with one byte for each character of markup.
    text: Region<'a>,
    /// Where `text` comes from, if the document is in UTF-16.
    narrowed: Option<&'a Narrowed<'a>>,
    dialect: Dialect,
    /// The name of the Flat OPC part that the reader is in.
    part_name: Option<Vec<u8>>,
    count: u64,
}

/// An element that holds a file, and has not ended yet.
struct Holder {
    holding: Holding,
    entry: Entry,
    /// Where its content starts.
    start: u64,
    /// How many elements are open around it.
    depth: u64,
}

impl<'a> Document<'a> {
    fn add_files(&mut self, members: &mut Members) -> Result<()> {
        let (mut cursor, mut depth) = (self.text.cursor(), 0u64);
        // An element with base64 may lie inside the XML of a part, so one of each can be open.
        let (mut part, mut file): (Option<Holder>, Option<Holder>) = (None, None);
        while markup::skip_text(&mut cursor)? {
            let tag_start = cursor.position();
            match markup::skip_markup(&mut cursor)? {
                Markup::Start(tag) if tag.is_empty_element() => {}
                Markup::Start(tag) => {
                    match self.holder(&tag, cursor.position(), depth) {
                        Some(holder @ Holder { holding: Holding::Markup, .. }) => {
                            part.get_or_insert(holder);
                        }
                        Some(holder) => file = Some(holder),
                        None => {}
                    }
                    depth += 1;
                }
                Markup::End(tag) => {
                    depth = depth.saturating_sub(1);
                    self.part_name.take_if(|_| part.is_none() && tag.is("part"));
                    file.take_if(|file| file.depth == depth);
                    if let Some(part) = part.take_if(|part| part.depth == depth) {
                        members.add(part.entry, self.utf8(part.start, tag_start))?;
                    }
                }
                _ => continue,
            }
            // Other elements may break up the text, and then each run of it is a member.
            if let Some(file) = &file {
                self.add_text(file, cursor.position(), members)?;
            }
        }
        part.map_or(Ok(()), |part| {
            members.add(part.entry, self.utf8(part.start, self.text.size()))?;
            Err(Problem::TRUNCATED)
        })
    }

    /// Takes note of a start tag, and says so if its element holds a file.
    fn holder(&mut self, tag: &XmlTag, start: u64, depth: u64) -> Option<Holder> {
        if tag.is("part") {
            self.part_name = tag.attribute("name");
        }
        let holding = self.dialect.holding(tag)?;
        self.count += 1;
        let entry = match &self.part_name {
            Some(name) if tag.is("xmlData") || tag.is("binaryData") => self.part_entry(name),
            _ => {
                let name = tag.attribute("name").filter(|name| !name.is_empty());
                let name = name.unwrap_or_else(|| format!("(part {})", self.count).into());
                Entry::new(self.dialect.container(), name)
            }
        };
        Some(Holder { holding, entry, start, depth })
    }

    /// A part is described as it would be in a zip, so that the signatures for those apply to it.
    fn part_entry(&self, name: &[u8]) -> Entry {
        let name = name.strip_prefix(b"/").unwrap_or(name);
        let container = match name.split(|&byte| byte == b'/').next() {
            Some(b"word") => Container::Docx,
            Some(b"xl") => Container::Xlsx,
            Some(b"ppt") => Container::Pptx,
            _ => self.dialect.container(),
        };
        Entry::new(container, name)
    }

    fn utf8(&self, start: u64, end: u64) -> Box<dyn BufRead + 'a> {
        match self.narrowed {
            Some(narrowed) => Box::new(narrowed.utf8(start, end)),
            None => Box::new(self.text.between(start, end).cursor()),
        }
    }

    /// Adds what the text from `start` to the next tag holds, unless that is nothing.
    fn add_text(&self, holder: &Holder, start: u64, members: &mut Members) -> Result<()> {
        let text = || markup::text(self.utf8(start, self.text.size()));
        let mut content: Box<dyn BufRead> = match holder.holding {
            Holding::Text => Box::new(text()),
            _ => Box::new(codec::base64(text())),
        };
        if content.fill_buf().is_ok_and(<[u8]>::is_empty) {
            return Ok(());
        }
        if let Holding::Deflated { is_stated } = holder.holding {
            let mut head = Vec::new();
            // A fault in the text is met again, and reported, when the member is read.
            let _ = codec::base64(text()).take(2).read_to_end(&mut head);
            let inflated = || inflate(&head, codec::base64(text()));
            // Data in gzip is opened like any other member.
            if !head.has(0, GZIP_MAGIC) && (is_stated || decodes(inflated())?) {
                members.add_opened(holder.entry.clone(), inflated())?;
            }
        }
        members.add(holder.entry.clone(), content)
    }
}

/// Inflates `input`, which starts with `head`, whether or not it has a zlib header.
fn inflate<'a>(head: &[u8], input: impl BufRead + 'a) -> Result<Box<dyn Read + 'a>> {
    Ok(if has_zlib_header(head) {
        Box::new(codec::zlib(input)?)
    } else {
        Box::new(codec::deflate(input))
    })
}
