//! One front end for each signature format. Each lowers its text to rules and writes them to a
//! [`Sink`], skipping a signature that it cannot use and going on with the next.

mod checksums;
mod clamav;
mod diagnostic;
mod doubt;
mod entry;
mod field;
mod format;
mod hex;
mod ignore;
mod list;
mod literal;
mod native;
mod offset;
mod reader;
mod sink;
pub(crate) mod text;
mod yara;

pub(crate) use diagnostic::{Cause, FileId, Place};
use diagnostic::{Locator, Parsed, Problem};
use field::Field;
pub(crate) use format::{Format, extension};
pub(crate) use ignore::IgnoreList;
pub(crate) use reader::Reader;
pub(crate) use sink::Sink;
pub(crate) use yara::Settings as YaraSettings;
