//! Tests that are wrong by themselves, whatever stands around them.

use std::ops::Range;

use crate::rule::script::{self, Binary, IntegerFormat, Node, NodeId, Quota, Relation};
use crate::syntax::lint::{Code, Diagnostic};
use crate::syntax::yara::lower::Lowered;

/// The fields that give lower-case hex, each with its number of digits.
const DIGESTS: &[(&str, usize)] = &[
    ("hash.md5", 32),
    ("hash.sha1", 40),
    ("hash.sha256", 64),
    ("pe.imphash", 32),
    ("pe.signatures[].thumbprint", 40),
    ("elf.import_md5", 32),
];

/// How the files begin that rules most often test for.
const MAGICS: &[(&[u8], &str)] = &[
    (b"MZ", "a PE"),
    (b"\x7fELF", "an ELF"),
    (b"PK\x03\x04", "a zip"),
    (b"%PDF", "a PDF"),
    (b"\xd0\xcf\x11\xe0", "an OLE"),
    (b"{\\rt", "an RTF"),
    (b"Rar!", "a RAR"),
    (b"\x89PNG", "a PNG"),
    (b"GIF8", "a GIF"),
];

/// The warning for the expression that was lowered to this node, if it earns one.
pub(super) fn check(rule: &Lowered, id: NodeId, span: &Range<usize>) -> Option<Diagnostic> {
    match rule.nodes[id as usize] {
        Node::Binary(Binary::Compare(relation), left, right) => {
            let one_way = Comparison { rule, span, subject: left, relation, value: right };
            let mirrored = Comparison {
                subject: right,
                relation: relation.mirrored(),
                value: left,
                ..one_way
            };
            [one_way, mirrored].iter().find_map(|test| {
                test.out_of_range()
                    .or_else(|| test.masked())
                    .or_else(|| test.digest())
                    .or_else(|| test.byte_order())
            })
        }
        Node::Offset(_, number) | Node::Length(_, number) => {
            script::constant(&rule.nodes, number).filter(|&number| number < 1).map(|_| {
                let message = "this is always undefined";
                Diagnostic::new(
                    Code::UnsatisfiableExpr,
                    message,
                    span.clone(),
                    "matches count from 1",
                )
            })
        }
        Node::Of(quantifier, ref parts, _) => match rule.quota(quantifier, parts)? {
            Quota::AtLeast(needed) if needed > parts.len() as i64 => {
                Some(never(span, &format!("it asks for {needed} of only {}", parts.len())))
            }
            _ => None,
        },
        _ => None,
    }
}

pub(super) fn never(span: &Range<usize>, why: &str) -> Diagnostic {
    Diagnostic::new(Code::UnsatisfiableExpr, "this can never be true", span.clone(), why)
}

/// A test of `subject` against `value`, which each lint expects to be a constant.
#[derive(Clone, Copy)]
struct Comparison<'a> {
    rule: &'a Lowered,
    span: &'a Range<usize>,
    subject: NodeId,
    relation: Relation,
    value: NodeId,
}

impl Comparison<'_> {
    fn node(&self, id: NodeId) -> &Node {
        &self.rule.nodes[id as usize]
    }

    fn constant(&self, id: NodeId) -> Option<i64> {
        script::constant(&self.rule.nodes, id)
    }

    fn always(&self, why: &str) -> Diagnostic {
        Diagnostic::new(Code::InvariantExpr, "this can never be false", self.span.clone(), why)
    }

    /// The warning for two sides that are never equal.
    fn unequal(&self, why: &str) -> Option<Diagnostic> {
        match self.relation {
            Relation::Equal => Some(never(self.span, why)),
            Relation::Unequal => Some(self.always(why)),
            _ => None,
        }
    }

    fn out_of_range(&self) -> Option<Diagnostic> {
        let value = match *self.node(self.value) {
            Node::Integer(integer) => integer as f64,
            Node::Float(bits) => f64::from_bits(bits),
            _ => return None,
        };
        let subject = self.node(self.subject);
        let (least, most, why) = match subject {
            Node::Read(format, _) => {
                let (least, most) = limits(*format);
                (least as f64, most as f64, format!("the integer read is from {least} to {most}"))
            }
            Node::FileSize | Node::Count(..) | Node::Offset(..) | Node::Length(..) => {
                (0.0, f64::INFINITY, "sizes, counts and offsets are never negative".to_owned())
            }
            Node::Field(field, _) if field.0.path == "math.entropy" => {
                (0.0, 8.0, "entropy is from 0 to 8".to_owned())
            }
            _ => return None,
        };
        let is_never = match self.relation {
            Relation::Less => value <= least,
            Relation::AtMost => value < least,
            Relation::AtLeast => value > most,
            Relation::Greater => value >= most,
            _ => return self.unequal(&why).filter(|_| value < least || value > most),
        };
        // `@a >= 0` is a way to ask whether `@a` is defined, but these two always are.
        let is_always = matches!(subject, Node::FileSize | Node::Count(_, None))
            && (self.relation == Relation::AtLeast && value <= 0.0
                || self.relation == Relation::Greater && value < 0.0);
        is_never.then(|| never(self.span, &why)).or_else(|| is_always.then(|| self.always(&why)))
    }

    /// `x & 0xf0 == 0x0f`.
    fn masked(&self) -> Option<Diagnostic> {
        let Node::Binary(Binary::And, left, right) = *self.node(self.subject) else { return None };
        let mask = self.constant(right).or_else(|| self.constant(left))?;
        let stray = Some(self.constant(self.value)? & !mask).filter(|&bits| bits != 0)?;
        self.unequal(&format!("the mask {mask:#x} clears the bits {stray:#x}"))
    }

    fn digest(&self) -> Option<Diagnostic> {
        let (Node::Field(field, _), Node::Text(text)) =
            (self.node(self.subject), self.node(self.value))
        else {
            return None;
        };
        let path = field.0.path;
        let is_serial = path == "pe.signatures[].serial";
        let digits = DIGESTS.iter().find(|(known, _)| *known == path).map(|(_, digits)| *digits);
        let why = match digits {
            _ if text.is_empty() || digits.is_none() && !is_serial => return None,
            Some(digits) if digits != text.len() => {
                format!("{path} gives {digits} characters, and this text has {}", text.len())
            }
            _ if text.iter().any(u8::is_ascii_uppercase) => format!("{path} gives lower case"),
            Some(_) if !text.iter().all(u8::is_ascii_hexdigit) => {
                format!("{path} gives only hex digits")
            }
            None if text.len() > 2 && text[2] != b':' => {
                format!("{path} has a colon after each byte")
            }
            _ => return None,
        };
        self.unequal(&why)
    }

    /// `uint16(0) == 0x4d5a`, which is true of a file that begins with `ZM`.
    fn byte_order(&self) -> Option<Diagnostic> {
        let Node::Read(format, offset) = *self.node(self.subject) else { return None };
        let is_test_of_magic = self.relation == Relation::Equal && self.constant(offset) == Some(0);
        let mut bytes = format.encode(self.constant(self.value)?).filter(|_| is_test_of_magic)?;
        let tested = hex::encode(&bytes);
        bytes.reverse();
        let (_, kind) =
            MAGICS.iter().find(|(magic, _)| bytes.len() > 1 && magic.starts_with(&bytes))?;
        let (meant, digits) = (format.decode(&bytes)?, 2 * bytes.len());
        let label = format!("this holds for a file that begins with the bytes {tested}");
        let bytes = hex::encode(bytes);
        let advice =
            format!("{kind} file begins with {bytes}; for that, compare with 0x{meant:0digits$x}");
        let message = "the bytes of this number seem to be in the wrong order";
        Some(Diagnostic::new(Code::ByteOrder, message, self.span.clone(), &label).note(advice))
    }
}

/// The least and the greatest integer of this format.
fn limits(format: IntegerFormat) -> (i64, i64) {
    let values = 1 << (8 * format.width);
    if format.is_signed { (-values / 2, values / 2 - 1) } else { (0, values - 1) }
}
