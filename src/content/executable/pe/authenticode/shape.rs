//! The exact shapes of a signature's parts, which trust requires.
//!
//! Reading is lenient, so that YARA rules and blocked certificates see as much as they can. But
//! whatever a reader passes over is room for data, so a trusted file must have none of it.

use super::ber::{
    BIT_STRING, BOOLEAN, BerElement, CONTEXT_0, CONTEXT_1, CONTEXT_2, CONTEXT_3, INTEGER, NULL,
    OBJECT_IDENTIFIER, OCTET_STRING, PRIMITIVE_0, SEQUENCE, SET,
};
use super::signed_data::{
    COUNTERSIGNATURE, MAX_ATTRIBUTE_VALUES, MAX_CERTIFICATES, NESTED_SIGNATURE, TIMESTAMP,
};
use super::x509::X509;

/// The one way to sign whose identifier has parameters, and the most bytes that they take.
const RSA_PSS: &str = "1.2.840.113549.1.1.10";
const LONGEST_PARAMETERS: usize = 64;
/// The tags of a certificate's unique identifiers for its issuer and its subject.
const UNIQUE_IDENTIFIERS: [u8; 2] = [0x81, 0x82];

/// What some signed data is there for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Signature,
    Timestamp,
}

/// Takes an element's children one by one, each by the tag that it must have.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn of(element: BerElement<'a>, tag: u8) -> Option<Fields<'a>> {
        (element.tag == tag).then_some(Fields(element.content))
    }

    /// The next field, if it has this tag. Otherwise it stays the next.
    fn take(&mut self, tag: u8) -> Option<BerElement<'a>> {
        let field = BerElement::parse(self.0).filter(|field| field.tag == tag)?;
        self.0 = &self.0[field.encoding.len()..];
        Some(field)
    }

    fn end(self) -> Option<()> {
        self.0.is_empty().then_some(())
    }
}

/// The children of `element`, if they have exactly these tags and nothing follows them.
fn exactly<const N: usize>(element: BerElement<'_>, tags: [u8; N]) -> Option<[BerElement<'_>; N]> {
    let (mut fields, mut children) = (Fields(element.content), [element; N]);
    for (child, tag) in children.iter_mut().zip(tags) {
        *child = fields.take(tag)?;
    }
    fields.end().map(|()| children)
}

/// Checks that `list` is nothing but children with this tag, and that each passes `check`.
fn each<'a>(
    list: BerElement<'a>,
    tag: u8,
    mut check: impl FnMut(BerElement<'a>) -> Option<()>,
) -> Option<()> {
    let mut fields = Fields(list.content);
    while let Some(child) = fields.take(tag) {
        check(child)?;
    }
    fields.end()
}

/// Whether `envelope` has the parts that Authenticode has, and nothing beside or between them.
/// The signed data that is nested in it is left to the caller.
pub(super) fn is_exact(envelope: BerElement, role: Role) -> bool {
    signed_data(envelope, role).is_some()
}

fn signed_data(envelope: BerElement, role: Role) -> Option<()> {
    (envelope.tag == SEQUENCE).then_some(())?;
    let [_, wrapper] = exactly(envelope, [OBJECT_IDENTIFIER, CONTEXT_0])?;
    let [body] = exactly(wrapper, [SEQUENCE])?;
    let mut fields = Fields(body.content);
    version(fields.take(INTEGER)?)?;
    algorithm(exactly(fields.take(SET)?, [SEQUENCE])?[0])?;
    let [_, content] = exactly(fields.take(SEQUENCE)?, [OBJECT_IDENTIFIER, CONTEXT_0])?;
    exactly(content, [if role == Role::Timestamp { OCTET_STRING } else { SEQUENCE }])?;
    if let Some(list) = fields.take(CONTEXT_0) {
        list.is_filled_by(MAX_CERTIFICATES).then_some(())?;
        list.children().try_for_each(|entry| match entry.tag {
            CONTEXT_1 | CONTEXT_2 if role == Role::Timestamp => attribute_certificate(entry),
            _ => certificate(entry),
        })?;
    }
    // Some timestamping services write an empty list of revocations.
    if role == Role::Timestamp {
        fields.take(CONTEXT_1).map_or(Some([]), |revocations| exactly(revocations, []))?;
    }
    let [only] = exactly(fields.take(SET)?, [SEQUENCE])?;
    signer(only, role)?;
    fields.end()
}

/// Only the signer of a signature may have unsigned attributes.
fn signer(info: BerElement, role: Role) -> Option<()> {
    let mut fields = Fields::of(info, SEQUENCE)?;
    version(fields.take(INTEGER)?)?;
    if fields.take(PRIMITIVE_0).is_none() {
        name(exactly(fields.take(SEQUENCE)?, [SEQUENCE, INTEGER])?[0])?;
    }
    algorithm(fields.take(SEQUENCE)?)?;
    each(fields.take(CONTEXT_0)?, SEQUENCE, |it| exactly(it, [OBJECT_IDENTIFIER, SET]).map(drop))?;
    algorithm(fields.take(SEQUENCE)?)?;
    fields.take(OCTET_STRING)?;
    if role == Role::Signature {
        fields.take(CONTEXT_1).map_or(Some(()), unsigned_attributes)?;
    }
    fields.end()
}

/// They must be known ones, each there once.
fn unsigned_attributes(list: BerElement) -> Option<()> {
    let mut unseen = vec![COUNTERSIGNATURE, TIMESTAMP, NESTED_SIGNATURE];
    each(list, SEQUENCE, |attribute| {
        let [kind, values] = exactly(attribute, [OBJECT_IDENTIFIER, SET])?;
        let kind = kind.dotted()?;
        unseen.swap_remove(unseen.iter().position(|known| *known == kind)?);
        values.is_filled_by(MAX_ATTRIBUTE_VALUES).then_some(())?;
        each(values, SEQUENCE, |value| match kind.as_str() {
            COUNTERSIGNATURE => signer(value, Role::Timestamp),
            _ => Some(()),
        })
    })
}

fn certificate(whole: BerElement) -> Option<()> {
    let parsed = X509::parse(whole)?;
    parsed.not_before.and(parsed.not_after)?;
    let mut fields = issued_body(whole)?;
    if let Some(wrapper) = fields.take(CONTEXT_0) {
        version(exactly(wrapper, [INTEGER])?[0])?;
    }
    fields.take(INTEGER)?;
    algorithm(fields.take(SEQUENCE)?)?;
    name(fields.take(SEQUENCE)?)?;
    fields.take(SEQUENCE).filter(|validity| validity.is_filled_by(2))?;
    name(fields.take(SEQUENCE)?)?;
    exactly(fields.take(SEQUENCE)?, [SEQUENCE, BIT_STRING])?;
    for tag in UNIQUE_IDENTIFIERS {
        fields.take(tag);
    }
    if let Some(wrapper) = fields.take(CONTEXT_3) {
        each(exactly(wrapper, [SEQUENCE])?[0], SEQUENCE, extension)?;
    }
    fields.end()
}

/// As in RFC 5755. Microsoft's timestamps have one, about the clock that made them.
fn attribute_certificate(whole: BerElement) -> Option<()> {
    let mut fields = issued_body(whole)?;
    for tag in [INTEGER, SEQUENCE, CONTEXT_0, SEQUENCE, INTEGER, SEQUENCE, SEQUENCE] {
        fields.take(tag)?;
    }
    fields.take(SEQUENCE).map_or(Some(()), |extensions| each(extensions, SEQUENCE, extension))?;
    fields.end()
}

/// The fields that the issuer of either kind of certificate has signed.
fn issued_body(whole: BerElement<'_>) -> Option<Fields<'_>> {
    let [body, signed_with, _] = exactly(whole, [SEQUENCE, SEQUENCE, BIT_STRING])?;
    algorithm(signed_with).map(|()| Fields(body.content))
}

fn extension(extension: BerElement) -> Option<()> {
    let mut fields = Fields(extension.content);
    fields.take(OBJECT_IDENTIFIER)?;
    fields.take(BOOLEAN);
    fields.take(OCTET_STRING)?;
    fields.end()
}

fn name(name: BerElement) -> Option<()> {
    let pair = |pair: BerElement| pair.identifier().filter(|_| pair.is_filled_by(2)).map(drop);
    each(name, SET, |part| each(part, SEQUENCE, pair))
}

fn algorithm(identifier: BerElement) -> Option<()> {
    let mut fields = Fields(identifier.content);
    let (tag, longest) = match fields.take(OBJECT_IDENTIFIER)?.dotted()?.as_str() {
        RSA_PSS => (SEQUENCE, LONGEST_PARAMETERS),
        _ => (NULL, 0),
    };
    fields.take(tag).is_none_or(|parameters| parameters.content.len() <= longest).then_some(())?;
    fields.end()
}

fn version(number: BerElement) -> Option<()> {
    (number.content.len() == 1).then_some(())
}
