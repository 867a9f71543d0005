//! The places where the parser would read a regular expression otherwise than YARA does.
//!
//! The parser's tree does not show them, so they are dealt with in the text. What YARA accepts is
//! spelled so that the parser takes it the same way, and what YARA refuses is refused.
//!
//! | In the rule | The parser alone | YARA, and so weir |
//! |---|---|---|
//! | `b+{2}`, `b{2}{2}`, `^{2}`, `({2})` | Literal braces | An error |
//! | `b{1,⇥2}`, with a tab | A repeat | Literal braces |
//! | `[\d-z]` | A digit, `-` or `z` | The range from `d` to `z` |
//! | `[é]` in UTF-8 | Either of its two bytes | An error |
//! | `\x+1` | The byte 1 | An error |

use crate::syntax::{Parsed, SyntaxProblem};

/// The text to give the parser for `literal`, which has both of its slashes. A problem's offset
/// counts from the first of them.
pub(in crate::syntax::yara) fn respell(literal: &[u8]) -> Parsed<Vec<u8>> {
    let mut text = Respelling { literal, position: 0, spelled: Vec::with_capacity(literal.len()) };
    text.copy(1);
    let mut can_repeat = false;
    while let Some(item) = text.item_at(text.position)? {
        can_repeat = match item {
            b"[" => text.class().map(|()| true)?,
            b"{" => text.brace(can_repeat)?,
            _ => {
                text.copy(item.len());
                !matches!(item, [b'(' | b'|' | b'^' | b'$' | b'*' | b'+' | b'?'] | br"\b" | br"\B")
            }
        };
    }
    text.copy(1);
    Ok(text.spelled)
}

/// A regular expression, and the new spelling of its part before `position`.
struct Respelling<'a> {
    literal: &'a [u8],
    position: usize,
    spelled: Vec<u8>,
}

impl<'a> Respelling<'a> {
    /// What lies between `offset` and the closing slash.
    fn rest_at(&self, offset: usize) -> &'a [u8] {
        self.literal.get(offset..self.literal.len() - 1).unwrap_or_default()
    }

    /// The byte or escape sequence at `offset`, unless the expression ends before it.
    fn item_at(&self, offset: usize) -> Parsed<Option<&'a [u8]>> {
        let rest = self.rest_at(offset);
        Ok(match rest {
            [b'\\', b'x', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                rest.get(..4)
            }
            [b'\\', b'x', ..] => {
                return Err(SyntaxProblem::malformed(offset, r"\x needs two hex digits"));
            }
            [b'\\', _, ..] => rest.get(..2),
            _ => rest.get(..1),
        })
    }

    fn copy(&mut self, length: usize) {
        self.spelled.extend(&self.literal[self.position..][..length]);
        self.position += length;
    }

    /// Copies a count such as `{2,3}`, or a brace that starts none. Says if a count may follow.
    fn brace(&mut self, can_repeat: bool) -> Parsed<bool> {
        let rest = self.rest_at(self.position);
        if let Some(length) = count_length(rest, |&byte| byte == b' ') {
            if !can_repeat {
                let message = "this count has nothing to repeat: put what it repeats in \
                    parentheses, or write \\{ for a brace";
                return Err(SyntaxProblem::malformed(self.position, message));
            }
            self.copy(length);
            return Ok(false);
        }
        if count_length(rest, u8::is_ascii_whitespace).is_some() {
            self.spelled.push(b'\\');
        }
        self.copy(1);
        Ok(true)
    }

    /// Copies a class up to its closing bracket. If there is none, the parser will say so.
    fn class(&mut self) -> Parsed<()> {
        let start = self.position;
        self.copy(1);
        for special in [b"^", b"]"] {
            self.copy(usize::from(self.rest_at(self.position).starts_with(special)));
        }
        while let Some(first) = self.item_at(self.position)?.filter(|item| *item != b"]") {
            let dash = self.position + first.len();
            let last = match self.rest_at(dash) {
                [b'-', ..] => self.item_at(dash + 1)?.filter(|item| *item != b"]"),
                _ => None,
            };
            match last {
                Some(last) => self.range(first, last)?,
                None => self.copy(first.len()),
            }
        }
        let members = &self.literal[start..self.position];
        if members.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
            let message = "a class holds single bytes, and this one has a longer character: \
                write alternatives, as in (a|é)";
            return Err(SyntaxProblem::malformed(start, message));
        }
        self.copy(usize::from(!self.rest_at(self.position).is_empty()));
        Ok(())
    }

    /// Copies a range in a class. At either of its ends, YARA takes `\w` and its like for a letter.
    fn range(&mut self, mut first: &[u8], last: &[u8]) -> Parsed<()> {
        if let [b'\\', letter @ (b'w' | b'W' | b's' | b'S' | b'd' | b'D')] = *first {
            if byte_of(last) < letter {
                let letter = char::from(letter);
                let message = format!(
                    "YARA reads \\{letter}- as a range from the letter {letter}: write \\- for a dash"
                );
                return Err(SyntaxProblem::malformed(self.position, message));
            }
            (first, self.position) = (&first[1..], self.position + 1);
        }
        self.copy(first.len() + 1 + last.len());
        Ok(())
    }
}

/// The length of the `{n}` or `{n,m}` that `text` starts with. Either of `n,m` may be left out,
/// and spaces may stand around the comma only.
fn count_length(text: &[u8], is_space: fn(&u8) -> bool) -> Option<usize> {
    let past = |from: usize, belongs: fn(&u8) -> bool| {
        from + text[from..].iter().take_while(|byte| belongs(byte)).count()
    };
    let after_least = past(1, u8::is_ascii_digit);
    let comma = past(after_least, is_space);
    let end = match text.get(comma)? {
        b',' => past(past(comma + 1, is_space), u8::is_ascii_digit),
        _ => after_least,
    };
    (end > 1 && text.get(end) == Some(&b'}')).then_some(end + 1)
}

/// The byte that an end of a range stands for.
fn byte_of(item: &[u8]) -> u8 {
    let digit = |digit: u8| char::from(digit).to_digit(16).unwrap_or(0) as u8;
    match *item {
        [b'\\', b'x', high, low] => digit(high) << 4 | digit(low),
        [b'\\', b'a'] => 0x07,
        [b'\\', b't'] => b'\t',
        [b'\\', b'n'] => b'\n',
        [b'\\', b'f'] => 0x0c,
        [b'\\', b'r'] => b'\r',
        _ => item.last().copied().unwrap_or(0),
    }
}
