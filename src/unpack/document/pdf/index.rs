//! What a PDF's streams need to know of objects that may come after them.

use std::collections::HashMap;

use super::cipher::Cipher;
use super::objects::{Object, Objects};
use super::syntax::{Token, Tokens, first_value, get};
use crate::unpack::budget::Window;
use crate::unpack::fields::Fields;
use crate::unpack::{Region, Result};

/// Lengths, filters and their parameters are shorter than this, if they are objects of their own.
const SMALL_TOKENS: usize = 24;
const LONGEST_KEY: usize = 32;
/// What is kept for a token of a small value, at most.
const TOKEN_MEMORY: u64 = 96;

pub(super) enum Lock {
    None,
    /// The password is empty.
    Open(Cipher),
    Closed,
}

pub(super) struct Index<'a> {
    small: HashMap<u64, Vec<Token>>,
    /// The file names of attachments by the number of their stream, each with its own object.
    pub(super) names: HashMap<u64, (Vec<u8>, (u64, u64))>,
    pub(super) lock: Lock,
    memory: Window<'a>,
}

impl<'a> Index<'a> {
    pub(super) fn read(file: Region, memory: Window<'a>) -> Result<Index<'a>> {
        let mut index =
            Index { small: HashMap::new(), names: HashMap::new(), lock: Lock::None, memory };
        let (mut objects, mut encryption) = (Objects::new(file), None);
        while let Some(object) = objects.next()? {
            let tokens = object.tokens();
            index.note(&object, &tokens)?;
            // Found by its keys, since the trailer's reference to it can be written with escapes.
            if [&b"Filter"[..], b"O", b"U"].iter().all(|key| !get(&tokens, key).is_empty()) {
                encryption = Some(tokens);
            }
        }
        if encryption.is_none() {
            encryption = last_value(file, b"/Encrypt", |value| {
                matches!(value, [Token::Reference(_) | Token::Open, ..])
            })?;
        }
        if let Some(dictionary) = encryption {
            let id = last_value(file, b"/ID", |value| {
                matches!(value, [Token::Open, Token::String(_), ..])
            })?;
            let id = match id.as_deref() {
                Some([_, Token::String(id), ..]) => &id[..],
                _ => &[],
            };
            index.lock = Cipher::unlock(&dictionary, id).map_or(Lock::Closed, Lock::Open);
        }
        Ok(index)
    }

    fn note(&mut self, object: &Object, tokens: &[Token]) -> Result<()> {
        if let ([Token::Reference(stream)], [Token::String(name)]) =
            (get(get(tokens, b"EF"), b"F"), get(tokens, b"F"))
        {
            self.memory.grow(name.len() as u64 * 2 + TOKEN_MEMORY)?;
            self.names.insert(*stream, (name.clone(), object.id));
        }
        let value = first_value(tokens);
        let is_plain = |token: &Token| match token {
            Token::Name(name) => name.len() < LONGEST_KEY && name != b"Type",
            token => !matches!(token, Token::String(_) | Token::Reference(_)),
        };
        let is_needed = matches!(
            value,
            [Token::Integer(_) | Token::Name(_)] | [Token::Open, Token::Name(_), ..]
        );
        if is_needed
            && object.data.is_none()
            && value.len() <= SMALL_TOKENS
            && value.iter().all(is_plain)
        {
            self.memory.grow(TOKEN_MEMORY * value.len() as u64)?;
            self.small.insert(object.id.0, value.to_vec());
        }
        Ok(())
    }

    /// A reference that leads nowhere is left as it is.
    pub(super) fn resolve<'t>(&'t self, value: &'t [Token]) -> &'t [Token] {
        let [Token::Reference(number)] = value else { return value };
        self.small.get(number).map_or(value, Vec::as_slice)
    }

    pub(super) fn integer(&self, dictionary: &[Token], key: &[u8]) -> Option<u64> {
        let [Token::Integer(value)] = self.resolve(get(dictionary, key)) else { return None };
        Some(*value)
    }
}

/// The tokens after the last `key` of a trailer whose value `fits`.
fn last_value(file: Region, key: &[u8], fits: fn(&[Token]) -> bool) -> Result<Option<Vec<Token>>> {
    file.find_last(key, |at| {
        let text = file.read(at + key.len() as u64, 2048)?;
        let value: Vec<_> = Tokens(&text).take(64).collect();
        Ok((!text.byte(0).is_ascii_alphanumeric() && fits(&value)).then_some(value))
    })
}
