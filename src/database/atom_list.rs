//! How a pattern's record stores its atoms.
//!
//! Such lists are most of all the records. An atom's bytes are in its core and the pattern's number
//! is that of the record, so both are left out, and [`complete`] puts them back.

use serde::{Deserialize, Deserializer, Serializer};

use super::{AtomRef, Fault, PatternId};
use crate::automaton::{Atom, MAX_ATOM};

/// The atom's length and whether it is caseless, and then the fields of its reference.
type Stored = (u8, bool, [u32; 5]);

pub(super) fn serialize<S: Serializer>(list: &[(Atom, AtomRef)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(list.iter().map(|(atom, atom_ref)| -> Stored {
        let &AtomRef { core, core_length, atom_end, segment, flags, .. } = atom_ref;
        // That makes `NO_SEGMENT` zero, which takes one byte.
        let segment = segment.wrapping_add(1);
        (atom.len() as u8, atom.is_caseless(), [core, core_length, atom_end, segment, flags])
    }))
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<Vec<(Atom, AtomRef)>, D::Error> {
    let restore = |(length, is_caseless, [core, core_length, atom_end, segment, flags]): Stored| {
        let stand_in = Atom::new(&[b'a'; MAX_ATOM][..MAX_ATOM.min(length.into())], is_caseless, 0);
        let segment = segment.wrapping_sub(1);
        (stand_in, AtomRef { pattern: 0, core, core_length, atom_end, segment, flags })
    };
    Ok(Vec::<Stored>::deserialize(from)?.into_iter().map(restore).collect())
}

/// Fills in what was left out. `pool` gives the bytes in a range of the pool.
pub(super) fn complete<'a>(
    (atom, atom_ref): &mut (Atom, AtomRef),
    pattern: PatternId,
    pool: impl FnOnce(std::ops::Range<usize>) -> Result<&'a [u8], Fault>,
) -> Result<(), Fault> {
    let end = atom_ref.core as usize + atom_ref.atom_end as usize;
    let start = end.checked_sub(atom.len()).ok_or(Fault::Inconsistent)?;
    (*atom, atom_ref.pattern) = (Atom::new(pool(start..end)?, atom.is_caseless(), 0), pattern);
    Ok(())
}
