//! Public keys, and the arithmetic that shows whether one has signed a digest.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use p256::ecdsa::signature::hazmat::PrehashVerifier;
use rsa::{BoxedUint, Pkcs1v15Sign};

use super::DigestAlgorithm;
use super::ber::{BerElement, OBJECT_IDENTIFIER, OCTET_STRING, SEQUENCE, significant};

const RSA: &str = "1.2.840.113549.1.1.1";
const ELLIPTIC_CURVE: &str = "1.2.840.10045.2.1";
const P_256: &str = "1.2.840.10045.3.1.7";
const P_384: &str = "1.3.132.0.34";
const P_521: &str = "1.3.132.0.35";
const NULL: &[u8] = &[0x05, 0];

const RSA_BITS: RangeInclusive<usize> = 512..=8192;
/// No key or signature that is verified here is longer, in bytes.
const LONGEST_NUMBER: usize = *RSA_BITS.end() / 8;
/// 65,537, which nearly every RSA key has.
pub(crate) const USUAL_EXPONENT: &[u8] = &[1, 0, 1];

/// A key of a kind that can be verified. Numbers are big-endian, without leading zeros.
#[derive(Clone, Copy)]
pub(super) enum PublicKey<'a> {
    Rsa { modulus: &'a [u8], exponent: &'a [u8] },
    P256(&'a [u8]),
    P384(&'a [u8]),
    P521(&'a [u8]),
}

impl<'a> PublicKey<'a> {
    /// Reads a `SubjectPublicKeyInfo`.
    pub(super) fn parse(info: BerElement<'a>) -> Option<PublicKey<'a>> {
        let (algorithm, bits) = (info.child(0)?, info.child(1)?.bits()?);
        match algorithm.identifier()?.as_str() {
            RSA => {
                let numbers = BerElement::parse(bits)?;
                let number = |index| Some(significant(numbers.child(index)?.content));
                Some(PublicKey::Rsa { modulus: number(0)?, exponent: number(1)? })
            }
            ELLIPTIC_CURVE => match algorithm.child(1)?.dotted()?.as_str() {
                P_256 => Some(PublicKey::P256(bits)),
                P_384 => Some(PublicKey::P384(bits)),
                P_521 => Some(PublicKey::P521(bits)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether `signature` is this key's of `message`.
    pub(super) fn has_signed(self, message: &Message, signature: &[u8]) -> bool {
        macro_rules! verify_ecdsa {
            ($curve:ident, $point:expr) => {{
                use $curve::ecdsa::{Signature, VerifyingKey};
                let parsed = VerifyingKey::from_sec1_bytes($point)
                    .ok()
                    .zip(Signature::from_der(signature).ok());
                parsed.and_then(|(key, signature)| {
                    key.verify_prehash(&message.digest, &signature).ok()
                })
            }};
        }
        let outcome = match self {
            PublicKey::Rsa { modulus, exponent } => {
                verify_rsa(modulus, exponent, message, signature)
            }
            PublicKey::P256(point) => verify_ecdsa!(p256, point),
            PublicKey::P384(point) => verify_ecdsa!(p384, point),
            PublicKey::P521(point) => verify_ecdsa!(p521, point),
        };
        outcome.is_some()
    }
}

/// The digest of something that has been signed.
pub(super) struct Message {
    pub(super) algorithm: DigestAlgorithm,
    pub(super) digest: Vec<u8>,
    /// Whether RSA may have signed the digest without naming its algorithm, as the first
    /// timestamping services did.
    pub(super) may_be_bare: bool,
}

impl Message {
    pub(super) fn of(algorithm: DigestAlgorithm, parts: &[&[u8]]) -> Message {
        Message { algorithm, digest: algorithm.of(parts), may_be_bare: false }
    }

    /// The start of the `DigestInfo` that holds the digest, with these `parameters`.
    fn prefix(&self, parameters: &[u8]) -> Vec<u8> {
        let arcs = self.algorithm.arcs();
        let identifier = [&[OBJECT_IDENTIFIER, arcs.len() as u8], arcs, parameters].concat();
        let (inner, digest) = (identifier.len() as u8, self.digest.len() as u8);
        let start = [SEQUENCE, inner + digest + 4, SEQUENCE, inner];
        [&start[..], &identifier, &[OCTET_STRING, digest]].concat()
    }
}

/// The whole padded block is compared with what it should be, and never parsed. A parser that
/// overlooks some bytes lets anyone forge signatures for a key with a small exponent.
fn verify_rsa(modulus: &[u8], exponent: &[u8], message: &Message, signature: &[u8]) -> Option<()> {
    let number = |digits: &[u8]| {
        let fits = (1..=LONGEST_NUMBER).contains(&digits.len());
        fits.then(|| BoxedUint::from_be_slice_vartime(digits))
    };
    let key =
        rsa::PublicKey::new_with_size_limits(number(modulus)?, number(exponent)?, RSA_BITS).ok()?;
    let prefixes = [message.prefix(NULL), message.prefix(&[])];
    prefixes.into_iter().chain(message.may_be_bare.then(Vec::new)).find_map(|prefix| {
        let scheme = Pkcs1v15Sign { hash_len: Some(message.digest.len()), prefix: prefix.into() };
        key.verify(scheme, &message.digest, signature).ok()
    })
}

/// A signature with all that it takes to verify it, which is put off until someone asks.
pub(crate) struct Proof {
    key_info: Vec<u8>,
    message: Message,
    signature: Vec<u8>,
    holds: OnceCell<bool>,
}

impl Proof {
    pub(super) fn new(key_info: BerElement, message: Message, signature: &[u8]) -> Option<Proof> {
        let fits = key_info.encoding.len().max(signature.len()) <= 2 * LONGEST_NUMBER;
        fits.then(|| Proof {
            key_info: key_info.encoding.to_vec(),
            message,
            signature: signature.to_vec(),
            holds: OnceCell::new(),
        })
    }

    /// Whether [`Proof::holds`] has its answer already.
    pub(crate) fn is_checked(&self) -> bool {
        self.holds.get().is_some()
    }

    pub(crate) fn holds(&self) -> bool {
        *self.holds.get_or_init(|| {
            let key = BerElement::parse(&self.key_info).and_then(PublicKey::parse);
            key.is_some_and(|key| key.has_signed(&self.message, &self.signature))
        })
    }
}
