//! Windows security catalogs, the `.cat` files: one signature for a list of files' digests.

use serde::{Deserialize, Serialize};

use super::DigestAlgorithm;
use super::ber::{BerElement, SEQUENCE, SET};
use super::chain::Verifier;
use super::signed_data::{DigestInfo, INDIRECT_DATA, SignedData, values};

const TRUST_LIST: &str = "1.3.6.1.4.1.311.10.1";
const PE_IMAGE: &str = "1.3.6.1.4.1.311.2.1.15";
const WHOLE_FILE: &str = "1.3.6.1.4.1.311.2.1.25";

/// What a digest in a catalog is taken of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Digested {
    /// The parts of a PE file that its own signature would sign.
    Image(DigestAlgorithm),
    /// All the bytes of any file, by SHA-1.
    WholeFile,
}

impl Digested {
    /// Those that ClamAV reads.
    pub(super) const ALL: [Digested; 3] = [
        Digested::Image(DigestAlgorithm::Sha256),
        Digested::Image(DigestAlgorithm::Sha1),
        Digested::WholeFile,
    ];
}

/// Why a file is of no use as a catalog.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CatalogError {
    #[error("this is not a security catalog")]
    Malformed,
    #[error("the catalog's signature does not fit its content and certificates")]
    Unverified,
}

/// A catalog whose signature is sound. Whether its signer is trusted depends on other files and on
/// the time, and is decided when a file is found in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SecurityCatalog {
    encoding: Vec<u8>,
    /// Sorted.
    digests: Vec<(Digested, Vec<u8>)>,
}

impl SecurityCatalog {
    pub(crate) fn parse(encoding: Vec<u8>) -> Result<SecurityCatalog, CatalogError> {
        let signed = SignedData::read(&encoding).ok_or(CatalogError::Malformed)?;
        let list = signed.content(TRUST_LIST).ok_or(CatalogError::Malformed)?;
        let proof = signed.signer.and_then(|signer| {
            let certificate = &signed.certificates[signer.find_among(&signed.certificates)?];
            signer.proof(list.content, certificate)
        });
        proof.filter(|proof| proof.holds()).ok_or(CatalogError::Unverified)?;
        // The list's usage and the members' algorithm are the sequences before the members.
        let members = list.children().filter(|field| field.tag == SEQUENCE).nth(2);
        let members = members.into_iter().flat_map(BerElement::children);
        let described = members.flat_map(|member| values(member.find(SET), INDIRECT_DATA));
        let mut digests: Vec<_> = described.filter_map(digest).collect();
        digests.sort_unstable();
        Ok(SecurityCatalog { encoding, digests })
    }

    pub(super) fn has_any(&self, wanted: Digested) -> bool {
        self.digests.binary_search_by_key(&wanted, |(digested, _)| *digested).is_ok()
    }

    pub(super) fn lists(&self, digested: Digested, digest: &[u8]) -> bool {
        self.digests.binary_search_by(|it| (it.0, &it.1[..]).cmp(&(digested, digest))).is_ok()
    }

    pub(super) fn is_trusted(&self, verifier: &Verifier) -> bool {
        SignedData::read(&self.encoding).is_some_and(|signed| verifier.trusts(&signed, TRUST_LIST))
    }
}

fn digest(indirect_data: BerElement) -> Option<(Digested, Vec<u8>)> {
    let DigestInfo { algorithm, digest } = DigestInfo::of_file(indirect_data)?;
    let subject = indirect_data.child(0)?.identifier()?;
    let digested = match (subject.as_str(), DigestAlgorithm::named(algorithm)?) {
        (PE_IMAGE, algorithm) => Digested::Image(algorithm),
        (WHOLE_FILE, DigestAlgorithm::Sha1) => Digested::WholeFile,
        _ => return None,
    };
    Digested::ALL.contains(&digested).then(|| (digested, digest.to_vec()))
}
