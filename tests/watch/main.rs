//! `weir watch`, on the real file system.

mod actions;
mod files;
mod folders;
mod lifecycle;
mod mounts;
mod overload;
#[path = "../support/mod.rs"]
pub mod support;
mod watched;
