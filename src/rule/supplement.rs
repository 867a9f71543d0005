//! The parts of a ClamAV database that are no rules, and that a scan consults as a whole.

use serde::{Deserialize, Serialize};

use super::PhishingLists;

/// The certificates, file types, passwords and other lists that come with ClamAV's signatures.
/// They are small, so they are read anew at every compilation and stored as one value.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Supplement {
    pub(crate) phishing: PhishingLists,
}
