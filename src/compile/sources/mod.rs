//! From what the user names to one bundle of source files.
//!
//! `listing` says what each file is, with those that `folder` finds. The `collector` reads them, the
//! members that `container` takes out of ClamAV's `.cvd` files and the `built_in` ones. It cuts
//! their text into `chunks` and stores those in the new database, with an `index`. `cache` saves
//! compiling a listing again if none of its files has changed.
//!
//! Sources are always compiled from what the database has stored, through a `bundle`, so a rebuild
//! goes the same way as the first compilation and cannot see other text.

mod built_in;
mod bundle;
mod cache;
mod chunk_store;
mod chunks;
mod collector;
mod container;
mod folder;
mod includes;
mod index;
mod listing;

pub(super) use bundle::{Bundle, IncludedPath};
pub(super) use cache::Cache;
pub(super) use chunks::Chunk;
pub(super) use collector::Collector;
pub(super) use index::Options;
pub(super) use listing::{CompilerInput, SourceListing};
#[cfg(feature = "cli")]
pub(crate) use listing::{RuleText, has_signature_extension};
