//! A streaming signature scanner.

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
#[cfg(feature = "cli")]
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
