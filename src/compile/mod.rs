//! Turns signature files into a [`Database`](crate::Database).
//!
//! [`Compiler`] is the public entrance. It takes these steps:
//!
//! | Module | What it does | For `$a = { 4d 5a 90 00 [-] de ad be ef }` |
//! |---|---|---|
//! | `sources` | Finds and reads the files | |
//! | `load` | Has `syntax` parse them into rules, for the [`Builder`] | A rule with one pattern |
//! | `chain` | Splits a pattern at its wide gaps | Two *links* of four bytes each |
//! | `atoms` | Picks a rare literal, the *atom*, in each link | `4d 5a 90 00` and `de ad be ef` |
//! | `patterns` | Stores what is needed to verify a hit on an atom | The gap between the links |
//! | `triggers` | Finds patterns without which a rule cannot hold | `$a` triggers the rule |
//! | `first_pass` | Divides first-pass patterns from deferred ones | The first pass finds `$a` |
//! | `groups` | Builds a prefilter and an automaton for each pass | |
//!
//! Atoms, triggers and passes are chosen for speed alone: any valid choice gives the same matches.

mod atoms;
mod bounds;
mod builder;
mod chain;
#[cfg(feature = "cli")]
pub(crate) mod check;
mod compiler;
mod diagnostics;
mod error;
mod first_pass;
mod groups;
mod load;
mod open;
mod patterns;
mod progress;
mod script;
mod sources;
mod triggers;

pub(crate) use builder::Builder;
pub use compiler::Compiler;
pub use diagnostics::{Diagnostics, Skipped};
pub(crate) use error::CompileError;
#[cfg(feature = "cli")]
pub(crate) use progress::Stage;
#[cfg(feature = "cli")]
pub(crate) use sources::{RuleText, has_signature_extension};
