//! `weir serve`, driven through its sockets.

#[path = "../support/mod.rs"]
pub mod support;

mod activation;
mod clamd;
mod client;
mod clients;
mod lifecycle;
mod limits;
mod mail;
mod monitoring;
mod packaging;
mod paths;
mod protocol;
mod proxy;
mod reloading;
mod server;
mod verdicts;
