//! Rules to tables: choosing atoms, splitting at gaps, indexing hashes and conditions.

mod atoms;
mod builder;
mod chain;
mod groups;
mod patterns;
mod refusal;
mod script;
mod triggers;

pub(crate) use builder::Builder;
pub(crate) use refusal::Refusal;
