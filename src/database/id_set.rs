//! A stored set of numbers, with one bit for each.

use serde::{Deserialize, Serialize};

use super::{DatabaseWriter, Envelope, Fault, Span};

/// A set of small numbers, such as the rules that an update has retired.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct IdSet(Span<u64>);

impl IdSet {
    pub(crate) fn write(writer: &mut DatabaseWriter, ids: &[u32]) -> Result<IdSet, Fault> {
        let mut words = vec![0u64; ids.iter().max().map_or(0, |&last| last as usize / 64 + 1)];
        ids.iter().for_each(|&id| words[id as usize / 64] |= 1 << (id % 64));
        writer.table(&words).map(IdSet)
    }

    pub(crate) fn contains(self, envelope: &Envelope, id: u32) -> Result<bool, Fault> {
        let word = envelope.table(self.0)?.get(id as usize / 64);
        Ok(word.is_some_and(|word| word >> (id % 64) & 1 != 0))
    }

    /// Whether it has all that `other`, which lies in another envelope, has.
    #[cfg(feature = "cli")]
    pub(super) fn includes(
        self,
        envelope: &Envelope,
        (other, other_envelope): (IdSet, &Envelope),
    ) -> Result<bool, Fault> {
        let own = envelope.table(self.0)?.iter().chain(std::iter::repeat(&0));
        Ok(other_envelope.table(other.0)?.iter().zip(own).all(|(other, own)| other & !own == 0))
    }
}
