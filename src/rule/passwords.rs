//! The passwords of `.pwdb` files.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

/// What to try on the encrypted members of zips, in order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct PasswordList {
    passwords: Vec<Vec<u8>>,
    #[serde(skip)]
    shared: OnceLock<Arc<[Vec<u8>]>>,
}

impl PasswordList {
    pub(crate) fn push(&mut self, password: Vec<u8>) {
        self.passwords.push(password);
    }

    /// The passwords for one scan to keep, unless there are none.
    pub(crate) fn shared(&self) -> Option<Arc<[Vec<u8>]>> {
        let share = || Arc::clone(self.shared.get_or_init(|| self.passwords[..].into()));
        (!self.passwords.is_empty()).then(share)
    }
}
