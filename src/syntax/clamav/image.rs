//! Fuzzy image hashes, which are subsignatures: `fuzzy_img#af2ad01ed42993c7#0`.

use crate::content::Kind;
use crate::rule::{Condition, Scope, Test};
use crate::syntax::{Parsed, SourceText};

/// `hash[#distance]`. The distance is how many bits may differ, and ClamAV allows none.
pub(super) fn parse(field: SourceText<'_>) -> Parsed<Test> {
    let mut fields = field.split(b'#');
    let (digits, mut hash) = (fields.next().unwrap_or(field), [0; 8]);
    hex::decode_to_slice(digits.text, &mut hash)
        .map_err(|_| digits.expected("an image hash of 16 hex digits"))?;
    match fields.next() {
        Some(distance) if distance.number::<u32>("a distance")? > 0 => {
            Err(distance.unsupported("fuzzy image hashes with a distance"))
        }
        _ => Ok(Test::ImageHash(u64::from_be_bytes(hash))),
    }
}

/// Keeps a signature that cannot hold without an image hash away from all but images. It has no
/// pattern to trigger it, and would otherwise be tried on every object.
pub(super) fn narrow(scope: Scope, condition: &Condition) -> Scope {
    let others = Scope::EVERYTHING.without(Scope::only(Kind::Graphics));
    if needs_image(condition) { scope.without(others) } else { scope }
}

fn needs_image(condition: &Condition) -> bool {
    match condition {
        Condition::Triggered(triggered) => {
            matches!(triggered.test, Test::ImageHash(_)) || needs_image(&triggered.trigger)
        }
        Condition::All(parts) => parts.iter().any(needs_image),
        Condition::Any(parts) => parts.iter().all(needs_image),
        Condition::Count { of, comparison, count, .. } => {
            !comparison.holds(0, *count) && needs_image(of)
        }
        _ => false,
    }
}
