//! The subsignatures of a logical signature: hex, regular expressions, byte comparisons, macros
//! and image hashes.

use super::macros::Macros;
use super::{byte_compare, expression, image, pcre};
use crate::rule::{Condition, Pattern, Test, Triggered};
use crate::syntax::literal::Modifiers;
use crate::syntax::{Parsed, SourceText, hex, offset};

const MAX_SUBSIGNATURES: usize = 64;
/// A triggered subsignature is copied, with its trigger, to wherever it is named. Expressions may
/// come to this many times the length of their line.
const MAX_GROWTH: usize = 64;
const LONGEST_COUNTED: usize = 32 << 10;

/// The subsignatures of one logical signature that have been read so far.
pub(super) struct Subsignatures {
    pub(super) patterns: Vec<Pattern>,
    /// What each one's number means in an expression.
    terms: Vec<expression::LogicalTerm>,
    /// The index of each one's pattern, if it has one.
    indexes: Vec<Option<u32>>,
    room: usize,
}

impl Subsignatures {
    pub(super) fn of(line: SourceText<'_>) -> Subsignatures {
        let room = MAX_GROWTH * line.text.len().min(LONGEST_COUNTED);
        Subsignatures { patterns: Vec::new(), terms: Vec::new(), indexes: Vec::new(), room }
    }

    /// Parses an expression over them.
    pub(super) fn expression(&mut self, field: SourceText<'_>) -> Parsed<expression::LogicalTerm> {
        expression::parse(field, &self.terms, self.room).inspect(|term| self.room -= term.size)
    }

    pub(super) fn add(&mut self, field: SourceText<'_>, macros: &mut Macros) -> Parsed<()> {
        if self.terms.len() == MAX_SUBSIGNATURES {
            return Err(
                field.malformed(format!("there are over {MAX_SUBSIGNATURES} subsignatures"))
            );
        }
        if field.first() == Some(b'$') {
            let previous = self.terms.len().checked_sub(1).and_then(|last| self.pattern_of(last));
            let previous = previous
                .ok_or_else(|| field.malformed("a macro must follow a hex subsignature"))?;
            self.add_pattern(macros.expand(field, &self.patterns[previous as usize])?);
        } else if field.text.contains(&b'/') {
            let (trigger, pcre) = pcre::parse(field)?;
            let trigger = self.expression(trigger)?.placed(pcre.placement);
            self.add_test(trigger, Test::Pcre(pcre), field);
        } else if let Some(hash) = field.strip_prefix("fuzzy_img#") {
            let always = expression::LogicalTerm {
                condition: Condition::All(Vec::new()),
                size: 0,
                height: 0,
            };
            self.add_test(always, image::parse(hash)?, field);
        } else if field.text.contains(&b'#') {
            let test = byte_compare::parse(field, |number| self.pattern_of(number))?;
            self.add_test(
                expression::LogicalTerm::of_pattern(test.pattern),
                Test::Number(test),
                field,
            );
        } else {
            self.add_pattern(bytes(field)?);
        }
        Ok(())
    }

    fn pattern_of(&self, number: usize) -> Option<u32> {
        *self.indexes.get(number)?
    }

    fn add_pattern(&mut self, pattern: Pattern) {
        let index = self.patterns.len() as u32;
        self.indexes.push(Some(index));
        self.terms.push(expression::LogicalTerm::of_pattern(index).placed(pattern.placement));
        self.patterns.push(pattern);
    }

    fn add_test(&mut self, trigger: expression::LogicalTerm, test: Test, field: SourceText<'_>) {
        let id = (MAX_SUBSIGNATURES + self.terms.len()) as u32;
        let (size, height) = (trigger.size + field.text.len(), trigger.height + 1);
        let condition =
            Condition::Triggered(Box::new(Triggered { id, trigger: trigger.condition, test }));
        self.indexes.push(None);
        self.terms.push(expression::LogicalTerm { condition, size, height });
    }
}

/// `[offset:]hex[::modifiers]`
fn bytes(field: SourceText<'_>) -> Parsed<Pattern> {
    let (field, modifiers) = split_modifiers(without_repeated_modifiers(field))?;
    let (placement, body) = match field.split_once(b':') {
        Some((offset, body)) => (offset::parse(offset.trim())?, body),
        None => (None, field),
    };
    let parse = if modifiers.fullword { hex::parse } else { hex::parse_clamav };
    let forms = modifiers.forms(|spelling| parse(body, spelling))?;
    Ok(Pattern { placement, ..Pattern::anywhere(forms) })
}

/// ClamAV runs `hex::i*hex::i` as its first `hex` alone, with no modifiers, and an official
/// signature is written that way.
fn without_repeated_modifiers(field: SourceText<'_>) -> SourceText<'_> {
    let colons = Vec::from_iter(memchr::memchr_iter(b':', field.text).take(4));
    match colons[..] {
        [first, second, _, _] if second == first + 1 => field.take(first),
        _ => field,
    }
}

pub(super) fn split_modifiers(field: SourceText<'_>) -> Parsed<(SourceText<'_>, Modifiers)> {
    let mut modifiers = Modifiers::default();
    let mut colons = memchr::memchr_iter(b':', field.text);
    let Some(at) = colons.find(|&at| field.text.get(at + 1) == Some(&b':')) else {
        return Ok((field, modifiers));
    };
    let letters = field.skip(at + 2);
    for (index, letter) in letters.text.iter().enumerate() {
        match letter {
            b'i' => modifiers.nocase = true,
            b'w' => modifiers.wide = true,
            b'a' => modifiers.ascii = true,
            b'f' => modifiers.fullword = true,
            _ => return Err(letters.skip(index).expected("the modifiers `i`, `w`, `a` or `f`")),
        }
    }
    Ok((field.take(at), modifiers))
}
