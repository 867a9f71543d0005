//! X.509 certificates, spelled as YARA gets them from OpenSSL.

use std::fmt::Write as _;

use super::ber::BerElement;
use super::names;
use super::x509::X509;
use crate::content::{Algorithm, Digest};

/// A name loses the parts that would make it longer than this.
const MAX_NAME: usize = 255;
const MAX_SERIAL: usize = 20;
const LONGEST_CHAIN: usize = 16;

/// What YARA's `pe` module shows of a certificate.
pub(crate) struct Certificate {
    pub(crate) thumbprint: String,
    pub(crate) issuer: String,
    pub(crate) subject: String,
    pub(crate) version: u32,
    pub(crate) algorithm: &'static str,
    pub(crate) algorithm_oid: String,
    pub(crate) serial: Option<String>,
    /// In seconds since 1970.
    pub(crate) not_before: Option<i64>,
    pub(crate) not_after: Option<i64>,
}

impl Certificate {
    pub(super) fn of(certificate: &X509) -> Certificate {
        let algorithm_oid = certificate.algorithm.identifier().unwrap_or_default();
        let thumbprint = Digest::of(Algorithm::Sha1, certificate.encoding);
        Certificate {
            thumbprint: hex::encode(thumbprint.bytes()),
            issuer: name(certificate.issuer),
            subject: name(certificate.subject),
            version: certificate.version,
            algorithm: names::algorithm(&algorithm_oid),
            algorithm_oid,
            serial: serial(certificate.serial),
            not_before: certificate.not_before,
            not_after: certificate.not_after,
        }
    }
}

/// The indexes of the certificates from `first` towards its root, as OpenSSL would link them: by
/// their names and key identifiers, and not by their signatures.
///
/// `spelled` has each of `certificates` as [`Certificate::of`] gives it.
pub(super) fn chain(
    first: usize,
    certificates: &[X509],
    spelled: &[impl AsRef<Certificate>],
) -> Vec<usize> {
    let is_issued_by = |child: usize, parent: usize| {
        spelled[child].as_ref().issuer.eq_ignore_ascii_case(&spelled[parent].as_ref().subject)
            && certificates[child].may_have_key_of(&certificates[parent])
    };
    let (mut chain, mut last) = (vec![first], first);
    while chain.len() < LONGEST_CHAIN && !is_issued_by(last, last) {
        let issuers = (0..certificates.len())
            .filter(|&parent| !chain.contains(&parent) && is_issued_by(last, parent));
        // Of those that expire last, this takes the first.
        let Some(issuer) = issuers.rev().max_by_key(|&at| certificates[at].not_after) else {
            break;
        };
        chain.push(issuer);
        last = issuer;
    }
    chain
}

fn serial(integer: BerElement) -> Option<String> {
    let pairs = || integer.content.iter().map(|byte| format!("{byte:02x}"));
    (integer.content.len() <= MAX_SERIAL).then(|| pairs().collect::<Vec<_>>().join(":"))
}

/// `/C=US/O=Example`, with `\xHH` for what is not printable ASCII.
pub(super) fn name(name: BerElement) -> String {
    let mut line = String::new();
    for attribute in name.children().take(MAX_NAME).flat_map(BerElement::children) {
        let (Some(oid), Some(value)) = (attribute.identifier(), attribute.child(1)) else { break };
        let mut part = format!("/{}=", names::attribute(&oid).unwrap_or(&oid));
        for &byte in value.content.iter().take(MAX_NAME) {
            match byte {
                b' '..=b'~' => part.push(byte.into()),
                _ => _ = write!(part, "\\x{byte:02X}"),
            }
        }
        if line.len() + part.len() > MAX_NAME {
            break;
        }
        line += &part;
    }
    line
}
