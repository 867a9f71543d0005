//! Cuts a file into its rules, imports and includes, so that a mistake in one spares the others.
//!
//! Each item's text is also made fit for the parser, which wants UTF-8, reads `not_found` as
//! `not _found`, and nests one level deeper for each operator of a chain.

use std::fmt::Write as _;

use crate::syntax::Problem;

/// Put before a name in a condition that starts like a keyword.
const DISGUISE: &str = "__weir_";

/// The most operators between one `and`, `or` or comma and the next.
const MOST_CHAINED: usize = 200;

/// The keywords that can be chained, and the others that the parser looks for in a condition.
const OPERATORS: &str =
    "contains defined endswith icontains iendswith iequals istartswith matches not startswith";
const KEYWORDS: &str = "all and any at entrypoint false filesize for in int16 int16be int32 \
    int32be int8 int8be none of or them true uint16 uint16be uint32 uint32be uint8 uint8be";

/// A name in a condition as its author wrote it.
pub(super) fn undisguised(name: &str) -> &str {
    name.strip_prefix(DISGUISE).unwrap_or(name)
}

#[derive(Default)]
pub(super) struct Item {
    pub(super) text: String,
    /// The word after `rule`, known even if the rest makes no sense.
    pub(super) name: Option<String>,
    pub(super) is_global: bool,
    pub(super) problem: Option<Problem>,
    pub(super) origins: Origins,
}

/// Pairs of an offset in an item's text and in its file, from each of which the two run alike.
#[derive(Default)]
pub(super) struct Origins(Vec<(usize, usize)>);

impl Origins {
    pub(super) fn in_file(&self, offset: usize) -> usize {
        let runs = self.0.partition_point(|&(start, _)| start <= offset);
        let (start, origin) = self.0[runs.saturating_sub(1)];
        origin + offset.saturating_sub(start)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Space,
    Comment,
    Word,
    /// A text string or a regular expression.
    Quoted,
    Unclosed(&'static str),
    Symbol(u8),
}

/// The first token of `rest`, which is not empty, and its length.
fn token(rest: &[u8]) -> (Token, usize) {
    let run = |from: usize, belongs: fn(&u8) -> bool| {
        from + rest[from..].iter().take_while(|byte| belongs(byte)).count()
    };
    let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    match *rest {
        [b'/', b'/', ..] => (Token::Comment, run(0, |&byte| byte != b'\n')),
        [b'/', b'*', ..] => match memchr::memmem::find(&rest[2..], b"*/") {
            Some(end) => (Token::Comment, end + 4),
            None => (Token::Unclosed("comment"), rest.len()),
        },
        [b'"', ..] => quoted(rest, "string"),
        [b'/', ..] => quoted(rest, "regular expression"),
        [b'$' | b'#' | b'@' | b'!', ..] => (Token::Symbol(rest[0]), run(1, in_word)),
        _ if in_word(&rest[0]) => (Token::Word, run(0, in_word)),
        _ if rest[0].is_ascii_whitespace() => (Token::Space, run(0, u8::is_ascii_whitespace)),
        _ => (Token::Symbol(rest[0]), 1),
    }
}

fn quoted(rest: &[u8], what: &'static str) -> (Token, usize) {
    let mut end = 1;
    loop {
        match rest[end..] {
            [] | [b'\n', ..] => return (Token::Unclosed(what), end),
            [b'\\', next, ..] if next != b'\n' => end += 2,
            [byte, ..] if byte == rest[0] => return (Token::Quoted, end + 1),
            _ => end += 1,
        }
    }
}

pub(super) struct Items<'a> {
    source: &'a [u8],
    position: usize,
}

impl Items<'_> {
    pub(super) fn new(source: &[u8]) -> Items<'_> {
        Items { source, position: 0 }
    }

    /// Whether a rule, an import or an include begins here.
    fn is_at_start(&self) -> bool {
        let mut rest = &self.source[self.position..];
        let mut tokens = std::iter::from_fn(|| {
            let (kind, length) = (!rest.is_empty()).then(|| token(rest))?;
            Some((kind, rest.split_off(..length)?))
        })
        .filter(|(kind, _)| !matches!(kind, Token::Space | Token::Comment))
        .take(4)
        .skip_while(|(_, text)| matches!(*text, b"private" | b"global"));
        match tokens.next().map(|(_, text)| text) {
            Some(b"rule") => matches!(tokens.next(), Some((Token::Word, _))),
            Some(b"import" | b"include") => matches!(tokens.next(), Some((Token::Quoted, _))),
            _ => false,
        }
    }
}

impl Iterator for Items<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        let mut draft = Draft::default();
        while self.position < self.source.len() && !draft.is_complete {
            let (kind, length) = token(&self.source[self.position..]);
            if kind == Token::Word && draft.is_past_modifiers && self.is_at_start() {
                break;
            }
            draft.push(kind, &self.source[self.position..][..length], self.position);
            self.position += length;
        }
        (!draft.item.origins.0.is_empty()).then_some(draft.item)
    }
}

#[derive(Default)]
struct Draft<'a> {
    item: Item,
    /// The last token that is neither a space nor a comment.
    previous: &'a [u8],
    is_past_modifiers: bool,
    is_in_condition: bool,
    is_complete: bool,
    braces: usize,
    chained: usize,
}

impl<'a> Draft<'a> {
    fn push(&mut self, kind: Token, text: &'a [u8], origin: usize) {
        if matches!(kind, Token::Space | Token::Comment) {
            self.item.text.extend((!self.previous.is_empty()).then_some(' '));
            return;
        }
        self.mark(origin);
        match kind {
            Token::Word => self.push_word(text, origin),
            Token::Unclosed(what) => self.complain(format!("this {what} is not closed")),
            Token::Symbol(0x80..) => {
                self.complain("a character that is not ASCII stands outside any string");
            }
            Token::Symbol(symbol) => self.note_symbol(symbol),
            _ => {
                self.is_complete =
                    self.braces == 0 && matches!(self.previous, b"import" | b"include")
            }
        }
        self.push_bytes(text, origin);
        self.is_past_modifiers |= !matches!(text, b"private" | b"global");
        self.previous = text;
    }

    fn push_word(&mut self, word: &[u8], origin: usize) {
        match word {
            _ if self.previous == b"rule" && self.item.name.is_none() => {
                self.item.name = Some(String::from_utf8_lossy(word).into_owned());
            }
            b"global" if !self.is_past_modifiers => self.item.is_global = true,
            b"and" | b"or" => self.chained = 0,
            _ if self.is_in_condition && self.previous != b"." => {
                let stem = word.split(|&byte| byte == b'_').next().unwrap_or(word);
                let is_among =
                    |list: &str| list.split(' ').any(|keyword| keyword.as_bytes() == stem);
                if stem.len() < word.len() && (is_among(OPERATORS) || is_among(KEYWORDS)) {
                    self.item.text.push_str(DISGUISE);
                    self.mark(origin);
                } else if is_among(OPERATORS) {
                    self.note_operator();
                }
            }
            _ => {}
        }
    }

    fn note_symbol(&mut self, symbol: u8) {
        match symbol {
            b'{' => self.braces += 1,
            b'}' => {
                self.is_complete = self.braces == 1;
                self.braces = self.braces.saturating_sub(1);
            }
            b':' => self.is_in_condition |= self.previous == b"condition",
            b',' => self.chained = 0,
            b'<' | b'>' | b'=' if matches!(self.previous, b"<" | b">" | b"=") => {}
            b'+' | b'-' | b'*' | b'\\' | b'%' | b'&' | b'|' | b'^' | b'~' | b'<' | b'>' | b'='
                if self.is_in_condition =>
            {
                self.note_operator();
            }
            _ => {}
        }
    }

    fn note_operator(&mut self) {
        self.chained += 1;
        if self.chained > MOST_CHAINED {
            self.complain(format!("more than {MOST_CHAINED} operators follow one another"));
        }
    }

    /// Spells bytes that are not ASCII as `\xNN`, which means the same wherever they may stand.
    fn push_bytes(&mut self, bytes: &[u8], origin: usize) {
        let keeps_unicode = matches!(self.previous, b"include");
        if let Some(text) =
            str::from_utf8(bytes).ok().filter(|text| keeps_unicode || text.is_ascii())
        {
            return self.item.text.push_str(text);
        }
        let mut is_escaped = false;
        for (index, &byte) in bytes.iter().enumerate() {
            if byte.is_ascii() {
                self.item.text.push(byte.into());
            } else {
                let backslash = if is_escaped { "" } else { "\\" };
                _ = write!(self.item.text, "{backslash}x{byte:02x}");
                self.mark(origin + index + 1);
            }
            is_escaped = byte == b'\\' && !is_escaped;
        }
    }

    /// Notes that what is written next stands at `origin` in the file.
    fn mark(&mut self, origin: usize) {
        let (offset, origins) = (self.item.text.len(), &mut self.item.origins);
        if origins.0.is_empty() || origins.in_file(offset) != origin {
            origins.0.push((offset, origin));
        }
    }

    fn complain(&mut self, message: impl Into<String>) {
        let offset = self.item.text.len();
        self.item.problem.get_or_insert_with(|| Problem::malformed(offset, message));
    }
}
