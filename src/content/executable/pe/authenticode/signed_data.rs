//! PKCS #7 signed data (RFC 2315), which signatures, timestamps and catalogs all are.

use super::ber::{BerElement, CONTEXT_0, CONTEXT_1, OCTET_STRING, PRIMITIVE_0, SET};
use super::key::{Message, Proof};
use super::shape::{self, Role};
use super::x509::X509;
use super::{DigestAlgorithm, certificate};

const SIGNED_DATA: &str = "1.2.840.113549.1.7.2";
const CONTENT_TYPE: &str = "1.2.840.113549.1.9.3";
const MESSAGE_DIGEST: &str = "1.2.840.113549.1.9.4";
const SIGNING_TIME: &str = "1.2.840.113549.1.9.5";
/// The content of a program's signature, which holds the file's digest.
pub(super) const INDIRECT_DATA: &str = "1.3.6.1.4.1.311.2.1.4";
/// The content of an RFC 3161 timestamp.
pub(super) const TIMESTAMP_INFO: &str = "1.2.840.113549.1.9.16.1.4";

/// The unsigned attribute for the older kind of timestamp, which is just a signer.
pub(super) const COUNTERSIGNATURE: &str = "1.2.840.113549.1.9.6";
/// The one for an RFC 3161 timestamp, which is signed data of its own.
pub(super) const TIMESTAMP: &str = "1.3.6.1.4.1.311.3.3.1";
/// The one for a further signature of the same file.
pub(super) const NESTED_SIGNATURE: &str = "1.3.6.1.4.1.311.2.4.1";

/// No more signatures than this are read of one file.
pub(super) const MAX_SIGNATURES: usize = 64;
pub(super) const MAX_CERTIFICATES: usize = 256;
const MAX_ATTRIBUTES: usize = 64;
pub(super) const MAX_ATTRIBUTE_VALUES: usize = 16;

/// Some content, its signer, and certificates that may help to know the signer.
pub(super) struct SignedData<'a> {
    envelope: BerElement<'a>,
    content_info: BerElement<'a>,
    pub(super) certificates: Vec<X509<'a>>,
    /// Authenticode allows only one.
    pub(super) signer: Option<SignerInfo<'a>>,
}

impl<'a> SignedData<'a> {
    /// Reads the `ContentInfo` around signed data.
    pub(super) fn parse(envelope: BerElement<'a>) -> Option<SignedData<'a>> {
        let body = content(envelope, SIGNED_DATA)?;
        Some(SignedData {
            envelope,
            content_info: body.child(2)?,
            certificates: listed(body).take(MAX_CERTIFICATES).filter_map(X509::parse).collect(),
            signer: signers(body).and_then(|signers| SignerInfo::parse(signers.child(0)?)),
        })
    }

    /// The signed data that `bytes` start with.
    pub(super) fn read(bytes: &'a [u8]) -> Option<SignedData<'a>> {
        SignedData::parse(BerElement::parse(bytes)?)
    }

    /// How many bytes it takes.
    pub(super) fn length(&self) -> usize {
        self.envelope.encoding.len()
    }

    /// The content, if it has this type.
    pub(super) fn content(&self, oid: &str) -> Option<BerElement<'a>> {
        content(self.content_info, oid)
    }

    /// This and all the signatures that are nested in it, each before those that it holds.
    pub(super) fn with_nested(self) -> impl Iterator<Item = SignedData<'a>> {
        let mut pending = vec![self.envelope];
        let all = std::iter::from_fn(move || {
            let next = SignedData::parse(pending.pop()?);
            if let Some(signer) = next.as_ref().and_then(|next| next.signer) {
                pending.extend(signer.unsigned_values(NESTED_SIGNATURE).into_iter().rev());
            }
            Some(next)
        });
        all.take(MAX_SIGNATURES).flatten()
    }

    /// The certificates of this and of all the signatures nested in it, however many there are.
    pub(super) fn every_certificate(&self) -> impl Iterator<Item = X509<'a>> {
        let mut pending = Vec::from_iter(content(self.envelope, SIGNED_DATA));
        let lists = std::iter::from_fn(move || {
            let body = pending.pop()?;
            let signers = signers(body).into_iter().flat_map(BerElement::children);
            let nested = signers
                .filter_map(|signer| signer.find(CONTEXT_1))
                .flat_map(BerElement::children)
                .filter(|attribute| attribute.identifier().as_deref() == Some(NESTED_SIGNATURE))
                .filter_map(|attribute| attribute.find(SET))
                .flat_map(BerElement::children);
            pending.extend(nested.filter_map(|envelope| content(envelope, SIGNED_DATA)));
            Some(listed(body))
        });
        lists.flatten().filter_map(X509::parse)
    }

    /// See [`shape::is_exact`].
    pub(super) fn has_exact_shape(&self, role: Role) -> bool {
        shape::is_exact(self.envelope, role)
    }
}

/// The entries in the list of certificates.
fn listed(body: BerElement<'_>) -> impl Iterator<Item = BerElement<'_>> {
    body.find(CONTEXT_0).into_iter().flat_map(BerElement::children)
}

fn signers(body: BerElement<'_>) -> Option<BerElement<'_>> {
    body.children().filter(|field| field.tag == SET).nth(1)
}

/// What a `ContentInfo` of the given type holds.
fn content<'a>(info: BerElement<'a>, oid: &str) -> Option<BerElement<'a>> {
    (info.identifier()? == oid).then(|| info.find(CONTEXT_0)?.child(0))?
}

/// Who has signed, the signature, and the attributes that go with it.
#[derive(Clone, Copy)]
pub(super) struct SignerInfo<'a> {
    /// The certificate's issuer and serial number, or the identifier of its key.
    pub(super) identity: BerElement<'a>,
    pub(super) digest_algorithm: BerElement<'a>,
    pub(super) signed: Option<BerElement<'a>>,
    pub(super) signature: &'a [u8],
    unsigned: Option<BerElement<'a>>,
}

impl<'a> SignerInfo<'a> {
    pub(super) fn parse(whole: BerElement<'a>) -> Option<SignerInfo<'a>> {
        Some(SignerInfo {
            identity: whole.child(1)?,
            digest_algorithm: whole.child(2)?,
            signed: whole.find(CONTEXT_0),
            signature: whole.find(OCTET_STRING)?.content,
            unsigned: whole.find(CONTEXT_1),
        })
    }

    /// Which of `certificates` is the signer's.
    pub(super) fn find_among(&self, certificates: &[X509]) -> Option<usize> {
        let mut certificates = certificates.iter();
        if self.identity.tag == PRIMITIVE_0 {
            return certificates.position(|it| it.key_identifier == Some(self.identity.content));
        }
        let (issuer, serial) =
            (certificate::name(self.identity.child(0)?), self.identity.child(1)?);
        // OpenSSL compares names without regard to case or to the type of their strings.
        certificates.position(|it| {
            it.serial.content == serial.content
                && certificate::name(it.issuer).eq_ignore_ascii_case(&issuer)
        })
    }

    pub(super) fn signed_value(&self, oid: &str) -> Option<BerElement<'a>> {
        values(self.signed, oid).first().copied()
    }

    pub(super) fn unsigned_values(&self, oid: &str) -> Vec<BerElement<'a>> {
        values(self.unsigned, oid)
    }

    /// The digest that the content is said to have.
    pub(super) fn message_digest(&self) -> Option<BerElement<'a>> {
        self.signed_value(MESSAGE_DIGEST)
    }

    pub(super) fn signing_time(&self) -> Option<i64> {
        self.signed_value(SIGNING_TIME)?.time()
    }

    /// Whether the signer says that the content has this type.
    pub(super) fn signs_type(&self, oid: &str) -> bool {
        self.signed_value(CONTENT_TYPE).and_then(BerElement::dotted).as_deref() == Some(oid)
    }

    /// What would show that the key of `certificate` has signed `content`. There is none if the
    /// signed attributes are those of other content.
    pub(super) fn proof(&self, content: &[u8], certificate: &X509) -> Option<Proof> {
        Proof::new(certificate.key_info, self.message(content)?, self.signature)
    }

    /// Like [`SignerInfo::proof`], for a countersignature of what `countersigned` has signed.
    /// It also takes the old form with a bare digest, which YARA accepts and ClamAV does not.
    pub(super) fn proof_of_countersigning(
        &self,
        countersigned: &SignerInfo,
        certificate: &X509,
    ) -> Option<Proof> {
        let message = Message { may_be_bare: true, ..self.message(countersigned.signature)? };
        Proof::new(certificate.key_info, message, self.signature)
    }

    fn message(&self, content: &[u8]) -> Option<Message> {
        let algorithm = DigestAlgorithm::named(self.digest_algorithm)?;
        (self.message_digest()?.content == algorithm.of(&[content])).then_some(())?;
        // The attributes were signed with the tag of a set, and not with the one that they have here.
        Some(Message::of(algorithm, &[&[SET], &self.signed?.encoding[1..]]))
    }
}

/// The values of the first of `attributes` with the given type.
pub(super) fn values<'a>(attributes: Option<BerElement<'a>>, oid: &str) -> Vec<BerElement<'a>> {
    let mut attributes = attributes.into_iter().flat_map(BerElement::children).take(MAX_ATTRIBUTES);
    let attribute = attributes.find(|attribute| attribute.identifier().as_deref() == Some(oid));
    let values = attribute.and_then(|attribute| attribute.find(SET));
    values.into_iter().flat_map(BerElement::children).take(MAX_ATTRIBUTE_VALUES).collect()
}

/// A digest with its algorithm, as a `DigestInfo` or a timestamp's `MessageImprint` has them.
#[derive(Clone, Copy)]
pub(super) struct DigestInfo<'a> {
    pub(super) algorithm: BerElement<'a>,
    pub(super) digest: &'a [u8],
}

impl<'a> DigestInfo<'a> {
    pub(super) fn parse(info: BerElement<'a>) -> Option<DigestInfo<'a>> {
        Some(DigestInfo { algorithm: info.child(0)?, digest: info.child(1)?.content })
    }

    /// The file's digest in an element of the type [`INDIRECT_DATA`].
    pub(super) fn of_file(indirect_data: BerElement<'a>) -> Option<DigestInfo<'a>> {
        DigestInfo::parse(indirect_data.child(1)?)
    }
}
