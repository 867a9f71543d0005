//! Certificates with real keys, and the signatures and catalogs that they make.
//!
//! The keys are small and share their primes, so they protect nothing.

use std::sync::LazyLock;

use p256::ecdsa::signature::hazmat::PrehashSigner;
use rsa::traits::PublicKeyParts;
use rsa::{BoxedUint, Pkcs1v15Sign, PrivateKey};
use sha1::Sha1;
use sha2::{Digest, Sha256};

use super::signature::{SEQUENCE, SET, SHA_256, attribute, element, microsoft, pkcs};
use super::{Pe, patched};

const PRIMES: [&str; 4] = [
    "DDB476695CA15B0BBCE62BB9B9EDF3A3BF2B19CA394F391642272398876CA54D82F7C29D0568AD3DDEA3F704D2CF851538991F57276362CE7238396C7781082DCF",
    "CB18A8BC3AA38A134ECD8995968EA509A266F4BF06B0943F8D6CB31B5A0CF8EB1FEFC545A4FAE6E5D367220E883299533815DAB85864C002E97A5F9B32933F63C1",
    "E7ABB0C7CA56050F1A418A80F1A6636A773E0DBE38F4BEA4A64D6D80437416AA75A9932BD5DE861B8D478FB9B03C64D150B25DB6E54ED95CFC37A1EFD2C557CC47",
    "FA0C5C26A9EF2DD7DC6FDD9C3C907EE93D870542F22A4299374E21490FDAD517AACE2ABAEA33CDC7C06432960D8CF35174BD236B88A1F655A1E3CD71651CBBD427",
];

static RSA_KEYS: LazyLock<[PrivateKey; 6]> = LazyLock::new(|| {
    let prime =
        |index: usize| BoxedUint::from_be_slice_vartime(&hex::decode(PRIMES[index]).unwrap());
    [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]
        .map(|[p, q]| PrivateKey::from_p_q(prime(p), prime(q), 65_537u64.into()).unwrap())
});

const CHECKSUM: usize = Pe::HEADER + 0x58;
const NULL: &[u8] = &[5, 0];

/// One of six RSA keys, or one on an elliptic curve.
#[derive(Clone, Copy)]
pub enum Key {
    /// By its index.
    Rsa(usize),
    /// The same key, for a signer who does not name the digest's algorithm.
    BareRsa(usize),
    /// ECDSA on P-256.
    Elliptic,
}

/// The holder of a certificate.
#[derive(Clone)]
pub struct Party {
    /// The common name, and the serial number too.
    pub name: &'static str,
    /// The key that the certificate states.
    pub key: Key,
    /// The key that it signs with, which only for a forger is another.
    pub signs_with: Key,
    /// `None` for a root.
    pub issuer: Option<Box<Party>>,
    /// Whether it may issue certificates.
    pub is_authority: bool,
    /// The last arc of its extended key usage: 3 for code, 8 for time, 1 for a web server.
    pub purpose: Option<u8>,
    /// The first and last year of its validity, less 2000.
    pub years: [u8; 2],
}

fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    element(SEQUENCE, parts)
}

fn sha_256() -> Vec<u8> {
    sequence(&[&element(6, &[SHA_256]), NULL])
}

fn digest_info(digest: &[u8]) -> Vec<u8> {
    sequence(&[&sha_256(), &element(4, &[digest])])
}

fn new_year(year: u8) -> Vec<u8> {
    element(0x17, &[format!("{year:02}0101000000Z").as_bytes()])
}

fn content_of(element: &[u8]) -> &[u8] {
    &element[2 + usize::from(element[1].saturating_sub(0x80))..]
}

/// An identifier under 1.3.6.1.4.1.311.
fn under_microsoft(arcs: &[u8]) -> Vec<u8> {
    element(6, &[b"\x2b\x06\x01\x04\x01\x82\x37", arcs])
}

impl Key {
    fn elliptic() -> p256::ecdsa::SigningKey {
        p256::ecdsa::SigningKey::from_slice(&[7; 32]).unwrap()
    }

    fn modulus(self) -> Vec<u8> {
        let Key::Rsa(index) = self else { panic!("only RSA has a modulus") };
        RSA_KEYS[index].n().to_be_bytes_trimmed_vartime().into()
    }

    fn info(self) -> Vec<u8> {
        let (algorithm, bits) = match self {
            Key::Rsa(_) | Key::BareRsa(_) => {
                let numbers = [element(2, &[&[0], &self.modulus()]), element(2, &[&[1, 0, 1]])];
                (self.algorithm(1), sequence(&[&numbers.concat()]))
            }
            Key::Elliptic => (
                sequence(&[
                    b"\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07",
                ]),
                Key::elliptic().verifying_key().to_sec1_point(false).as_bytes().to_vec(),
            ),
        };
        sequence(&[&algorithm, &element(3, &[&[0], &bits])])
    }

    /// For RSA, the algorithm with this number in PKCS #1.
    fn algorithm(self, number: u8) -> Vec<u8> {
        match self {
            Key::Rsa(_) | Key::BareRsa(_) => sequence(&[&pkcs(1, number), NULL]),
            Key::Elliptic => sequence(&[b"\x06\x08\x2a\x86\x48\xce\x3d\x04\x03\x02"]),
        }
    }

    fn sign(self, message: &[u8]) -> Vec<u8> {
        let digest = Sha256::digest(message);
        let (index, block) = match self {
            Key::Rsa(index) => (index, digest_info(&digest)),
            Key::BareRsa(index) => (index, digest.to_vec()),
            Key::Elliptic => {
                let signature: p256::ecdsa::Signature =
                    Key::elliptic().sign_prehash(&digest).unwrap();
                return signature.to_der().as_bytes().to_vec();
            }
        };
        RSA_KEYS[index].sign(Pkcs1v15Sign::new_unprefixed(), &block).unwrap()
    }
}

impl Party {
    /// An authority that has issued its own certificate, valid from 2020 to 2049.
    pub fn root(name: &'static str, key: usize) -> Party {
        let (key, years) = (Key::Rsa(key), [20, 49]);
        Party { name, key, signs_with: key, issuer: None, is_authority: true, purpose: None, years }
    }

    /// An authority below this one.
    pub fn authority(&self, name: &'static str, key: usize) -> Party {
        Party { issuer: Some(Box::new(self.clone())), ..Party::root(name, key) }
    }

    /// A signer of code below this authority.
    pub fn publisher(&self, name: &'static str, key: usize) -> Party {
        Party { is_authority: false, purpose: Some(3), ..self.authority(name, key) }
    }

    /// A timestamping service below this authority.
    pub fn clock(&self, name: &'static str, key: usize) -> Party {
        Party { purpose: Some(8), ..self.publisher(name, key) }
    }

    fn subject(&self) -> Vec<u8> {
        let name = sequence(&[b"\x06\x03\x55\x04\x03", &element(0x0c, &[self.name.as_bytes()])]);
        sequence(&[&element(SET, &[&name])])
    }

    fn issuer(&self) -> &Party {
        self.issuer.as_deref().unwrap_or(self)
    }

    fn serial(&self) -> Vec<u8> {
        element(2, &[self.name.as_bytes()])
    }

    /// The certificate, in DER.
    pub fn certificate(&self) -> Vec<u8> {
        let extension = |arc: u8, value: &[u8]| {
            sequence(&[&element(6, &[&[0x55, 29, arc]]), &element(4, &[&sequence(&[value])])])
        };
        let constraints = extension(19, if self.is_authority { &[1, 1, 0xff] } else { &[] });
        let purpose = |arc| extension(37, &element(6, &[b"\x2b\x06\x01\x05\x05\x07\x03", &[arc]]));
        let extensions = sequence(&[&constraints, &self.purpose.map(purpose).unwrap_or_default()]);
        let (issuer, algorithm) = (self.issuer(), self.issuer().key.algorithm(11));
        let body = sequence(&[
            b"\xa0\x03\x02\x01\x02",
            &self.serial(),
            &algorithm,
            &issuer.subject(),
            &sequence(&[&self.years.map(new_year).concat()]),
            &self.subject(),
            &self.key.info(),
            &element(0xa3, &[&extensions]),
        ]);
        sequence(&[&body, &algorithm, &element(3, &[&[0], &issuer.signs_with.sign(&body)])])
    }

    /// Its own certificate and those above it, but for the root's.
    pub fn chain(&self) -> Vec<u8> {
        let above = self.issuer.as_ref().filter(|issuer| issuer.issuer.is_some());
        [self.certificate(), above.map(|issuer| issuer.chain()).unwrap_or_default()].concat()
    }

    /// A line for a `.crb` file. `usages` are its three flags, for code, time and certificates.
    pub fn rule(&self, name: &str, is_trusted: bool, usages: &str) -> String {
        let [subject, serial] =
            [self.subject(), self.serial()].map(|it| hex::encode(Sha1::digest(content_of(&it))));
        let (trusted, modulus) = (u8::from(is_trusted), hex::encode(self.key.modulus()));
        format!("{name};{trusted};{subject};{serial};{modulus};010001;{usages};;a comment\n")
    }

    /// The `SignerInfo` for `content`. `unsigned` makes more attributes from the signature's value.
    fn signer_info(&self, content: &[u8], attributes: &[u8], unsigned: Attributes) -> Vec<u8> {
        let digest = attribute(&pkcs(9, 4), &element(4, &[&Sha256::digest(content)]));
        let signature = self.signs_with.sign(&element(SET, &[attributes, &digest]));
        let unsigned = Some(unsigned(&signature)).filter(|attributes| !attributes.is_empty());
        sequence(&[
            &[2, 1, 1],
            &sequence(&[&self.issuer().subject(), &self.serial()]),
            &sha_256(),
            &element(0xa0, &[attributes, &digest]),
            &self.key.algorithm(1),
            &element(4, &[&signature]),
            &unsigned.map(|attributes| element(0xa1, &[&attributes])).unwrap_or_default(),
        ])
    }

    fn signed_data(
        &self,
        kind: &[u8],
        content: &[u8],
        more: &[u8],
        unsigned: Attributes,
    ) -> Vec<u8> {
        let info = self.signer_info(content_of(content), &attribute(&pkcs(9, 3), kind), unsigned);
        let data = sequence(&[
            &[2, 1, 1],
            &element(SET, &[&sha_256()]),
            &sequence(&[kind, &element(0xa0, &[content])]),
            &element(0xa0, &[&self.chain(), more]),
            &element(SET, &[&info]),
        ]);
        sequence(&[&pkcs(7, 2), &element(0xa0, &[&data])])
    }

    /// A signature of the unsigned `program`, with `more` certificates and `unsigned` attributes.
    pub fn signature_with(&self, program: &[u8], more: &[u8], unsigned: Attributes) -> Vec<u8> {
        self.signed_data(&microsoft(&[1, 4]), &indirect_data(program), more, unsigned)
    }

    /// A plain signature of the unsigned `program`.
    pub fn signature(&self, program: &[u8]) -> Vec<u8> {
        self.signature_with(program, &[], &|_| Vec::new())
    }

    /// The program with a plain signature.
    pub fn sign(&self, program: &[u8]) -> Vec<u8> {
        with_signature(program, &self.signature(program))
    }

    /// The attribute for a timestamp of the older kind, dated the start of 2000 + `year`.
    pub fn countersignature(&self, signature: &[u8], year: u8) -> Vec<u8> {
        let attributes =
            [attribute(&pkcs(9, 3), &pkcs(7, 1)), attribute(&pkcs(9, 5), &new_year(year))];
        attribute(&pkcs(9, 6), &self.signer_info(signature, &attributes.concat(), &|_| Vec::new()))
    }

    /// Likewise for an RFC 3161 timestamp.
    pub fn timestamp(&self, signature: &[u8], year: u8) -> Vec<u8> {
        let time = element(0x18, &[format!("20{year:02}0101000000Z").as_bytes()]);
        let imprint = digest_info(&Sha256::digest(signature));
        let info = sequence(&[&[2, 1, 1], &[6, 1, 0x2a], &imprint, &[2, 1, 1], &time]);
        let kind = element(6, &[b"\x2a\x86\x48\x86\xf7\x0d\x01\x09\x10\x01\x04"]);
        let token = self.signed_data(&kind, &element(4, &[&info]), &[], &|_| Vec::new());
        attribute(&under_microsoft(&[3, 3, 1]), &token)
    }

    /// A `.cat` file that lists one file: a program by its image, or anything else whole.
    pub fn catalog(&self, file: &[u8]) -> Vec<u8> {
        let described = if file.starts_with(b"MZ") {
            indirect_data(file)
        } else {
            let sha_1 = sequence(&[b"\x06\x05\x2b\x0e\x03\x02\x1a", NULL]);
            let digest = sequence(&[&sha_1, &element(4, &[&Sha1::digest(file)])]);
            sequence(&[&sequence(&[&microsoft(&[1, 25]), b"\xa2\x02\x80\0"]), &digest])
        };
        let attributes = element(SET, &[&attribute(&microsoft(&[1, 4]), &described)]);
        let list = sequence(&[
            &sequence(&[&under_microsoft(&[12, 1, 1])]),
            &element(4, &[&[1; 16]]),
            &new_year(24),
            &sequence(&[&under_microsoft(&[12, 1, 2]), NULL]),
            &sequence(&[&sequence(&[&element(4, &[b"a\0"]), &attributes])]),
        ]);
        self.signed_data(&under_microsoft(&[10, 1]), &list, &[], &|_| Vec::new())
    }
}

/// Makes unsigned attributes, given the value of the signature that they go with.
pub type Attributes<'a> = &'a dyn Fn(&[u8]) -> Vec<u8>;

/// The attribute for a nested signature.
pub fn nested(signature: &[u8]) -> Vec<u8> {
    attribute(&microsoft(&[4, 1]), signature)
}

/// An attribute of no known type that holds these bytes.
pub fn foreign_attribute(bytes: &[u8]) -> Vec<u8> {
    attribute(&[6, 2, 0x2a, 3], &element(4, &[bytes]))
}

/// Where a program has the offset and size of its certificate table.
fn directory_entry(program: &[u8]) -> usize {
    Pe::HEADER + if program[Pe::HEADER + 25] == 2 { 0xa8 } else { 0x98 }
}

/// The SHA-256 that a signature of the unsigned `program` states.
pub fn image_digest(program: &[u8]) -> Vec<u8> {
    let entry = directory_entry(program);
    let parts = [&program[..CHECKSUM], &program[CHECKSUM + 4..entry], &program[entry + 8..]];
    Sha256::digest(parts.concat()).to_vec()
}

fn indirect_data(program: &[u8]) -> Vec<u8> {
    let image = sequence(&[&microsoft(&[1, 15]), b"\x30\x09\x03\x01\0\xa0\x04\xa2\x02\x80\0"]);
    sequence(&[&image, &digest_info(&image_digest(program))])
}

/// The unsigned `program` with a certificate table that holds `signature`.
pub fn with_signature(program: &[u8], signature: &[u8]) -> Vec<u8> {
    let size = 8 + signature.len().next_multiple_of(8);
    let [offset, length] = [program.len(), size].map(|number| (number as u32).to_le_bytes());
    let program = patched(program.to_vec(), directory_entry(program), &[offset, length].concat());
    let mut file = [&program[..], &length, &[0, 2, 2, 0], signature].concat();
    file.resize(program.len() + size, 0);
    file
}
