//! The program, driven as a user drives it.

mod help;
#[path = "../support/mod.rs"]
pub mod support;
