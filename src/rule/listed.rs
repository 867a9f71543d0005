//! A test of what a container says about a member, as opposed to the member's bytes.
//!
//! ClamAV's `.cdb` signatures are such tests: "a zip with an encrypted member named `*.exe`", say.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Regex;
use crate::content::{Container, Entry};
use crate::modules::TextTest;

/// What a container must list about one member. Every field must fit, and `None` allows anything.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct MemberTest {
    pub(crate) container: Option<Container>,
    pub(crate) container_size: RangeInclusive<u64>,
    pub(crate) name: Option<Regex>,
    pub(crate) packed_size: RangeInclusive<u64>,
    pub(crate) size: RangeInclusive<u64>,
    pub(crate) encrypted: Option<bool>,
    pub(crate) position: RangeInclusive<u64>,
    /// Tested only where the container states one.
    pub(crate) crc: Option<u32>,
}

impl MemberTest {
    /// Whether the member fits. The container's size is not tested here, since that of a stream is
    /// not known yet.
    pub(crate) fn fits(&self, entry: &Entry) -> bool {
        let size = entry.size.unwrap_or(0);
        let is_named = |name: &Regex| {
            name.forward().is_some_and(|name| {
                name.matches(entry.original_name.as_ref().unwrap_or(&entry.name))
            })
        };
        // For some formats ClamAV states no packed size or no position, and signatures expect 0.
        let packed_size = match entry.container {
            Container::SevenZip | Container::Cab => 0,
            _ => entry.packed_size.unwrap_or(size),
        };
        let position = match entry.container {
            Container::Iso => 0,
            _ => entry.listed_position.unwrap_or(entry.position),
        };
        // ClamAV lists no member for a compressed stream, so a signature has to ask for that type.
        self.container.map_or(!entry.is_sole(), |container| entry.container.counts_as(container))
            && self.size.contains(&size)
            && self.packed_size.contains(&packed_size)
            && self.position.contains(&position)
            && self.encrypted.is_none_or(|encrypted| encrypted == entry.encrypted)
            && self.crc.zip(entry.crc).is_none_or(|(wanted, stated)| wanted == stated)
            && self.name.as_ref().is_none_or(is_named)
    }
}
