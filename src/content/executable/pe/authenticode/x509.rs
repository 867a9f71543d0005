//! The parts of an X.509 certificate (RFC 5280).

use super::DigestAlgorithm;
use super::ber::{BOOLEAN, BerElement, CONTEXT_0, CONTEXT_3, OCTET_STRING, PRIMITIVE_0, SEQUENCE};
use super::chain::Usages;
use super::key::{Message, PublicKey};

const SUBJECT_KEY_IDENTIFIER: &str = "2.5.29.14";
const KEY_USAGE: &str = "2.5.29.15";
const BASIC_CONSTRAINTS: &str = "2.5.29.19";
const AUTHORITY_KEY_IDENTIFIER: &str = "2.5.29.35";
const EXTENDED_KEY_USAGE: &str = "2.5.29.37";
const CODE_SIGNING: &str = "1.3.6.1.5.5.7.3.3";
const TIME_STAMPING: &str = "1.3.6.1.5.5.7.3.8";
/// The bit of the key usage that lets a key sign certificates.
const KEY_CERT_SIGN: u8 = 0x04;
const MAX_EXTENSIONS: usize = 64;

/// A certificate, as it lies in a signature.
#[derive(Clone, Copy)]
pub(super) struct X509<'a> {
    pub(super) encoding: &'a [u8],
    /// What the issuer has signed.
    pub(super) body: BerElement<'a>,
    pub(super) version: u32,
    pub(super) serial: BerElement<'a>,
    pub(super) issuer: BerElement<'a>,
    pub(super) subject: BerElement<'a>,
    /// In seconds since 1970.
    pub(super) not_before: Option<i64>,
    pub(super) not_after: Option<i64>,
    pub(super) key_info: BerElement<'a>,
    /// How the issuer has signed.
    pub(super) algorithm: BerElement<'a>,
    pub(super) signature: &'a [u8],
    pub(super) key_identifier: Option<&'a [u8]>,
    issuer_key_identifier: Option<&'a [u8]>,
    extensions: Option<BerElement<'a>>,
}

impl<'a> X509<'a> {
    pub(super) fn parse(whole: BerElement<'a>) -> Option<X509<'a>> {
        let body = whole.child(0).filter(|body| (whole.tag, body.tag) == (SEQUENCE, SEQUENCE))?;
        let mut fields = body.children().peekable();
        let version = fields.next_if(|first| first.tag == CONTEXT_0);
        let version = version.and_then(|version| version.child(0)?.content.last());
        let (serial, issuer, validity) = (fields.next()?, fields.nth(1)?, fields.next()?);
        let (subject, key_info) = (fields.next()?, fields.next()?);
        let extensions = fields.take(3).find(|field| field.tag == CONTEXT_3);
        let extensions = extensions.and_then(|extensions| extensions.child(0));
        let authority = extension(extensions, AUTHORITY_KEY_IDENTIFIER);
        Some(X509 {
            encoding: whole.encoding,
            body,
            version: version.map_or(1, |&number| u32::from(number) + 1),
            serial,
            issuer,
            subject,
            not_before: validity.child(0)?.time(),
            not_after: validity.child(1)?.time(),
            key_info,
            algorithm: whole.child(1).filter(|algorithm| algorithm.identifier().is_some())?,
            signature: whole.child(2).and_then(BerElement::bits).unwrap_or_default(),
            key_identifier: extension(extensions, SUBJECT_KEY_IDENTIFIER).map(|it| it.content),
            issuer_key_identifier: authority.and_then(|it| Some(it.find(PRIMITIVE_0)?.content)),
            extensions,
        })
    }

    pub(super) fn key(&self) -> Option<PublicKey<'a>> {
        PublicKey::parse(self.key_info)
    }

    /// Whether the key identifiers, if there are any, let `issuer` be this certificate's.
    pub(super) fn may_have_key_of(&self, issuer: &X509) -> bool {
        self.issuer_key_identifier.zip(issuer.key_identifier).is_none_or(|(ours, its)| ours == its)
    }

    /// The digest that the issuer has signed.
    pub(super) fn message(&self) -> Option<Message> {
        Some(Message::of(DigestAlgorithm::named(self.algorithm)?, &[self.body.encoding]))
    }

    pub(super) fn is_valid_at(&self, time: i64) -> bool {
        self.not_before.zip(self.not_after).is_some_and(|(from, to)| (from..=to).contains(&time))
    }

    /// What the key may sign. As in ClamAV, a certificate without extensions may sign nothing.
    pub(super) fn usages(&self) -> Usages {
        let find = |oid| extension(self.extensions, oid);
        let has_purpose = |oid| match find(EXTENDED_KEY_USAGE) {
            Some(list) => list.children().any(|purpose| purpose.dotted().as_deref() == Some(oid)),
            None => self.extensions.is_some(),
        };
        let is_authority = find(BASIC_CONSTRAINTS)
            .map(|constraints| constraints.find(BOOLEAN).is_some_and(|flag| flag.content != [0]));
        let signs_keys = find(KEY_USAGE).map(|usage| {
            usage.bits().and_then(<[u8]>::first).is_some_and(|bits| bits & KEY_CERT_SIGN != 0)
        });
        Usages {
            code: has_purpose(CODE_SIGNING),
            time: has_purpose(TIME_STAMPING),
            // One of the two must say so, and neither may deny it.
            certificates: is_authority.into_iter().chain(signs_keys).min() == Some(true),
        }
    }
}

/// The value of the first of `extensions` with this identifier.
fn extension<'a>(extensions: Option<BerElement<'a>>, oid: &str) -> Option<BerElement<'a>> {
    let mut extensions = extensions?.children().take(MAX_EXTENSIONS);
    let extension = extensions.find(|extension| extension.identifier().as_deref() == Some(oid))?;
    BerElement::parse(extension.find(OCTET_STRING)?.content)
}
