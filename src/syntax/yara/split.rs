//! Cuts a file into its rules, imports and includes, so that a mistake in one spares the others.
//!
//! Each item's text is also made fit for the parser, which wants UTF-8, reads `not_found` as
//! `not _found`, and nests one level deeper for each operator of a chain.

use std::fmt::Write as _;

use super::recognise::starts_like_rules;
use super::regex::respell;
use super::token::{TokenKind, token};
use crate::syntax::SyntaxProblem;
use crate::syntax::entry::{MAX_NAME, name_for};

/// Put before a name in a condition that starts like a keyword.
const DISGUISE: &str = "__weir_";

/// The most operators in a [`Chain`].
const MOST_CHAINED: usize = 200;
/// The longest item, less its comments. Its parse takes up to 100 times as much.
const LONGEST: usize = 4 << 20;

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
pub(super) struct SourceItem {
    pub(super) text: String,
    /// The word after `rule`, known even if the rest makes no sense.
    pub(super) name: Option<String>,
    pub(super) is_global: bool,
    pub(super) problem: Option<SyntaxProblem>,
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

pub(super) struct SourceItems<'a> {
    source: &'a [u8],
    position: usize,
}

impl SourceItems<'_> {
    pub(super) fn new(source: &[u8]) -> SourceItems<'_> {
        SourceItems { source, position: 0 }
    }
}

impl Iterator for SourceItems<'_> {
    type Item = SourceItem;

    fn next(&mut self) -> Option<SourceItem> {
        let mut draft = Draft::default();
        while self.position < self.source.len() && !draft.is_complete {
            let (kind, length) = token(&self.source[self.position..]);
            if kind == TokenKind::Word
                && draft.is_past_modifiers
                && starts_like_rules(&self.source[self.position..])
            {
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
    item: SourceItem,
    /// The last token that is neither a space nor a comment.
    previous: &'a [u8],
    is_past_modifiers: bool,
    is_in_condition: bool,
    is_complete: bool,
    braces: usize,
    chain: Chain,
}

/// Counts the operators between one `and`, `or` or comma and the next. Those in brackets count on
/// from the chain around them, so the count bounds how deep the parse nests.
#[derive(Default)]
struct Chain {
    length: usize,
    /// For each open bracket, the length before it and the greatest within it.
    brackets: Vec<(usize, usize)>,
}

impl Chain {
    fn open(&mut self) {
        self.brackets.push((self.length, self.length));
    }

    fn close(&mut self) {
        self.length = self.length.max(self.brackets.pop().map_or(0, |(_, greatest)| greatest));
    }

    fn restart(&mut self) {
        self.length = self.brackets.last_mut().map_or(0, |(before, greatest)| {
            *greatest = self.length.max(*greatest);
            *before
        });
    }
}

impl<'a> Draft<'a> {
    fn push(&mut self, kind: TokenKind, text: &'a [u8], origin: usize) {
        if matches!(kind, TokenKind::Space | TokenKind::Comment) {
            self.item.text.extend((!self.previous.is_empty()).then_some(' '));
            return;
        }
        self.follow_outline(kind, text);
        if self.item.problem.is_none() {
            self.mark(origin);
            self.write(kind, text, origin);
        }
        self.previous = text;
    }

    /// Notes what the item is and where it ends, which matters even if it is of no use.
    fn follow_outline(&mut self, kind: TokenKind, text: &[u8]) {
        match (kind, text) {
            (TokenKind::Word, _) if self.previous == b"rule" && self.item.name.is_none() => {
                self.item.name = Some(name_for(text));
            }
            (TokenKind::Word, b"global") if !self.is_past_modifiers => self.item.is_global = true,
            (TokenKind::Symbol(b'{'), _) => self.braces += 1,
            (TokenKind::Symbol(b'}'), _) => {
                self.is_complete = self.braces == 1;
                self.braces = self.braces.saturating_sub(1);
            }
            (TokenKind::Symbol(b':'), _) => self.is_in_condition |= self.previous == b"condition",
            (TokenKind::Quoted, _) => {
                self.is_complete =
                    self.braces == 0 && matches!(self.previous, b"import" | b"include");
            }
            _ => {}
        }
        self.is_past_modifiers |= !matches!(text, b"private" | b"global");
    }

    fn write(&mut self, kind: TokenKind, text: &[u8], origin: usize) {
        // A hex string without spaces is one long word.
        let is_name = match kind {
            TokenKind::Word => self.braces == 0 || self.is_in_condition,
            _ => matches!(kind, TokenKind::Symbol(_)),
        };
        match kind {
            _ if self.item.text.len() + text.len() > LONGEST => {
                return self.complain(format!("the rule is longer than {} MiB", LONGEST >> 20));
            }
            _ if is_name && text.len() > MAX_NAME => {
                self.complain(format!("the name is longer than {MAX_NAME} bytes"));
            }
            TokenKind::Unclosed(what) => self.complain(format!("this {what} is not closed")),
            TokenKind::Symbol(0x80..) => {
                self.complain("a character that is not ASCII stands outside any string");
            }
            TokenKind::Quoted if text[0] == b'/' => return self.push_regex(text, origin),
            TokenKind::Word if self.is_in_condition => self.note_word(text, origin),
            TokenKind::Symbol(symbol) if self.is_in_condition => self.note_symbol(symbol),
            _ => {}
        }
        self.push_bytes(text, origin);
    }

    fn note_word(&mut self, word: &[u8], origin: usize) {
        let stem = word.split(|&byte| byte == b'_').next().unwrap_or(word);
        let is_among = |list: &str| list.split(' ').any(|keyword| keyword.as_bytes() == stem);
        if matches!(word, b"and" | b"or") {
            self.chain.restart();
        } else if word[0].is_ascii_digit() {
            // The parser needs no space between a number and an operator.
            if OPERATORS.split(' ').any(|operator| word.ends_with(operator.as_bytes())) {
                self.note_operator();
            }
        } else if stem.len() < word.len() {
            if self.previous != b"." && (is_among(OPERATORS) || is_among(KEYWORDS)) {
                self.item.text.push_str(DISGUISE);
                self.mark(origin);
            }
        } else if is_among(OPERATORS) {
            self.note_operator();
        }
    }

    fn note_symbol(&mut self, symbol: u8) {
        match symbol {
            b'(' | b'[' => self.chain.open(),
            b')' | b']' => self.chain.close(),
            b',' => self.chain.restart(),
            b'<' | b'>' | b'=' if matches!(self.previous, b"<" | b">" | b"=") => {}
            b'+' | b'-' | b'*' | b'\\' | b'%' | b'&' | b'|' | b'^' | b'~' | b'<' | b'>' | b'=' => {
                self.note_operator();
            }
            _ => {}
        }
    }

    fn note_operator(&mut self) {
        self.chain.length += 1;
        if self.chain.length > MOST_CHAINED {
            self.complain(format!("more than {MOST_CHAINED} operators follow one another"));
        }
    }

    fn push_regex(&mut self, literal: &[u8], origin: usize) {
        match respell(literal) {
            Ok(spelled) => self.push_bytes(&spelled, origin),
            Err(problem) => {
                self.push_bytes(&literal[..problem.offset], origin);
                self.item.problem = Some(SyntaxProblem { offset: self.item.text.len(), ..problem });
            }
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
        self.item.problem.get_or_insert_with(|| SyntaxProblem::malformed(offset, message));
    }
}
