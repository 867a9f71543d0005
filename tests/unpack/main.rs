//! Containers built around harmless markers. Each is scanned from a file, a slice, a reader and a
//! pushed stream, and all must give the same report.

mod archives;
mod bombs;
mod build;
mod damage;
mod disks;
mod documents;
mod embedded;
mod encodings;
mod hidden;
mod installers;
mod large;
mod legacy_archives;
mod lenient;
mod mail;
mod office;
mod packages;
mod packers;
mod peers;
mod program;
mod rig;
mod second_look;
mod signatures;
mod streams;
#[path = "../support/mod.rs"]
pub mod support;
mod switches;
mod ways_in;
mod zips;
