//! The first stage: from chunks of any size to *hits*, the places where an atom ends.
//!
//! An atom is a short, rare part of a pattern, such as `e8 11 22 33` in `4d 5a * e8 11 22 33 ??`.
//! A [`BlockBuffer`] cuts the input into blocks at fixed positions, and an [`AtomGroup`] finds its
//! atoms in one block. That depends on nothing but the block's bytes, so for a large file an
//! [`OrderedPipeline`] has other threads do it ahead of the next stage.

mod atom_group;
mod batch;
mod blocks;
pub(super) mod period;
mod pipeline;

pub(super) use atom_group::AtomGroup;
pub(super) use batch::{HitBatch, HitQueue, ParallelPrefilter};
pub(super) use blocks::{Block, BlockBuffer};
pub(crate) use pipeline::OrderedPipeline;
