//! A streaming signature scanner that runs ClamAV signatures and YARA rules on input of any size.
//!
//! A [`Compiler`] makes a [`Database`]. A [`Scanner`] scans buffers, readers and files with it, or
//! gives a [`Stream`] to feed in chunks. Each scan ends in a [`Report`].
//!
//! ```
//! use weirscan::{Compiler, ScanOptions, Scanner, Status};
//!
//! let database = Compiler::new().add_text_pattern(b"fish").build()?;
//! let mut stream = Scanner::new(&database, ScanOptions::default()).stream();
//! stream.feed(b"one fi");
//! stream.feed(b"sh");
//! let report = stream.finish();
//! assert_eq!(report.status(), Status::Infected);
//! assert_eq!(report.detections()[0].offset(), Some(4));
//! # Ok::<(), weirscan::Error>(())
//! ```
//!
//! A scan does not fail: what could not be read or opened is in the report, and only
//! [`Status::Clean`] means that all was scanned and nothing matched. Signatures that cannot run are
//! left out of the database and listed in its [`Diagnostics`].
//!
//! The default feature `cli` is the `weir` program, and adds nothing to this interface. Turn it off
//! with `default-features = false`.

mod automaton;
mod budget;
#[cfg(feature = "cli")]
mod clamav;
// Public only so that `main.rs` can reach it. It is no part of the interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compile;
mod content;
mod database;
mod engine;
mod error;
mod heuristics;
mod modules;
mod pool;
mod printable;
#[cfg(feature = "cli")]
mod quarantine;
#[cfg(feature = "cli")]
mod reload;
mod rule;
mod scan;
#[cfg(feature = "cli")]
mod serve;
#[cfg(feature = "cli")]
mod stop;
mod sync;
mod syntax;
#[cfg(feature = "cli")]
mod systemd;
mod unpack;
#[cfg(feature = "cli")]
mod watch;

pub use compile::{Compiler, Diagnostics, Skipped};
pub use database::Database;
pub use engine::{Cause, Detection, Match, Metadata, Reason};
pub use error::Error;
pub use heuristics::Heuristics;
pub use scan::{Report, ScanOptions, Scanner, Status, Stream};
pub use unpack::Limits;
