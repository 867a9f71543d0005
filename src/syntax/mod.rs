//! One front end for each signature format. Each lowers its text to rules and writes them to a
//! [`RuleSink`], skipping a signature that it cannot use and going on with the next.

mod checksums;
mod clamav;
mod diagnostic;
mod entry;
mod field;
mod format;
mod hash_line;
mod hex;
mod ignore;
#[cfg(feature = "cli")]
pub(crate) mod lint;
mod list;
mod literal;
mod literal_lint;
mod native;
mod offset;
mod reader;
mod sink;
pub(crate) mod text;
mod yara;

use diagnostic::{Locator, Parsed, SyntaxProblem};
pub(crate) use diagnostic::{SkipCause, SourceId, SourceLocation};
use field::SourceText;
pub(crate) use format::{SignatureFormat, extension};
pub(crate) use hash_line::HashLine;
pub(crate) use ignore::{IgnoreDigests, IgnoreList, NameKey, name_key};
pub(crate) use reader::FrontEnds;
pub(crate) use sink::RuleSink;
pub(crate) use yara::includes::{included_paths, rule_names};
#[cfg(feature = "cli")]
pub(crate) use yara::lint::YaraCheck;
pub(crate) use yara::{YaraReporting, YaraSettings};
#[cfg(feature = "cli")]
pub(crate) use yara::{starts_like_rules, yara_imports};
