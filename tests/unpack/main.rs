//! Containers built around harmless markers. Each is scanned from a file, a slice, a reader and a
//! pushed stream, and all must give the same report.

mod archives;
mod bombs;
mod build;
mod damage;
mod documents;
mod embedded;
mod large;
mod mail;
mod peers;
mod program;
mod rig;
mod signatures;
mod streams;
#[path = "../support/mod.rs"]
pub mod support;
mod zips;
