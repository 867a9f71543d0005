//! `weir serve`, driven through its sockets.

#[path = "../support/mod.rs"]
pub mod support;

mod client;
mod clients;
mod lifecycle;
mod limits;
mod monitoring;
mod paths;
mod protocol;
mod proxy;
mod reloading;
mod server;
mod verdicts;
