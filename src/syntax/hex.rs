//! Hex patterns, in ClamAV's body syntax with spaces allowed: `4d 5a ?? 9? {2-8} (01|02) * ff`.

use super::literal::Spelling;
use super::{Parsed, SourceText};
use crate::content::HEX_VALUES;
use crate::rule::{ByteSet, Element, Look, Sequence, Side};

const MAX_NESTING: usize = 16;
/// ClamAV reads a fixed gap below this length as wildcards, and cuts the pattern at any other.
const SHORTEST_CUT: u64 = 128;

// What ClamAV's `(B)` takes for the edge of a word, which is a word in a URL or a mail header.
const BOUNDARY_BEHIND: &[u8] = b" -./<@_";
const BOUNDARY_AHEAD: &[u8] = b"\n\r \"'-/=>_";

/// The widest `[n-m]` that ClamAV takes.
const MOST_BRACKETED: u64 = 32;
/// Each such gap is spelled out for every length it may have.
const MAX_BRACKETS: usize = 16;

pub(crate) fn parse(body: SourceText<'_>, spelling: Spelling) -> Parsed<Sequence> {
    parse_with(HexParser { rest: body, spelling, brackets_look: false })
}

/// As in ClamAV, where a lone byte beyond `[n-m]` is tested but is no part of the match: offsets
/// and neighbouring gaps do not count it.
pub(crate) fn parse_clamav(body: SourceText<'_>, spelling: Spelling) -> Parsed<Sequence> {
    if let Some(at) = memchr::memchr_iter(b'[', body.text).nth(MAX_BRACKETS) {
        return Err(body.skip(at).malformed(format!("there are over {MAX_BRACKETS} `[n-m]` gaps")));
    }
    parse_with(HexParser { rest: body, spelling, brackets_look: !spelling.wide })
}

fn parse_with(mut parser: HexParser<'_>) -> Parsed<Sequence> {
    let body = parser.rest;
    let sequence = parser.sequence(0)?;
    if !parser.rest.is_empty() {
        return Err(parser.unexpected());
    }
    if sequence.iter().all(|element| matches!(element, Element::Gap { .. } | Element::Look(_))) {
        return Err(body.malformed("the pattern has no bytes"));
    }
    Ok(sequence)
}

#[derive(Clone, Copy)]
enum Marker {
    Boundary,
    Line,
    Word,
}

#[derive(Clone, Copy)]
struct HexParser<'a> {
    rest: SourceText<'a>,
    spelling: Spelling,
    brackets_look: bool,
}

impl HexParser<'_> {
    /// Elements up to the end of the pattern or of an alternative.
    fn sequence(&mut self, depth: usize) -> Parsed<Sequence> {
        let most_bytes = self.rest.text.len() / if self.spelling.wide { 1 } else { 2 };
        let mut sequence = Vec::with_capacity(if depth == 0 { most_bytes } else { 0 });
        let mut markers = Vec::new();
        loop {
            self.plain_bytes(&mut sequence);
            self.rest.eat_while(u8::is_ascii_whitespace);
            match self.rest.first() {
                None | Some(b'|' | b')') => break,
                Some(b'*') => {
                    self.rest = self.rest.skip(1);
                    sequence.push(Element::Gap { min: 0, max: None });
                }
                Some(b'{') => sequence.push(self.gap(b'}')?),
                Some(b'[') => {
                    let gap = self.gap(b']')?;
                    let may_look = self.brackets_look && depth == 0 && markers.is_empty();
                    let look = may_look.then(|| self.look_across(&gap, &mut sequence)).flatten();
                    sequence.push(look.unwrap_or(gap));
                }
                Some(b'!' | b'(') => {
                    let negated = self.rest.eat("!");
                    match self.marker() {
                        Some(marker) => markers.push((sequence.len(), marker, negated)),
                        None => sequence.extend(self.alternatives(negated, depth)?),
                    }
                }
                Some(_) => {
                    sequence.push(self.byte()?);
                    sequence.extend(self.spelling.wide.then(|| Element::exact(0)));
                }
            }
        }
        Ok(if markers.is_empty() { sequence } else { self.mark(sequence, &markers, depth) })
    }

    /// Takes the bytes that come next without a wildcard or a space, which nearly all do.
    fn plain_bytes(&mut self, sequence: &mut Sequence) {
        let value = |pair: &[u8; 2]| pair.map(|digit| HEX_VALUES[usize::from(digit)]);
        let pairs = self.rest.text.as_chunks().0;
        let count = pairs.iter().map(value).take_while(|[high, low]| high | low <= 0xf).count();
        let bytes = pairs[..count].iter().map(value).map(|[high, low]| high << 4 | low);
        // Extending by a known number is several times quicker than pushing each.
        match self.spelling {
            Spelling::EXACT => sequence.extend(bytes.map(Element::exact)),
            spelling if spelling.wide => {
                sequence.extend(bytes.flat_map(|byte| [spelling.byte(byte), Element::exact(0)]))
            }
            spelling => sequence.extend(bytes.map(|byte| spelling.byte(byte))),
        }
        self.rest = self.rest.skip(2 * count);
    }

    fn byte(&mut self) -> Parsed<Element> {
        let (mut value, mut mask) = (0, 0);
        for second in [false, true] {
            let digit = self.rest.first();
            let (nibble, known) = match digit.and_then(|digit| char::from(digit).to_digit(16)) {
                Some(nibble) => (nibble as u8, 0xf),
                None if digit == Some(b'?') => (0, 0),
                None if second && digit.is_none_or(|digit| b" *{[(|)!".contains(&digit)) => {
                    return Err(self.rest.malformed("a byte needs two hex digits"));
                }
                None => return Err(self.unexpected()),
            };
            (value, mask) = (value << 4 | nibble, mask << 4 | known);
            self.rest = self.rest.skip(1);
        }
        Ok(if mask == 0xff { self.spelling.byte(value) } else { Element::Byte { value, mask } })
    }

    fn unexpected(&self) -> super::SyntaxProblem {
        let character = self.rest.text.utf8_chunks().next().and_then(|c| c.valid().chars().next());
        let length = character.map_or(1, char::len_utf8).min(self.rest.text.len());
        self.rest.take(length).expected("a hex digit")
    }

    fn gap(&mut self, closing: u8) -> Parsed<Element> {
        const WHAT: &str = "a gap's length: `n`, `n-m`, `-m` or `n-`";
        let opening = self.rest;
        let unclosed = || opening.malformed(format!("the gap has no `{}`", char::from(closing)));
        let (bounds, rest) = opening.skip(1).split_once(closing).ok_or_else(unclosed)?;
        self.rest = rest;
        let Some((min, max)) = bounds.split_once(b'-') else {
            let length = bounds.trim().number(WHAT)?;
            return Ok(Element::Gap { min: length, max: Some(length) });
        };
        let bound = |field: SourceText| (!field.is_empty()).then(|| field.number(WHAT)).transpose();
        let (min, max) = (bound(min.trim())?.unwrap_or(0), bound(max.trim())?);
        if max.is_some_and(|max| max < min) {
            return Err(bounds.malformed("the gap's upper bound is below its lower bound"));
        }
        Ok(Element::Gap { min, max })
    }

    /// If a lone byte stands on one side of this gap, takes it and returns the test for it.
    fn look_across(&mut self, gap: &Element, before: &mut Sequence) -> Option<Element> {
        let &Element::Gap { min, max: Some(max @ ..=MOST_BRACKETED) } = gap else { return None };
        let (side, byte) = match &before[..] {
            [earlier @ .., last] if earlier.last().is_none_or(is_cut) => {
                (Side::Behind, values(last).inspect(|_| _ = before.pop())?)
            }
            _ => {
                let mut ahead = *self;
                let byte = values(&ahead.byte().ok()?)?;
                let rest = ahead.rest;
                let is_lone = match rest.first() {
                    Some(b'{') => is_cut(&ahead.gap(b'}').ok()?),
                    next => matches!(next, None | Some(b'*')),
                };
                is_lone.then(|| self.rest = rest)?;
                (Side::Ahead, byte)
            }
        };
        let at = |distance: u64| {
            let mut bytes = vec![ByteSet::ANY; distance as usize];
            bytes.insert(if side == Side::Behind { 0 } else { bytes.len() }, byte);
            vec![Element::Look(Box::new(Look { side, bytes, expected: true }))]
        };
        Some(Element::Either((min..=max).map(at).collect()))
    }

    fn alternatives(&mut self, negated: bool, depth: usize) -> Parsed<Sequence> {
        let opening = self.rest;
        if !self.rest.eat("(") {
            return Err(opening.malformed("`!` must be followed by `(`"));
        }
        if depth == MAX_NESTING {
            return Err(opening.malformed(format!("alternatives nest over {MAX_NESTING} deep")));
        }
        let mut branches = vec![self.sequence(depth + 1)?];
        while self.rest.eat("|") {
            branches.push(self.sequence(depth + 1)?);
        }
        if !self.rest.eat(")") {
            return Err(opening.malformed("this `(` has no `)`"));
        }
        if branches.iter().all(Vec::is_empty) {
            return Err(opening.malformed("the alternatives are empty"));
        }
        if let Some(set) = single_bytes(&branches) {
            return Ok(vec![Element::one_of(ByteSet::of(|byte| set.contains(byte) != negated))]);
        }
        if !negated {
            return Ok(vec![Element::Either(branches)]);
        }
        none_of(&branches)
            .ok_or_else(|| opening.malformed("negated alternatives must be bytes, equally many"))
    }

    fn marker(&mut self) -> Option<Marker> {
        let names = [("(B)", Marker::Boundary), ("(L)", Marker::Line), ("(W)", Marker::Word)];
        names.into_iter().find(|(name, _)| self.rest.eat(name)).map(|(_, marker)| marker)
    }

    /// Puts each marker in its place. At an edge of the pattern, or where a gap cuts it, a marker
    /// tests the neighbouring byte; anywhere else it stands for one byte.
    fn mark(&self, bare: Sequence, markers: &[(usize, Marker, bool)], depth: usize) -> Sequence {
        let is_edge = |neighbour: Option<&Element>| neighbour.map_or(depth == 0, is_cut);
        let mut marked = Vec::new();
        let mut copied = 0;
        for &(at, marker, negated) in markers {
            marked.extend_from_slice(&bare[copied..at]);
            copied = at;
            if is_edge(bare[..at].last()) {
                marked.extend(self.edge(marker, Side::Behind, negated));
            } else if is_edge(bare.get(at)) {
                marked.extend(self.edge(marker, Side::Ahead, negated));
            } else {
                marked.push(Element::one_of(ByteSet::of(|byte| marker.is(byte) != negated)));
            }
        }
        marked.extend_from_slice(&bare[copied..]);
        marked
    }

    fn edge(&self, marker: Marker, side: Side, negated: bool) -> Sequence {
        let other_than = |bytes: &[u8]| ByteSet::of(|byte| !bytes.contains(&byte));
        let unless = |bytes: &[u8]| Element::unless(side, vec![other_than(bytes)]);
        let mut tests = match (marker, side) {
            (Marker::Word, _) => vec![self.spelling.word_edge(side)],
            (Marker::Boundary, Side::Behind) => vec![unless(BOUNDARY_BEHIND)],
            (Marker::Boundary, Side::Ahead) => vec![unless(BOUNDARY_AHEAD)],
            (Marker::Line, Side::Behind) => vec![unless(b"\n")],
            (Marker::Line, Side::Ahead) => vec![unless(b"\r\n")],
        };
        if negated {
            if let Element::Look(look) = &mut tests[0] {
                **look = Look { expected: true, ..(**look).clone() };
            }
        } else if let (Marker::Line, Side::Ahead) = (marker, side) {
            tests.push(Element::unless(side, vec![ByteSet::from_iter(*b"\r"), other_than(b"\n")]));
        }
        tests
    }
}

impl Marker {
    fn is(self, byte: u8) -> bool {
        match self {
            Marker::Boundary => BOUNDARY_BEHIND.contains(&byte) || BOUNDARY_AHEAD.contains(&byte),
            Marker::Line => byte == b'\n',
            Marker::Word => !byte.is_ascii_alphanumeric(),
        }
    }
}

fn is_cut(element: &Element) -> bool {
    matches!(*element, Element::Gap { min, max } if max != Some(min) || min >= SHORTEST_CUT)
}

/// The values that an element of one byte stands for.
fn values(element: &Element) -> Option<ByteSet> {
    match *element {
        Element::Byte { value, mask } => Some(ByteSet::of(|byte| byte & mask == value)),
        _ => None,
    }
}

/// The union of the branches, if each is one byte.
fn single_bytes(branches: &[Sequence]) -> Option<ByteSet> {
    let single = |branch: &Sequence| if let [only] = &branch[..] { values(only) } else { None };
    let sets: Vec<ByteSet> = branches.iter().map(single).collect::<Option<_>>()?;
    Some(sets.into_iter().flat_map(ByteSet::members).collect())
}

/// As many bytes as each branch has, that are none of the branches.
fn none_of(branches: &[Sequence]) -> Option<Sequence> {
    let length = branches[0].len();
    let mut sequence = Vec::new();
    for branch in branches {
        let bytes: Vec<ByteSet> = branch.iter().map(values).collect::<Option<_>>()?;
        sequence.push((bytes.len() == length).then(|| Element::unless(Side::Ahead, bytes))?);
    }
    sequence.extend(vec![Element::ANY_BYTE; length]);
    Some(sequence)
}
