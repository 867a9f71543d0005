//! The program, driven as a user drives it.

mod browser;
mod check;
mod databases;
mod documents;
mod help;
mod interruptions;
mod packaging;
mod report;
mod results;
mod settings;
#[path = "../support/mod.rs"]
pub mod support;
mod terminal;
mod trees;
