//! Plain text as a pattern, and the modifiers that text and hex share.

use crate::rule::{ByteSet, Element, Sequence, Side};

/// How a pattern may be spelled in the scanned bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Modifiers {
    pub(crate) nocase: bool,
    pub(crate) wide: bool,
    /// Keeps the plain form beside the wide one.
    pub(crate) ascii: bool,
    pub(crate) fullword: bool,
}

/// One way to spell a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spelling {
    pub(crate) nocase: bool,
    pub(crate) wide: bool,
}

impl Modifiers {
    /// The pattern's forms: one from `spell` for each spelling that is asked for.
    pub(crate) fn forms<E>(
        self,
        spell: impl Fn(Spelling) -> Result<Sequence, E>,
    ) -> Result<Vec<Sequence>, E> {
        let widths = [(self.ascii || !self.wide).then_some(false), self.wide.then_some(true)];
        let form = |wide| {
            let spelling = Spelling { nocase: self.nocase, wide };
            let mut form = spell(spelling)?;
            if self.fullword {
                form.insert(0, spelling.word_edge(Side::Behind));
                form.push(spelling.word_edge(Side::Ahead));
            }
            Ok(form)
        };
        widths.into_iter().flatten().map(form).collect()
    }
}

impl Spelling {
    pub(crate) const EXACT: Spelling = Spelling { nocase: false, wide: false };

    pub(crate) fn byte(self, value: u8) -> Element {
        if self.nocase { Element::caseless(value) } else { Element::exact(value) }
    }

    /// Holds unless a letter or digit of this width stands on that side.
    pub(crate) fn word_edge(self, side: Side) -> Element {
        let mut character = vec![ByteSet::of(|byte| byte.is_ascii_alphanumeric())];
        character.extend(self.wide.then(|| ByteSet::from_iter([0])));
        Element::unless(side, character)
    }

    /// `text` as UTF-8, or as UTF-16LE if wide.
    pub(crate) fn text(self, text: &str) -> Sequence {
        if !self.wide {
            return text.bytes().map(|byte| self.byte(byte)).collect();
        }
        let unit = |unit: u16| match unit.to_le_bytes() {
            [low, 0] => [self.byte(low), Element::exact(0)],
            bytes => bytes.map(Element::exact),
        };
        text.encode_utf16().flat_map(unit).collect()
    }
}

pub(crate) fn exact(bytes: &[u8]) -> Sequence {
    bytes.iter().copied().map(Element::exact).collect()
}
