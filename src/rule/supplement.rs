//! The parts of a ClamAV database that are no rules, and that a scan consults as a whole.

use serde::{Deserialize, Serialize};

use crate::content::executable::pe::authenticode::TrustStore;

use super::{FileTypeRules, PasswordList, PhishingLists};

/// The certificates, file types, passwords and other lists that come with ClamAV's signatures.
/// They are small, so they are read anew at every compilation and stored as one value.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Supplement {
    pub(crate) trust: TrustStore,
    pub(crate) file_types: FileTypeRules,
    pub(crate) passwords: PasswordList,
    pub(crate) phishing: PhishingLists,
}

impl Supplement {
    /// How many of its entries are signatures, in that they can lead to a detection.
    pub(crate) fn signature_count(&self) -> u64 {
        self.phishing.rule_count + self.trust.blocked_count()
    }
}
