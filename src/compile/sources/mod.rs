//! From what the user names to one bundle of source files.
//!
//! `listing` expands folders and tells what each file is. `bundle` holds the text of all the files,
//! with those that `container` takes out of ClamAV's `.cvd` files and the `built_in` ones. `cache`
//! saves compiling a listing again if none of its files has changed.
//!
//! Sources are always compiled from the bundle that the database then embeds, so a rebuild goes the
//! same way as the first compilation and cannot see other text.

mod built_in;
mod bundle;
mod cache;
mod container;
mod listing;

pub(super) use bundle::{Bundle, Options};
pub(super) use cache::Cache;
pub(crate) use listing::RuleText;
#[cfg(feature = "cli")]
pub(crate) use listing::has_signature_extension;
pub(super) use listing::{CompilerInput, SourceListing};
