//! Which bytes of a certificate table no trusted party has signed.
//!
//! The table is the one part of a file that its digest leaves out, so anyone can change it without
//! breaking the signature. Data that is plainly foreign there ends all trust. But data can also be
//! dressed as a certificate or a timestamp, and honest files have those from unknown authorities
//! too. Such bytes are handed back, so that what depends on them is not overruled.

use std::ops::Range;

use super::chain::{Purpose, Verifier};
use super::shape::Role;
use super::signed_data::{
    COUNTERSIGNATURE, INDIRECT_DATA, MAX_SIGNATURES, NESTED_SIGNATURE, SignedData, SignerInfo,
    TIMESTAMP, TIMESTAMP_INFO,
};

/// A table is padded with zeros to a multiple of eight bytes, and by some programs to sixteen.
const MOST_PADDING: usize = 15;
/// No more of a table may be unsigned. Two signatures with their timestamps take about 20 KiB.
const MOST_UNCOVERED: usize = 64 << 10;

/// The ranges of `table` that are not covered, in order. `None` if they are too long, or if it holds
/// anything but a signature with its timestamps and nested signatures.
pub(super) fn uncovered(table: &[u8], verifier: &Verifier) -> Option<Vec<Range<usize>>> {
    let first = SignedData::read(table)?;
    let padding = &table[first.length()..];
    (padding.len() <= MOST_PADDING && padding.iter().all(|&byte| byte == 0)).then_some(())?;

    let (mut covered, mut room) = (Vec::new(), MAX_SIGNATURES - 1);
    let mut pending = vec![(first, Role::Signature)];
    while let Some((signed, role)) = pending.pop() {
        let signer = signed.signer.filter(|_| signed.has_exact_shape(role))?;
        let (content_type, purpose) = match role {
            Role::Signature => (INDIRECT_DATA, Purpose::Code),
            Role::Timestamp => (TIMESTAMP_INFO, Purpose::Time),
        };
        signed.content(content_type)?;
        let mut trusted = vec![verifier.signer(&signed, content_type, purpose)];
        for element in signer.unsigned_values(COUNTERSIGNATURE) {
            trusted.push(verifier.countersigner(&SignerInfo::parse(element)?, &signed));
        }
        covered.extend(trusted.into_iter().flatten().flat_map(|signer| signer.covered));
        for (attribute, role) in [(TIMESTAMP, Role::Timestamp), (NESTED_SIGNATURE, Role::Signature)]
        {
            for element in signer.unsigned_values(attribute) {
                room = room.checked_sub(1)?;
                pending.push((SignedData::parse(element)?, role));
            }
        }
    }
    let rest = without(table, covered);
    (rest.iter().map(Range::len).sum::<usize>() <= MOST_UNCOVERED).then_some(rest)
}

/// The ranges of `whole` outside its `parts`, which may overlap.
fn without(whole: &[u8], mut parts: Vec<&[u8]>) -> Vec<Range<usize>> {
    parts.sort_unstable_by_key(|part| part.as_ptr());
    let (mut rest, mut position) = (Vec::new(), 0);
    for part in parts {
        let Some(start) = part.first().and_then(|first| whole.element_offset(first)) else {
            continue;
        };
        rest.push(position.min(start)..start);
        position = position.max(start + part.len());
    }
    rest.push(position..whole.len());
    rest.retain(|range| !range.is_empty());
    rest
}
