//! Scanning one object with all that is nested in it, and many objects in parallel.
//!
//! An *object* is anything that gets a verdict: a file, a pipe, an upload, or a member of a
//! container. However its bytes arrive, they are pushed through one driver, `object::ObjectScan`:
//!
//! ```text
//! input (file | reader | pushed chunks)
//!   -> ObjectScan -> content:  its own bytes and its normalised views, each to an engine Matcher
//!                 -> detector: is it a container, or is one embedded in it?
//!                 -> store:    what is kept of it, if it cannot be read again
//!   -> members: each member of a container is an object again, one level deeper
//! ```
//!
//! For a second look, the engine needs an object's bytes once more. They come from the file itself,
//! from the one spool of a pipe, or from a *recipe*, which decodes a member again (see `replay`).

mod alerts;
mod content;
mod context;
mod detector;
mod input;
mod members;
mod object;
mod options;
mod outcome;
#[cfg(feature = "cli")]
pub(crate) mod process;
mod recipe;
mod replay;
mod report;
mod runtime;
mod scanner;
mod store;
mod stream;
mod trust;
mod views;
#[cfg(feature = "cli")]
pub(crate) mod walk;

pub use options::ScanOptions;
pub use report::{Report, Status};
#[cfg(feature = "cli")]
pub(crate) use runtime::Runtime;
pub use scanner::Scanner;
pub use stream::Stream;
