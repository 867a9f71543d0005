//! Authenticode, the signatures of Windows programs: reading them, and verifying them.
//!
//! A signature is PKCS #7 signed data in the file's *certificate table*. It links the file to a key
//! in three steps, and certificates then link that key to an authority:
//!
//! ```text
//! the file -digest-> the content -digest-> the signed attributes -signature-> the signer's key
//! ```
//!
//! [`signatures`] lists what YARA's `pe` module shows, which involves no authority. A
//! [`TrustStore`] holds ClamAV's certificates and catalogs, and decides whom to believe.

mod ber;
mod catalog;
mod certificate;
mod chain;
mod coverage;
mod digest;
mod image;
mod key;
mod listing;
mod names;
mod shape;
mod signed_data;
mod trust;
mod x509;

pub(crate) use ber::significant;
pub(crate) use catalog::SecurityCatalog;
pub(crate) use certificate::Certificate;
pub(crate) use chain::{CertificateRule, Usages};
pub(crate) use digest::DigestAlgorithm;
pub(crate) use image::Image;
pub(crate) use key::{Proof, USUAL_EXPONENT};
pub(crate) use listing::{Countersignature, Signature, signatures};
pub(crate) use trust::{TrustStore, Unsigned};
