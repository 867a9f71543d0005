//! Archives and disc images.

mod ar;
pub(super) mod cab;
mod cpio;
mod iso;
pub(super) mod rar;
pub(super) mod seven_zip;
mod tar;
pub(super) mod zip;

pub(super) use self::tar::Tar;
use super::input::{Exactly, Pull};
use super::{Entry, Input, Members, Problem, Result};
use crate::content::Container;
pub(super) use ar::Ar;
pub(super) use cab::Cab;
pub(super) use cpio::Cpio;
pub(super) use iso::Iso;
pub(super) use rar::Rar;
pub(super) use seven_zip::SevenZip;
pub(super) use zip::Zip;

/// Scans the next `size` bytes as a member, and moves past them.
fn add_stored(
    input: &mut Input,
    members: &mut Members,
    (container, name): (Container, &[u8]),
    size: u64,
) -> Result<()> {
    let mut content = Exactly { reader: &mut *input, left: size };
    let mut cut_short = false;
    members.add_judging(Entry::new(container, name).stored(size), &mut content, |problem| {
        cut_short = true;
        Some(problem)
    })?;
    let left = content.left;
    // The member has been blamed, and nothing can follow it.
    if cut_short { Err(Problem::Stopped) } else { input.pass(left) }
}

/// Moves past the padding after `size` bytes. The last member often lacks it.
fn align(input: &mut Input, size: u64, alignment: u64) -> Result<()> {
    let padding = (alignment - size % alignment) % alignment;
    let present = input.peek(padding as usize)?.len();
    input.pass(present as u64)
}
