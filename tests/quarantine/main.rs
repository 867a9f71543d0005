//! `--quarantine` and `weir quarantine`, on the real file system.

#[path = "../support/mod.rs"]
pub mod support;

mod commands;
mod failures;
mod selection;

use serde_json::Value;
use support::{Sandbox, json_rows};

const SCAN: &str = "scan -d sigs.toml --quarantine store";

/// The store's entries, as `weir quarantine list` gives them in JSON.
fn entries(sandbox: &Sandbox) -> Vec<Value> {
    json_rows(&sandbox.run("quarantine list --quarantine store --format json").exits(0).stdout)
}

fn ids(sandbox: &Sandbox) -> Vec<String> {
    entries(sandbox).iter().map(|entry| entry["id"].as_str().unwrap().to_owned()).collect()
}

fn restore(sandbox: &Sandbox, arguments: &str) -> support::Run {
    sandbox.run(&format!("quarantine restore --quarantine store {arguments}"))
}
