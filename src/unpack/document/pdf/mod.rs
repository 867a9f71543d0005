//! PDF. The members are its streams, attachments among them, and the scripts in its strings.

mod cipher;
mod filter;
mod index;
mod objects;
mod syntax;

use std::io::Read;
use std::sync::LazyLock;

use memchr::memmem::{self, Finder};

use crate::content::Container;
use crate::unpack::budget::Overlap;
use crate::unpack::fields::Fields;
use crate::unpack::region::Cursor;
use crate::unpack::{
    Budget, Entry, Format, Members, Opener, Problem, Region, Result, Seeking, codec,
};
use cipher::Cipher;
use filter::Reader;
use index::{Index, Lock};
use objects::{LONGEST_TEXT, Object, Objects};
use syntax::{Token, Tokens, get, is_space, items};

pub(in crate::unpack) struct Pdf;

static MAGIC: LazyLock<Finder> = LazyLock::new(|| Finder::new("%PDF-"));
const STREAM_END: &[u8] = b"endstream";
const MOST_FILTERS: usize = 16;

impl Format for Pdf {
    /// Viewers look this far for the header.
    fn recognises(&self, head: &[u8]) -> bool {
        MAGIC.find(head.part(0, 1024 + 5)).is_some()
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking(open))
    }
}

fn open(file: Region, members: &mut Members) -> Result<u64> {
    let index = Index::read(file, members.budget.reserve(0)?)?;
    if matches!(index.lock, Lock::Closed) {
        members.note(Problem::Encrypted);
    }
    let overlap = Overlap::new(file.size());
    let mut document =
        Document { file, budget: members.budget, index, overlap, ends: file.cursor() };
    let mut objects = Objects::new(file);
    while let Some(object) = objects.next()? {
        add_scripts(&object.text, object.id, document.cipher(), members)?;
        if let Some(start) = object.data {
            document.add_stream(&object, start, members)?;
        }
    }
    Ok(0)
}

/// Scans the JavaScript that is written as a string, with its escapes undone.
fn add_scripts(
    text: &[u8],
    id: (u64, u64),
    cipher: Option<&Cipher>,
    members: &mut Members,
) -> Result<()> {
    if memchr::memchr(b'#', text).is_none() && memmem::find(text, b"/JS").is_none() {
        return Ok(());
    }
    let mut is_script = false;
    for token in Tokens(text) {
        if let (true, Token::String(script)) = (is_script, &token) {
            for script in decrypt_string(script, id, cipher).iter().chain([script]) {
                let entry = Entry::new(Container::Pdf, format!("(script in object {})", id.0));
                members.add(entry, &*syntax::text(script))?;
            }
        }
        is_script = matches!(&token, Token::Name(name) if name == b"JS");
    }
    Ok(())
}

fn decrypt_string(string: &[u8], id: (u64, u64), cipher: Option<&Cipher>) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    cipher?.decrypt(id, Box::new(string)).read_to_end(&mut plain).ok().map(|_| plain)
}

struct Document<'a> {
    file: Region<'a>,
    budget: &'a Budget,
    index: Index<'a>,
    overlap: Overlap,
    /// Stands at the last `endstream` that was searched for, so no search is made twice.
    ends: Cursor<'a>,
}

impl<'a> Document<'a> {
    fn cipher(&self) -> Option<&Cipher> {
        if let Lock::Open(cipher) = &self.index.lock { Some(cipher) } else { None }
    }

    fn name(&self, number: u64) -> Vec<u8> {
        let Some((name, id)) = self.index.names.get(&number) else {
            return format!("(object {number})").into();
        };
        // A name inside an object stream is not found at all, so this one is encrypted itself.
        syntax::text(decrypt_string(name, *id, self.cipher()).as_ref().unwrap_or(name))
    }

    fn add_stream(&mut self, object: &Object, start: u64, members: &mut Members) -> Result<()> {
        let dictionary = object.tokens();
        let data = self.data(start, self.index.integer(&dictionary, b"Length"))?;
        if data.size() == 0 {
            return Ok(());
        }
        let entry = Entry {
            packed_size: Some(data.size()),
            ..Entry::new(Container::Pdf, self.name(object.id.0))
        };
        // An attached PDF that is not compressed has its streams found here too.
        if let Err(problem) = self.overlap.take(data.size() / 2) {
            return members.refuse(entry, problem);
        }
        let is =
            |kind: &[u8]| matches!(get(&dictionary, b"Type"), [Token::Name(name)] if name == kind);
        let cipher = self
            .cipher()
            .filter(|cipher| !is(b"XRef") && (cipher.covers_metadata || !is(b"Metadata")));
        // The encryption may be a decoy, or an attachment's, so the stream is also tried as it is.
        for cipher in cipher.map(Some).into_iter().chain([None]) {
            let is_expected = cipher.is_some() || matches!(self.index.lock, Lock::None);
            let decode = || {
                let raw: Reader = Box::new(data.cursor());
                self.decode(
                    &dictionary,
                    match cipher {
                        Some(cipher) => cipher.decrypt(object.id, raw),
                        None => raw,
                    },
                )
            };
            match decode() {
                Ok(content) => {
                    members.add_judging(entry.clone(), content, |why| is_expected.then_some(why))?
                }
                Err(problem) if !is_expected && problem.is_in_content() => continue,
                Err(problem) => members.refuse(entry.clone(), problem)?,
            }
            if is(b"ObjStm")
                && let Ok(content) = decode()
            {
                let mut text = Vec::new();
                // Damage has just been reported for the stream as a member.
                let _ = content.take(LONGEST_TEXT as u64).read_to_end(&mut text);
                add_scripts(&text, object.id, None, members)?;
            }
        }
        Ok(())
    }

    /// The stated length holds if the stream is seen to end there.
    fn data(&mut self, start: u64, length: Option<u64>) -> Result<Region<'a>> {
        if let Some(length) = length {
            let after = self.file.read(start.saturating_add(length), 32)?;
            let blanks = after.iter().take_while(|&&byte| is_space(byte)).count();
            if after.has(blanks, STREAM_END) {
                return Ok(self.file.part(start, length));
            }
        }
        self.ends.go_to(self.ends.position().max(start));
        let end = self.ends.find(STREAM_END)?.unwrap_or(self.file.size());
        let line_break = match *self.file.read(end.saturating_sub(2), 2)? {
            [b'\r', b'\n'] => 2,
            [_, b'\r' | b'\n'] => 1,
            _ => 0,
        };
        Ok(self.file.between(start, end - line_break))
    }

    fn decode(&self, dictionary: &[Token], mut reader: Reader<'a>) -> Result<Reader<'a>> {
        let index = &self.index;
        let either = |key, short| {
            let value = get(dictionary, key);
            index.resolve(if value.is_empty() { get(dictionary, short) } else { value })
        };
        let (filters, parameters) = (either(b"Filter", b"F"), either(b"DecodeParms", b"DP"));
        let is_one_dictionary = matches!(parameters, [Token::Open, Token::Name(_), ..]);
        let mut applied = 0;
        for (place, filter) in items(filters).enumerate() {
            let [Token::Name(name)] = index.resolve(filter) else { continue };
            if place >= MOST_FILTERS {
                return Err(Problem::unsupported("more than 16 filters"));
            }
            let own =
                if is_one_dictionary { Some(parameters) } else { items(parameters).nth(place) };
            let own = index.resolve(own.unwrap_or_default());
            if applied > 0 {
                reader = Box::new(codec::charged(reader, self.budget));
            }
            reader = filter::apply(name, |key| index.integer(own, key), reader)?;
            applied += 1;
        }
        // The dictionary may have been made unreadable to all but a viewer.
        if applied == 0 && matches!(reader.fill_buf()?, [0x78, 0x01 | 0x9c | 0xda, ..]) {
            return filter::apply(b"FlateDecode", |_| None, reader);
        }
        Ok(reader)
    }
}
