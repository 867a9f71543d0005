//! The digests that signatures use, which are more than hash signatures have.

use serde::{Deserialize, Serialize};
use sha2::digest::DynDigest;

use super::ber::BerElement;

/// A digest that a signature can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum DigestAlgorithm {
    Md5,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
}

impl DigestAlgorithm {
    pub(crate) const COUNT: usize = DigestAlgorithm::Sha512 as usize + 1;

    /// The digest that an `AlgorithmIdentifier` names, alone or as part of a way to sign.
    pub(super) fn named(algorithm: BerElement) -> Option<DigestAlgorithm> {
        use DigestAlgorithm::{Md5, Sha1, Sha224, Sha256, Sha384, Sha512};
        Some(match algorithm.identifier()?.as_str() {
            "1.2.840.113549.2.5" | "1.2.840.113549.1.1.4" | "1.3.14.3.2.3" => Md5,
            "1.3.14.3.2.26" | "1.2.840.113549.1.1.5" | "1.3.14.3.2.29" => Sha1,
            "2.16.840.1.101.3.4.2.4" | "1.2.840.113549.1.1.14" => Sha224,
            "2.16.840.1.101.3.4.2.1" | "1.2.840.113549.1.1.11" => Sha256,
            "2.16.840.1.101.3.4.2.2" | "1.2.840.113549.1.1.12" => Sha384,
            "2.16.840.1.101.3.4.2.3" | "1.2.840.113549.1.1.13" => Sha512,
            _ => return None,
        })
    }

    /// The encoded arcs of the digest's own object identifier.
    pub(super) fn arcs(self) -> &'static [u8] {
        match self {
            DigestAlgorithm::Md5 => b"\x2a\x86\x48\x86\xf7\x0d\x02\x05",
            DigestAlgorithm::Sha1 => b"\x2b\x0e\x03\x02\x1a",
            DigestAlgorithm::Sha224 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x04",
            DigestAlgorithm::Sha256 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x01",
            DigestAlgorithm::Sha384 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x02",
            DigestAlgorithm::Sha512 => b"\x60\x86\x48\x01\x65\x03\x04\x02\x03",
        }
    }

    /// The digest of all that `produce` gives to its argument, unless that fails.
    pub(crate) fn of_pieces<E>(
        self,
        produce: impl FnOnce(&mut dyn FnMut(&[u8])) -> Result<(), E>,
    ) -> Result<Vec<u8>, E> {
        let mut state: Box<dyn DynDigest> = match self {
            DigestAlgorithm::Md5 => Box::<md5::Md5>::default(),
            DigestAlgorithm::Sha1 => Box::<sha1::Sha1>::default(),
            DigestAlgorithm::Sha224 => Box::<sha2::Sha224>::default(),
            DigestAlgorithm::Sha256 => Box::<sha2::Sha256>::default(),
            DigestAlgorithm::Sha384 => Box::<sha2::Sha384>::default(),
            DigestAlgorithm::Sha512 => Box::<sha2::Sha512>::default(),
        };
        produce(&mut |piece| state.update(piece))?;
        Ok(state.finalize().into_vec())
    }

    /// The digest of `parts`, one after another.
    pub(super) fn of(self, parts: &[&[u8]]) -> Vec<u8> {
        let Ok(digest) = self.of_pieces::<std::convert::Infallible>(|update| {
            parts.iter().for_each(|part| update(part));
            Ok(())
        });
        digest
    }
}
