//! PDF. The members are its streams, attachments among them, and the scripts in its strings.

mod filter;
mod objects;
mod syntax;

use std::collections::HashMap;
use std::io::Read;
use std::sync::LazyLock;

use memchr::memmem::{self, Finder};

use crate::content::Container;
use crate::unpack::budget::{Overlap, Window};
use crate::unpack::fields::Fields;
use crate::unpack::region::Cursor;
use crate::unpack::{Entry, Format, Members, Opener, Problem, Region, Result, Seeking};
use filter::Reader;
use objects::{LONGEST_TEXT, Object, Objects};
use syntax::{Token, Tokens, get, is_space, items};

pub(in crate::unpack) struct Pdf;

static MAGIC: LazyLock<Finder> = LazyLock::new(|| Finder::new("%PDF-"));
const STREAM_END: &[u8] = b"endstream";
const MOST_FILTERS: usize = 16;
const MOST_TOKENS: usize = 16 << 10;
/// Lengths, filters and their parameters are shorter than this, if they are objects of their own.
const SMALL_TOKENS: usize = 24;
const SMALL_TEXT: usize = 512;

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
    if index.is_encrypted {
        members.note(Problem::Encrypted);
    }
    let overlap = Overlap::new(file.size());
    let mut streams = Streams { file, index, overlap, ends: file.cursor() };
    let mut objects = Objects::new(file);
    while let Some(object) = objects.next()? {
        add_scripts(&object.text, object.number, members)?;
        if let Some(start) = object.data {
            streams.add(&object, start, members)?;
        }
    }
    Ok(0)
}

/// Scans the JavaScript that is written as a string, with its escapes undone.
fn add_scripts(text: &[u8], number: u64, members: &mut Members) -> Result<()> {
    if memchr::memchr(b'#', text).is_none() && memmem::find(text, b"/JS").is_none() {
        return Ok(());
    }
    let mut is_script = false;
    for token in Tokens(text) {
        if let (true, Token::String(script)) = (is_script, &token) {
            let entry = Entry::new(Container::Pdf, format!("(script in object {number})"));
            members.add(entry, &*syntax::text(script))?;
        }
        is_script = matches!(&token, Token::Name(name) if name == b"JS");
    }
    Ok(())
}

fn names_cipher(file: Region) -> Result<bool> {
    let mut cursor = file.cursor();
    while let Some(at) = cursor.find(b"/Encrypt")? {
        let tokens: Vec<_> = Tokens(cursor.peek(64)?.part(0, 64)).take(2).collect();
        if matches!(&*tokens, [Token::Name(key), Token::Reference(_) | Token::Open] if key == b"Encrypt")
        {
            return Ok(true);
        }
        cursor.go_to(at + 1);
    }
    Ok(false)
}

/// What streams need to know of objects that may come after them.
struct Index<'a> {
    small: HashMap<u64, Vec<Token>>,
    /// The file names of attachments, by the number of their stream.
    names: HashMap<u64, Vec<u8>>,
    is_encrypted: bool,
    memory: Window<'a>,
}

impl<'a> Index<'a> {
    fn read(file: Region, memory: Window<'a>) -> Result<Index<'a>> {
        let (small, names) = (HashMap::new(), HashMap::new());
        let mut index = Index { small, names, is_encrypted: names_cipher(file)?, memory };
        let mut objects = Objects::new(file);
        while let Some(object) = objects.next()? {
            index.note(&object)?;
        }
        Ok(index)
    }

    fn note(&mut self, object: &Object) -> Result<()> {
        let tokens: Vec<_> = Tokens(&object.text).take(MOST_TOKENS).collect();
        // The cipher's own dictionary, in case the trailer's key is written with escapes.
        self.is_encrypted |=
            [&b"Filter"[..], b"O", b"U"].iter().all(|key| !get(&tokens, key).is_empty());
        if let ([Token::Reference(stream)], [Token::String(name)]) =
            (get(get(&tokens, b"EF"), b"F"), get(&tokens, b"F"))
        {
            self.memory.grow(name.len() as u64 * 2 + 128)?;
            self.names.insert(*stream, syntax::text(name));
        }
        let value = syntax::first_value(&tokens);
        let is_needed = match value {
            [Token::Integer(_) | Token::Name(_)] | [Token::Open, Token::Name(_), ..] => {
                value.iter().all(|token| match token {
                    Token::Name(name) => name.len() < SMALL_TEXT && name != b"Type",
                    token => !matches!(token, Token::String(_) | Token::Reference(_)),
                })
            }
            _ => false,
        };
        if is_needed && object.data.is_none() && value.len() <= SMALL_TOKENS {
            self.memory.grow(
                (object.text.len().min(SMALL_TEXT * value.len()) + 64 * value.len()) as u64,
            )?;
            self.small.insert(object.number, value.to_vec());
        }
        Ok(())
    }

    /// A reference that leads nowhere is left as it is.
    fn resolve<'t>(&'t self, value: &'t [Token]) -> &'t [Token] {
        let [Token::Reference(number)] = value else { return value };
        self.small.get(number).map_or(value, Vec::as_slice)
    }

    fn integer(&self, dictionary: &[Token], key: &[u8]) -> Option<u64> {
        let [Token::Integer(value)] = self.resolve(get(dictionary, key)) else { return None };
        Some(*value)
    }
}

struct Streams<'a> {
    file: Region<'a>,
    index: Index<'a>,
    overlap: Overlap,
    /// Stands at the last `endstream` that was searched for, so no search is made twice.
    ends: Cursor<'a>,
}

impl<'a> Streams<'a> {
    fn add(&mut self, object: &Object, start: u64, members: &mut Members) -> Result<()> {
        let dictionary: Vec<_> = Tokens(&object.text).take(MOST_TOKENS).collect();
        let data = self.data(start, self.index.integer(&dictionary, b"Length"))?;
        if data.size() == 0 {
            return Ok(());
        }
        let name = self.index.names.get(&object.number).cloned();
        let name = name.unwrap_or_else(|| format!("(object {})", object.number).into());
        let entry = Entry { packed_size: Some(data.size()), ..Entry::new(Container::Pdf, name) };
        // An attached PDF that is not compressed has its streams found here too.
        if let Err(problem) = self.overlap.take(data.size() / 2) {
            return members.refuse(entry, problem);
        }
        // That the file is encrypted has been said, and need not be for each stream.
        let is_encrypted = self.index.is_encrypted;
        match self.decode(&dictionary, data) {
            Ok(content) => {
                members.add_judging(entry, content, |why| (!is_encrypted).then_some(why))?
            }
            Err(problem) if is_encrypted && problem.is_in_content() => {}
            Err(problem) => return members.refuse(entry, problem),
        }
        if !is_encrypted && get(&dictionary, b"Type") == [Token::Name(b"ObjStm".to_vec())] {
            let mut text = Vec::new();
            // Damage has just been reported for the stream as a member.
            let _ =
                self.decode(&dictionary, data)?.take(LONGEST_TEXT as u64).read_to_end(&mut text);
            add_scripts(&text, object.number, members)?;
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

    fn decode(&self, dictionary: &[Token], data: Region<'a>) -> Result<Reader<'a>> {
        let index = &self.index;
        let either = |key, short| {
            let value = get(dictionary, key);
            index.resolve(if value.is_empty() { get(dictionary, short) } else { value })
        };
        let (filters, parameters) = (either(b"Filter", b"F"), either(b"DecodeParms", b"DP"));
        let is_one_dictionary = matches!(parameters, [Token::Open, Token::Name(_), ..]);
        let mut reader: Reader = Box::new(data.cursor());
        let mut applied = 0;
        for (place, filter) in items(filters).enumerate() {
            let [Token::Name(name)] = index.resolve(filter) else { continue };
            if place >= MOST_FILTERS {
                return Err(Problem::unsupported("more than 16 filters"));
            }
            let own =
                if is_one_dictionary { Some(parameters) } else { items(parameters).nth(place) };
            let own = index.resolve(own.unwrap_or_default());
            reader = filter::apply(name, |key| index.integer(own, key), reader)?;
            applied += 1;
        }
        // The dictionary may have been made unreadable to all but a viewer.
        let head = data.read(0, 2)?;
        if applied == 0 && matches!(*head, [0x78, 0x01 | 0x9c | 0xda]) {
            return filter::apply(b"FlateDecode", |_| None, reader);
        }
        Ok(reader)
    }
}
