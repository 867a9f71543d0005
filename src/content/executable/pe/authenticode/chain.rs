//! Following certificates from a signer to one that a `.crb` file trusts.
//!
//! Nothing is trusted here that ClamAV would not trust for a sound reason, since trust hides
//! detections. So only RSA counts, and of timestamps only the older kind.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::key::{Message, PublicKey, USUAL_EXPONENT};
use super::signed_data::{COUNTERSIGNATURE, SignedData, SignerInfo};
use super::x509::X509;
use super::{DigestAlgorithm, Proof};

/// A file that needs more signatures checked than this is not trusted. A usual one needs a dozen.
const MOST_VERIFICATIONS: u32 = 256;

/// What a key may sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usages {
    pub(crate) code: bool,
    pub(crate) time: bool,
    pub(crate) certificates: bool,
}

/// What a signer has signed, which every certificate above it has to allow too.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Code,
    Time,
}

impl Usages {
    fn allow(self, purpose: Purpose) -> bool {
        match purpose {
            Purpose::Code => self.code,
            Purpose::Time => self.time,
        }
    }

    fn allow_issuing(self, purpose: Purpose) -> bool {
        self.certificates && self.allow(purpose)
    }
}

/// One line of a `.crb` file: a certificate to trust or to block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CertificateRule {
    pub(crate) name: String,
    pub(crate) is_trusted: bool,
    /// The SHA-1 of the subject's name, without its tag and length.
    pub(crate) subject: [u8; 20],
    /// Likewise of the serial number, if only one certificate is meant.
    pub(crate) serial: Option<[u8; 20]>,
    /// The two numbers of the RSA key, without leading zeros.
    pub(crate) modulus: Vec<u8>,
    pub(crate) exponent: Vec<u8>,
    pub(crate) usages: Usages,
    /// A signer's own certificate is not trusted if it became valid before this time.
    pub(crate) not_before: i64,
}

fn sha1(bytes: &[u8]) -> Vec<u8> {
    DigestAlgorithm::Sha1.of(&[bytes])
}

/// Those of `rules` that are about this very certificate.
pub(super) fn rules_for<'r>(
    certificate: &X509,
    rules: &'r [CertificateRule],
) -> impl Iterator<Item = &'r CertificateRule> {
    let (subject, serial) = (sha1(certificate.subject.content), sha1(certificate.serial.content));
    let key = certificate.key();
    rules.iter().filter(move |rule| {
        rule.subject[..] == subject
            && rule.serial.is_none_or(|wanted| wanted[..] == serial)
            && matches!(key, Some(PublicKey::Rsa { modulus, .. }) if modulus == rule.modulus)
    })
}

/// A signer whom the rules trust, with the bytes that this accounts for.
pub(super) struct TrustedSigner<'a> {
    pub(super) certificate: X509<'a>,
    /// The parts of the signed data that the signer or an authority has signed, or a rule states.
    pub(super) covered: Vec<&'a [u8]>,
}

/// Decides on the signers of one file.
pub(super) struct Verifier<'r> {
    rules: &'r [CertificateRule],
    /// In seconds since 1970.
    now: i64,
    verifications_left: Cell<u32>,
}

impl<'r> Verifier<'r> {
    pub(super) fn new(rules: &'r [CertificateRule], now: i64) -> Verifier<'r> {
        Verifier { rules, now, verifications_left: Cell::new(MOST_VERIFICATIONS) }
    }

    /// Whether a trusted signer of code signed this content while the certificate was valid.
    ///
    /// That is at the time of the countersignature, which must itself be trusted, or else now.
    pub(super) fn trusts(&self, signed: &SignedData, content_type: &str) -> bool {
        let is_blocked = |it| rules_for(&it, self.rules).any(|rule| !rule.is_trusted);
        let was_valid = || {
            let certificate = self.signer(signed, content_type, Purpose::Code)?.certificate;
            let time = match signed.signer?.unsigned_values(COUNTERSIGNATURE).first() {
                Some(&element) => {
                    let countersigner = SignerInfo::parse(element)?;
                    self.countersigner(&countersigner, signed)?;
                    countersigner.signing_time()?
                }
                None => self.now,
            };
            Some(certificate.is_valid_at(time))
        };
        !signed.every_certificate().any(is_blocked) && was_valid() == Some(true)
    }

    /// The signer of `signed`, if trusted. Whether the certificate was valid is not looked at.
    pub(super) fn signer<'a>(
        &self,
        signed: &SignedData<'a>,
        content_type: &str,
        purpose: Purpose,
    ) -> Option<TrustedSigner<'a>> {
        let info = signed.signer.filter(|info| info.signs_type(content_type))?;
        let content = signed.content(content_type)?.content;
        let proof = |certificate: &X509| info.proof(content, certificate);
        let mut signer = self.check(&info, &signed.certificates, purpose, proof)?;
        signer.covered.push(content);
        Some(signer)
    }

    /// Like [`Verifier::signer`], for one who has countersigned `signed`.
    pub(super) fn countersigner<'a>(
        &self,
        info: &SignerInfo<'a>,
        signed: &SignedData<'a>,
    ) -> Option<TrustedSigner<'a>> {
        let proof = |certificate: &X509| info.proof(signed.signer?.signature, certificate);
        self.check(info, &signed.certificates, Purpose::Time, proof)
    }

    fn check<'a>(
        &self,
        info: &SignerInfo<'a>,
        certificates: &[X509<'a>],
        purpose: Purpose,
        proof: impl FnOnce(&X509) -> Option<Proof>,
    ) -> Option<TrustedSigner<'a>> {
        let certificate = certificates[info.find_among(certificates)?];
        let Some(PublicKey::Rsa { exponent, .. }) = certificate.key() else { return None };
        // No authority vouches for the exponent of a certificate that is trusted by its own rule,
        // and with an exponent of one's choice a signature can be forged.
        let is_listed = rules_for(&certificate, self.rules).any(|rule| {
            rule.is_trusted
                && rule.usages.allow(purpose)
                && Some(rule.not_before) <= certificate.not_before.max(Some(0))
                && (exponent == USUAL_EXPONENT || exponent == rule.exponent)
        });
        (certificate.usages().allow(purpose) && self.may_verify()).then_some(())?;
        proof(&certificate).filter(Proof::holds)?;
        let mut covered = self.issuers(&certificate, certificates, purpose, &mut Vec::new());
        if covered.is_none() && is_listed && !self.is_altered(&certificate, certificates) {
            covered = Some(Vec::new());
        }
        let mut covered = covered?;
        covered.extend([info.signed?.encoding, info.signature]);
        let repeated = [certificate.issuer.encoding, certificate.serial.encoding];
        let identity = info.identity.children().map(|part| part.encoding).zip(repeated);
        covered.extend(identity.filter_map(|(part, original)| (part == original).then_some(part)));
        for listed in certificates {
            if rules_for(listed, self.rules).any(|rule| rule.is_trusted) {
                covered.push(listed.subject.content);
            }
        }
        Some(TrustedSigner { certificate, covered })
    }

    /// Whether the key of the issuer that `certificate` names is at hand, and has not signed it.
    ///
    /// A rule states no dates or usages of a certificate, so only its issuer vouches for them. Anyone
    /// can add to the `others`, which therefore count only if no rule has the issuer's name.
    fn is_altered(&self, certificate: &X509, others: &[X509]) -> bool {
        let issuer = sha1(certificate.issuer.content);
        let mut keys = Vec::new();
        for rule in self.rules.iter().filter(|rule| rule.is_trusted && rule.subject[..] == issuer) {
            let key = |exponent| PublicKey::Rsa { modulus: &rule.modulus, exponent };
            keys.extend([key(USUAL_EXPONENT), key(&rule.exponent)]);
        }
        if keys.is_empty() {
            let is_issuer = |other: &&X509| {
                other.subject.content == certificate.issuer.content
                    && certificate.may_have_key_of(other)
            };
            keys.extend(others.iter().filter(is_issuer).filter_map(X509::key));
        }
        let is_signed = |message: Message| {
            keys.iter()
                .any(|key| self.may_verify() && key.has_signed(&message, certificate.signature))
        };
        !keys.is_empty() && !certificate.message().is_some_and(is_signed)
    }

    /// The signed parts of `certificate` and of those above it, if they lead to a trusted issuer.
    /// `tried` are the indexes of the `others` that need not be followed again.
    fn issuers<'a>(
        &self,
        certificate: &X509<'a>,
        others: &[X509<'a>],
        purpose: Purpose,
        tried: &mut Vec<usize>,
    ) -> Option<Vec<&'a [u8]>> {
        let (issuer, message) = (sha1(certificate.issuer.content), certificate.message()?);
        let is_by_rule = self.rules.iter().any(|rule| {
            let key = PublicKey::Rsa { modulus: &rule.modulus, exponent: USUAL_EXPONENT };
            rule.subject[..] == issuer
                && rule.is_trusted
                && rule.usages.allow_issuing(purpose)
                && self.has_issued(key, &message, certificate)
        });
        let mut covered = is_by_rule.then(Vec::new).or_else(|| {
            others.iter().enumerate().find_map(|(index, other)| {
                let is_issuer = !tried.contains(&index)
                    && other.subject.content == certificate.issuer.content
                    && other.usages().allow_issuing(purpose)
                    && self.has_issued(other.key()?, &message, certificate);
                is_issuer.then(|| tried.push(index))?;
                self.issuers(other, others, purpose, tried)
            })
        })?;
        covered.extend([certificate.body.encoding, certificate.signature]);
        Some(covered)
    }

    fn has_issued(&self, key: PublicKey, message: &Message, certificate: &X509) -> bool {
        matches!(key, PublicKey::Rsa { .. })
            && self.may_verify()
            && key.has_signed(message, certificate.signature)
    }

    fn may_verify(&self) -> bool {
        self.verifications_left.replace(self.verifications_left.get().saturating_sub(1)) > 0
    }
}
