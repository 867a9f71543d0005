//! Whether a rule cares where an object begins and ends.
//!
//! One that does not matches a program whenever it matches another inside it, so there is no need
//! to cut that one out and scan it again.

use crate::rule::{Body, Condition, Extent, Pattern, Rule};

pub(super) fn matter_to(rule: &Rule) -> bool {
    !(only_asks_for_presence(&rule.condition) && rule.patterns.iter().all(floats))
}

fn only_asks_for_presence(condition: &Condition) -> bool {
    match condition {
        Condition::Found(_) => true,
        Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
            parts.iter().all(only_asks_for_presence)
        }
        _ => false,
    }
}

fn floats(pattern: &Pattern) -> bool {
    let is_blind = |extent: Extent| extent.looks_behind == 0 && extent.looks_ahead == 0;
    pattern.placement.is_none()
        && matches!(&pattern.body, Body::Bytes(forms) if forms.iter().all(|form| is_blind(Extent::of(form))))
}
