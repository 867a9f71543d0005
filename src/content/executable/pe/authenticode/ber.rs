//! Just enough ASN.1 to walk a signature.
//!
//! It is lenient on purpose: strict DER parsers refuse certificates that Windows and YARA accept.

pub(super) const BOOLEAN: u8 = 0x01;
pub(super) const INTEGER: u8 = 0x02;
pub(super) const BIT_STRING: u8 = 0x03;
pub(super) const OCTET_STRING: u8 = 0x04;
pub(super) const NULL: u8 = 0x05;
pub(super) const OBJECT_IDENTIFIER: u8 = 0x06;
const UTC_TIME: u8 = 0x17;
pub(super) const SEQUENCE: u8 = 0x30;
pub(super) const SET: u8 = 0x31;
pub(super) const CONTEXT_0: u8 = 0xa0;
pub(super) const CONTEXT_1: u8 = 0xa1;
pub(super) const CONTEXT_2: u8 = 0xa2;
pub(super) const CONTEXT_3: u8 = 0xa3;
/// `[0]` around bytes rather than around other elements.
pub(super) const PRIMITIVE_0: u8 = 0x80;

/// How deep elements of indefinite length may nest.
const MAX_DEPTH: usize = 16;
const MAX_IDENTIFIER_LENGTH: usize = 128;

/// One tag with its content, which may be more elements.
#[derive(Clone, Copy)]
pub(super) struct BerElement<'a> {
    pub(super) tag: u8,
    pub(super) content: &'a [u8],
    /// The tag, the length and the content.
    pub(super) encoding: &'a [u8],
}

impl<'a> BerElement<'a> {
    /// The element that `bytes` start with.
    pub(super) fn parse(bytes: &'a [u8]) -> Option<BerElement<'a>> {
        BerElement::parse_at_depth(bytes, 0)
    }

    fn parse_at_depth(bytes: &'a [u8], depth: usize) -> Option<BerElement<'a>> {
        let (&[tag, first], rest) = bytes.split_first_chunk()?;
        let (start, length, trailer) = match usize::from(first) {
            length @ ..0x80 => (2, length, 0),
            0x80 if depth < MAX_DEPTH => {
                let mut length = 0;
                while !rest[length..].starts_with(&[0, 0]) {
                    length +=
                        BerElement::parse_at_depth(&rest[length..], depth + 1)?.encoding.len();
                }
                (2, length, 2)
            }
            form @ 0x81..=0x84 => {
                let digits = rest.get(..form - 0x80)?;
                (2 + digits.len(), digits.iter().fold(0, |n, &d| n << 8 | usize::from(d)), 0)
            }
            _ => return None,
        };
        let content = bytes[start..].get(..length)?;
        Some(BerElement { tag, content, encoding: &bytes[..start + length + trailer] })
    }

    pub(super) fn children(self) -> impl Iterator<Item = BerElement<'a>> {
        let mut rest = self.content;
        std::iter::from_fn(move || {
            let child = BerElement::parse(rest)?;
            rest = &rest[child.encoding.len()..];
            Some(child)
        })
    }

    pub(super) fn child(self, index: usize) -> Option<BerElement<'a>> {
        self.children().nth(index)
    }

    /// The first child with this tag.
    pub(super) fn find(self, tag: u8) -> Option<BerElement<'a>> {
        self.children().find(|child| child.tag == tag)
    }

    /// Whether the content is at most this many children, with no other bytes after them.
    pub(super) fn is_filled_by(self, most: usize) -> bool {
        let lengths = self.children().take(most).map(|child| child.encoding.len());
        lengths.sum::<usize>() == self.content.len()
    }

    /// The bytes of a bit string, without the count of unused bits that comes first.
    pub(super) fn bits(self) -> Option<&'a [u8]> {
        self.content.get(1..).filter(|_| self.tag == BIT_STRING)
    }

    /// A `UTCTime` or a `GeneralizedTime`, in seconds since 1970.
    pub(super) fn time(self) -> Option<i64> {
        let mut pairs = self.content.as_chunks::<2>().0.iter();
        let mut next = || str::from_utf8(pairs.next()?).ok()?.parse::<u8>().ok().map(i64::from);
        let year = match next()? {
            year if self.tag == UTC_TIME => year + if year < 50 { 2000 } else { 1900 },
            century => 100 * century + next()?,
        };
        let days = days_since_1970(year, next()?, next()?);
        Some(((days * 24 + next()?) * 60 + next()?) * 60 + next().unwrap_or(0))
    }

    /// The object identifier that is this element's first child, in dotted form.
    pub(super) fn identifier(self) -> Option<String> {
        self.child(0)?.dotted()
    }

    /// This object identifier in dotted form.
    pub(super) fn dotted(self) -> Option<String> {
        let fits = self.tag == OBJECT_IDENTIFIER && self.content.len() <= MAX_IDENTIFIER_LENGTH;
        let digits = fits.then_some(self.content)?;
        let mut arcs = digits.split_inclusive(|digit| digit & 0x80 == 0).map(|arc| {
            arc.iter().fold(0, |value: u128, digit| value << 7 | u128::from(digit & 0x7f))
        });
        let both = arcs.next()?;
        let root = (both / 40).min(2);
        Some(
            arcs.fold(format!("{root}.{}", both - 40 * root), |dotted, arc| {
                format!("{dotted}.{arc}")
            }),
        )
    }
}

/// The digits of an unsigned big-endian number, without leading zeros.
pub(crate) fn significant(digits: &[u8]) -> &[u8] {
    &digits[digits.iter().take_while(|&&digit| digit == 0).count()..]
}

fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    // With years that start in March, a leap day is a year's last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469
}
