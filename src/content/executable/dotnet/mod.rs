//! The metadata of a .NET assembly, as ECMA-335 lays it out and as YARA reads it.
//!
//! A PE file's CLI header points to the metadata's `root`, which lists its *streams*. One stream has
//! the `tables`, and the others are `heaps` of the strings and *blobs* that rows refer to. From
//! those come the `manifest` and the `classes`, whose `type_names` are spelled out from signatures.

mod classes;
mod heaps;
mod manifest;
mod root;
mod schema;
mod tables;
mod type_names;

pub(crate) use classes::{Class, Method, Parameter, classes};
pub(crate) use heaps::{guids, user_strings};
pub(crate) use manifest::{AssemblyName, Manifest, Resource, constants};
pub(crate) use root::{MetadataRoot, StreamHeader};
pub(crate) use tables::Metadata;
