//! A file's signatures as YARA's `pe` module lists them.
//!
//! Listing is cheap. The arithmetic on keys and the digest of the file wait until a rule asks.

use std::rc::Rc;

use super::ber::{BerElement, CONTEXT_0, PRIMITIVE_0};
use super::signed_data::{
    COUNTERSIGNATURE, DigestInfo, INDIRECT_DATA, SignedData, SignerInfo, TIMESTAMP, TIMESTAMP_INFO,
};
use super::x509::X509;
use super::{Certificate, DigestAlgorithm, Image, Proof, certificate, names};
use crate::content::executable::Reader;

const OPUS_INFO: &str = "1.3.6.1.4.1.311.2.1.12";
/// No digest is nearly as long, so a longer one is cut.
const LONGEST_DIGEST: usize = 1024;

/// One signature of a file.
#[derive(Default)]
pub(crate) struct Signature {
    /// The signer's certificate, and then its issuers. Empty if this is no signature of a program.
    pub(crate) chain: Vec<Rc<Certificate>>,
    /// Its own, and those of its timestamps.
    pub(crate) certificates: Vec<Rc<Certificate>>,
    /// The digest that the file is said to have.
    pub(crate) of_file: Option<Claim>,
    /// The digest that the signer signed.
    pub(crate) of_content: Option<Claim>,
    pub(crate) program_name: Option<String>,
    /// What shows that the signer signed `of_file`.
    pub(crate) proof: Option<Proof>,
    pub(crate) countersignatures: Vec<Countersignature>,
}

/// A timestamp of either kind.
#[derive(Default)]
pub(crate) struct Countersignature {
    pub(crate) chain: Vec<Rc<Certificate>>,
    /// The digest that the signature is said to have.
    pub(crate) of_signature: Option<Claim>,
    /// In seconds since 1970, or 0 if it has none.
    pub(crate) time: i64,
    /// What shows that its signer saw this very signature at that time.
    pub(crate) proof: Option<Proof>,
}

/// A digest that a signature states.
pub(crate) struct Claim {
    /// `None` for one that cannot be computed here.
    pub(crate) algorithm: Option<DigestAlgorithm>,
    pub(crate) algorithm_name: &'static str,
    /// In hex.
    pub(crate) digest: String,
}

impl Claim {
    fn new(DigestInfo { algorithm, digest }: DigestInfo) -> Option<Claim> {
        Some(Claim {
            algorithm: DigestAlgorithm::named(algorithm),
            algorithm_name: names::algorithm(&algorithm.identifier()?),
            digest: hex::encode(&digest[..digest.len().min(LONGEST_DIGEST)]),
        })
    }

    fn signed_by(signer: &SignerInfo) -> Option<Claim> {
        let digest = signer.message_digest()?.content;
        Claim::new(DigestInfo { algorithm: signer.digest_algorithm, digest })
    }
}

/// The file's signatures, each followed by those nested in it.
pub(crate) fn signatures(reader: &Reader) -> Vec<Signature> {
    let bytes = Image::read(reader).and_then(|image| image.first_entry(reader)).unwrap_or_default();
    let all = SignedData::read(&bytes).into_iter().flat_map(SignedData::with_nested);
    all.filter_map(|signed| signature(&signed)).collect()
}

fn signature(signed: &SignedData) -> Option<Signature> {
    let own = Certificates::of(signed);
    let mut certificates = own.spelled.clone();
    let content = signed.content(INDIRECT_DATA);
    let Some((content, of_file)) = content.zip(content.and_then(DigestInfo::of_file)) else {
        return Some(Signature { certificates, ..Signature::default() });
    };
    let signer = signed.signer?;
    let (certificate, chain) = own.chain_of(&signer)?;
    let older = signer.unsigned_values(COUNTERSIGNATURE).into_iter();
    let older = older.map(|element| countersignature(element, &signer, &own));
    let newer = signer.unsigned_values(TIMESTAMP).into_iter();
    let newer = newer.map(|element| timestamp(element, &signer, &mut certificates));
    let countersignatures = older.chain(newer).map(Option::unwrap_or_default).collect();
    Some(Signature {
        chain,
        certificates,
        of_file: Claim::new(of_file),
        of_content: Claim::signed_by(&signer),
        program_name: signer.signed_value(OPUS_INFO).and_then(program_name),
        proof: signer.proof(content.content, certificate),
        countersignatures,
    })
}

/// Its certificates are among those of the signature.
fn countersignature(
    element: BerElement,
    countersigned: &SignerInfo,
    certificates: &Certificates,
) -> Option<Countersignature> {
    let signer = SignerInfo::parse(element)?;
    let (of_signature, time) = (Claim::signed_by(&signer), signer.signing_time()?);
    let (certificate, chain) = certificates.chain_of(&signer).unzip();
    let proof = certificate.and_then(|it| signer.proof_of_countersigning(countersigned, it));
    Some(Countersignature { chain: chain.unwrap_or_default(), of_signature, time, proof })
}

/// It has certificates of its own, which are added to `all`.
fn timestamp(
    element: BerElement,
    countersigned: &SignerInfo,
    all: &mut Vec<Rc<Certificate>>,
) -> Option<Countersignature> {
    let signed = SignedData::parse(element)?;
    let content = signed.content(TIMESTAMP_INFO)?.content;
    let info = BerElement::parse(content)?;
    let (imprint, time) = (DigestInfo::parse(info.child(2)?)?, info.child(4)?.time()?);
    let (own, signer) = (Certificates::of(&signed), signed.signer?);
    let Some((certificate, chain)) = own.chain_of(&signer) else {
        return Some(Countersignature { time, ..Countersignature::default() });
    };
    all.extend_from_slice(&own.spelled);
    let is_of_signature = DigestAlgorithm::named(imprint.algorithm)
        .is_some_and(|algorithm| algorithm.of(&[countersigned.signature]) == imprint.digest);
    let proof = signer.proof(content, certificate).filter(|_| is_of_signature);
    Some(Countersignature { chain, of_signature: Claim::new(imprint), time, proof })
}

/// The certificates in some signed data, both as they lie there and as YARA shows them.
struct Certificates<'s, 'a> {
    parsed: &'s [X509<'a>],
    spelled: Vec<Rc<Certificate>>,
}

impl<'s, 'a> Certificates<'s, 'a> {
    fn of(signed: &'s SignedData<'a>) -> Certificates<'s, 'a> {
        let parsed = &signed.certificates;
        Certificates { parsed, spelled: parsed.iter().map(Certificate::of).map(Rc::new).collect() }
    }

    /// The certificate of `signer`, and the chain that starts with it.
    fn chain_of(&self, signer: &SignerInfo) -> Option<(&'s X509<'a>, Vec<Rc<Certificate>>)> {
        let first = signer.find_among(self.parsed)?;
        let chain = certificate::chain(first, self.parsed, &self.spelled).into_iter();
        Some((&self.parsed[first], chain.map(|index| Rc::clone(&self.spelled[index])).collect()))
    }
}

fn program_name(opus_info: BerElement) -> Option<String> {
    const UTF_16: u8 = PRIMITIVE_0;
    let name = opus_info.find(CONTEXT_0)?.child(0)?;
    let text: String = if name.tag == UTF_16 {
        let units = name.content.as_chunks().0.iter().map(|&unit| u16::from_be_bytes(unit));
        char::decode_utf16(units).collect::<Result<_, _>>().ok()?
    } else {
        name.content.iter().map(|&byte| char::from(byte)).collect()
    };
    text.split('\0').next().map(str::to_owned)
}
