//! The signatures that a reload has added, as a database of their own.

use super::{Database, Fault};

impl Database {
    /// A smaller database that finds at least what this one finds in an object that `older` calls
    /// clean. `None` if the two differ by more than added and retired signatures.
    ///
    /// It has all the signatures of this database's update, so some that `older` has too.
    pub(crate) fn additions_since(&self, older: &Database) -> Result<Option<Database>, Fault> {
        let (new, old) = (self.catalog(), older.catalog());
        let retired = |database: &Database| {
            let catalog = database.catalog();
            let hashes = catalog.hashes.indexes.first().map(|index| index.retired);
            [catalog.retired_rules, hashes.unwrap_or_default()]
        };
        if !self.envelope().has_same_base(older.envelope()) || new.context != old.context {
            return Ok(None);
        }
        // A signature of the base that is back in use is in no update.
        for (now, before) in retired(self).into_iter().zip(retired(older)) {
            if !now.includes(self.envelope(), (before, older.envelope()))? {
                return Ok(None);
            }
        }
        let mut catalog = self.envelope().catalog()?;
        let Some(added_rules) = catalog.added_rules.take() else { return Ok(None) };
        catalog.rule_set = *added_rules;
        catalog.hashes.indexes = catalog.hashes.indexes.pop().into_iter().collect();
        Database::with_catalog(catalog, self.envelope().clone()).map(Some)
    }
}
