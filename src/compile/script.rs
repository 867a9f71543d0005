//! What a script asks of the patterns and of the bytes.

use crate::database::{Need, SecondLook};
use crate::rule::Condition;
use crate::rule::script::{self, Binary, Node, NodeId, Script};

/// Tells `note` what the script asks of each pattern that it names.
pub(super) fn needs(script: &Script, note: &mut impl FnMut(u32, Need)) {
    for node in &script.nodes {
        let need = match node {
            Node::Found(_, None) => Need::Presence,
            Node::Count(_, None) => Need::Count,
            _ => Need::Positions,
        };
        node.pattern().into_iter().for_each(|pattern| note(pattern, need));
    }
}

/// Whether the size and a few bytes decide the condition, so that it is worth trying first.
pub(super) fn is_glance(condition: &Condition) -> bool {
    let takes_more =
        |node: &Node| node.pattern().is_some() || matches!(node, Node::Field(..) | Node::Loop(..));
    match condition {
        Condition::Size { .. } => true,
        Condition::Script(script) => !script.nodes.iter().any(takes_more),
        Condition::All(parts) | Condition::Any(parts) => parts.iter().all(is_glance),
        Condition::Not(part) => is_glance(part),
        _ => false,
    }
}

/// What a stream must keep for the parts of this condition that read the bytes.
pub(super) fn second_look(condition: &Condition) -> SecondLook {
    let nothing = SecondLook::default();
    match condition {
        Condition::All(parts) | Condition::Any(parts) | Condition::AtLeast(_, parts) => {
            parts.iter().map(second_look).fold(nothing, SecondLook::union)
        }
        Condition::Not(part) | Condition::Count { of: part, .. } => second_look(part),
        Condition::Header { .. } | Condition::Triggered(_) => SecondLook::EVERYTHING,
        Condition::Script(script) => {
            let look = |node: &Node| match *node {
                Node::Read(format, offset) => read(&script.nodes, offset, format.width.into()),
                Node::Field(..) => Some(SecondLook::EVERYTHING),
                _ => Some(nothing),
            };
            let looks =
                script.nodes.iter().map(|node| look(node).unwrap_or(SecondLook::EVERYTHING));
            looks.fold(nothing, SecondLook::union)
        }
        _ => nothing,
    }
}

/// The end of the object that a read stays in, if its offset is `n` or `filesize - n`.
fn read(nodes: &[Node], offset: NodeId, width: u64) -> Option<SecondLook> {
    let distance = |node| u64::try_from(script::constant(nodes, node)?).ok();
    Some(match *nodes.get(offset as usize)? {
        Node::Binary(Binary::Subtract, size, back)
            if nodes.get(size as usize) == Some(&Node::FileSize) =>
        {
            SecondLook { tail: distance(back)?, ..SecondLook::default() }
        }
        _ => SecondLook { head: distance(offset)? + width, ..SecondLook::default() },
    })
}
