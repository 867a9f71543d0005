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

// A few private methods serve only the program. The default build still finds what is dead.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod automaton;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod compile;
mod content;
mod database;
mod engine;
mod error;
mod modules;
mod printable;
#[cfg(feature = "cli")]
mod quarantine;
#[cfg(feature = "cli")]
mod reload;
mod rule;
mod scan;
#[cfg(feature = "cli")]
mod serve;
mod sync;
mod syntax;
#[cfg(feature = "cli")]
mod systemd;
mod unpack;
#[cfg(feature = "cli")]
mod watch;

pub use compile::{Compiler, Stage};
pub use database::{Database, Manifest, SignatureContainer, Skipped, SourceFile};
pub use engine::{Cause, Detection, Match, Reason};
pub use error::Error;
pub use rule::Metadata;
pub use scan::{Report, ScanOptions, Scanner, Status, Stream};
pub use unpack::Limits;
