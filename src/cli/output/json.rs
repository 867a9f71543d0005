//! Results as one JSON object to a line.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Not;
use std::os::unix::ffi::OsStrExt;

use serde::Serialize;
use serde_json::Value;
use serde_json::ser::{Formatter, Serializer};

use super::escaped::{Escaped, without_xor};
use super::{ResultLine, timestamp};
use crate::printable::is_active;
use crate::{Detection, Match, Metadata};

#[derive(Serialize)]
struct FileRow<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    path: Cow<'a, str>,
    /// The exact bytes of a path that is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
    status: &'static str,
    size: u64,
    detections: Vec<DetectionRow<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    reasons: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped_signatures: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    quarantined: Option<&'a str>,
}

#[derive(Serialize)]
struct DetectionRow<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    namespace: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    member: Vec<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    tags: &'a [String],
    #[serde(skip_serializing_if = "<[_]>::is_empty", serialize_with = "metadata_object")]
    meta: &'a [(String, Metadata)],
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    matches: Option<Vec<MatchRow<'a>>>,
    #[serde(skip_serializing_if = "Not::not")]
    matches_capped: bool,
}

#[derive(Serialize)]
struct MatchRow<'a> {
    offset: u64,
    length: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    identifier: Option<&'a str>,
    #[serde(flatten)]
    data: Option<DataRow>,
}

/// The bytes of a match, each run of them both as escaped text and in hex.
#[derive(Serialize)]
struct DataRow {
    data: String,
    data_hex: String,
    #[serde(skip_serializing_if = "Not::not")]
    data_capped: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    xor_key: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plaintext: Option<String>,
    #[serde(skip_serializing_if = "String::is_empty")]
    before: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    before_hex: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    after: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    after_hex: String,
}

pub(super) fn write(out: &mut Vec<u8>, line: &ResultLine) -> io::Result<()> {
    let path = line.path.to_string_lossy();
    let inexact = matches!(path, Cow::Owned(_));
    let row = FileRow {
        time: line.time.map(timestamp),
        path,
        path_hex: inexact.then(|| hex::encode(line.path.as_os_str().as_bytes())),
        status: line.report.status().as_str(),
        size: line.report.size(),
        detections: line.report.detections().iter().map(detection_row).collect(),
        reasons: line.report.reasons().iter().map(ToString::to_string).collect(),
        skipped_signatures: Some(line.skipped_signatures).filter(|&count| count > 0),
        quarantined: line.quarantined,
    };
    out.reserve(256);
    json_line(out, &row)
}

fn detection_row(detection: &Detection) -> DetectionRow<'_> {
    DetectionRow {
        name: detection.name(),
        namespace: detection.namespace(),
        source: detection.source(),
        member: detection.member().iter().map(|name| String::from_utf8_lossy(name)).collect(),
        offset: detection.offset(),
        description: detection.description(),
        tags: detection.tags(),
        meta: detection.metadata(),
        count: detection.count(),
        matches: detection.matches().map(|matches| matches.iter().map(match_row).collect()),
        matches_capped: detection.matches_capped(),
    }
}

fn match_row(found: &Match) -> MatchRow<'_> {
    let escaped = |bytes: &[u8]| Escaped(bytes).to_string();
    let data = found.bytes().map(|bytes| DataRow {
        data: escaped(bytes),
        data_hex: hex::encode(bytes),
        data_capped: (bytes.len() as u64) < found.length(),
        xor_key: found.xor_key(),
        plaintext: found.xor_key().map(|key| escaped(&without_xor(bytes, key))),
        before: escaped(found.before()),
        before_hex: hex::encode(found.before()),
        after: escaped(found.after()),
        after_hex: hex::encode(found.after()),
    });
    MatchRow {
        offset: found.offset(),
        length: found.length(),
        identifier: found.identifier(),
        data,
    }
}

/// A name that a rule gives more than once gets an array of its values.
fn metadata_object<S: serde::Serializer>(
    metadata: &[(String, Metadata)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let mut values: BTreeMap<&str, Vec<Value>> = BTreeMap::new();
    for (name, value) in metadata {
        values.entry(name).or_default().push(match value {
            Metadata::Text(text) => text.as_str().into(),
            Metadata::Integer(integer) => (*integer).into(),
            Metadata::Boolean(truth) => (*truth).into(),
        });
    }
    let unwrap = |mut all: Vec<Value>| if all.len() == 1 { all.remove(0) } else { all.into() };
    serializer.collect_map(values.into_iter().map(|(name, all)| (name, unwrap(all))))
}

/// Appends `value` as one line that is safe to show on a terminal.
pub(crate) fn json_line(out: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut *out, Inert))?;
    out.write_all(b"\n")
}

/// JSON requires escapes only below U+0020, but terminals act on some later characters too.
struct Inert;

impl Formatter for Inert {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        mut text: &str,
    ) -> io::Result<()> {
        while let Some((at, active)) = text.char_indices().find(|&(_, c)| is_active(c)) {
            write!(out, "{}\\u{:04x}", &text[..at], u32::from(active))?;
            text = &text[at + active.len_utf8()..];
        }
        out.write_all(text.as_bytes())
    }
}
