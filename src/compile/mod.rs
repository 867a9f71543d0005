//! Turns signature files into a [`Database`](crate::Database).
//!
//! [`Compiler`] is the public entrance. It takes these steps:
//!
//! | Module | What it does | For `$a = { 4d 5a 90 00 [-] de ad be ef }` |
//! |---|---|---|
//! | `sources` | Finds the files, and stores their text in chunks | |
//! | `units` | Divides them into batches, which take the next six steps side by side | |
//! | `load` | Has `syntax` parse them into rules, for the `builder` | A rule with one pattern |
//! | `chain` | Splits a pattern at its wide gaps | Two *links* of four bytes each |
//! | `atoms` | Picks a rare literal, the *atom*, in each link | `4d 5a 90 00` and `de ad be ef` |
//! | `patterns` | Stores what is needed to verify a hit on an atom | The gap between the links |
//! | `triggers` | Finds patterns without which a rule cannot hold | `$a` triggers the rule |
//! | `first_pass` | Divides first-pass patterns from deferred ones | The first pass finds `$a` |
//! | `linker` | Joins what the batches gave | |
//! | `groups` | Builds a prefilter and an automaton for each pass | |
//!
//! Atoms, triggers and passes are chosen for speed alone: any valid choice gives the same matches.
//!
//! `compilation` runs these steps. Given an earlier database, it first has `update` compare the
//! sources with that one's `ledger`, and takes the steps only for what has changed.

mod atoms;
mod bounds;
mod builder;
mod chain;
#[cfg(feature = "cli")]
pub(crate) mod check;
mod compilation;
mod compiler;
mod diagnostics;
mod digests;
mod error;
mod first_pass;
mod groups;
mod ledger;
mod linker;
mod load;
mod open;
mod output;
mod patterns;
mod progress;
mod script;
mod sources;
mod tally;
#[cfg(all(test, feature = "cli"))]
mod tests;
mod triggers;
mod units;
mod update;

pub use compiler::Compiler;
pub use diagnostics::{Diagnostics, Skipped};
pub(crate) use error::CompileError;
#[cfg(test)]
pub(crate) use linker::database_of;
#[cfg(feature = "cli")]
pub(crate) use progress::Stage;
#[cfg(feature = "cli")]
pub(crate) use sources::{RuleText, has_signature_extension};
