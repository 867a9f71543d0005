//! Results as lines of text, in clamscan's shape.

use std::collections::HashMap;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;

use super::ResultLine;
use super::escaped::{Escaped, without_xor};
use crate::cli::terminal::Palette;
use crate::printable::Printable;
use crate::{Detection, Match, Metadata, Status};

/// What text shows only on request, and JSON always has.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(super) struct TextOptions {
    /// In text, print `path: OK` for clean files too
    #[arg(long)]
    show_clean: bool,

    /// In text, add to each detection the file and namespace of its YARA rule
    #[arg(long)]
    show_source: bool,

    /// In text, add to each detection its signature's tags
    #[arg(long)]
    show_tags: bool,

    /// In text, add to each detection its YARA rule's `meta` section, or its description
    #[arg(long)]
    show_meta: bool,
}

pub(super) fn write(
    out: &mut Vec<u8>,
    line: &ResultLine,
    options: TextOptions,
    palette: Palette,
) -> io::Result<()> {
    let Palette { bad, doubtful, good, .. } = palette;
    let path = Printable(line.path.as_os_str().as_bytes());
    let status = line.report.status();
    if status == Status::Clean {
        return if options.show_clean { writeln!(out, "{path}: {good}OK{good:#}") } else { Ok(()) };
    }
    let has_namesake = namesakes(line.report.detections());
    for detection in line.report.detections() {
        write!(out, "{path}")?;
        for member in detection.member() {
            write!(out, "!{}", Printable(member))?;
        }
        write!(out, ": {bad}{} FOUND{bad:#}", Printable(detection.name().as_bytes()))?;
        match detection.count() {
            Some(1) => writeln!(out, " (1 occurrence)")?,
            Some(count) => writeln!(out, " ({count} occurrences)")?,
            None => writeln!(out)?,
        }
        let show_source = options.show_source || has_namesake[detection.name()];
        write_details(out, detection, TextOptions { show_source, ..options })?;
        write_occurrences(out, detection)?;
    }
    let word = if status == Status::Error { "ERROR" } else { "INCOMPLETE" };
    for reason in line.report.reasons() {
        writeln!(
            out,
            "{path}: {} {doubtful}{word}{doubtful:#}",
            Printable(reason.as_str().as_bytes())
        )?;
    }
    match line.quarantined {
        Some(id) => writeln!(out, "{path}: quarantined as {id}"),
        None => Ok(()),
    }
}

/// For `--files-without-match`. A file that was not scanned in full may well have a match, so it
/// is told of in the log instead.
pub(super) fn write_path(out: &mut Vec<u8>, line: &ResultLine) -> io::Result<()> {
    if line.report.status() == Status::Clean {
        return writeln!(out, "{}", Printable(line.path.as_os_str().as_bytes()));
    }
    for reason in line.report.reasons() {
        tracing::error!("{} was not scanned in full: {reason}", line.path.display());
    }
    Ok(())
}

/// For each name, whether these detections are of several signatures that have it.
fn namesakes(detections: &[Detection]) -> HashMap<&str, bool> {
    let mut by_name: HashMap<&str, (&Detection, bool)> = HashMap::new();
    for detection in detections {
        let (first, is_shared) = by_name.entry(detection.name()).or_insert((detection, false));
        *is_shared |= !first.has_key_of(detection);
    }
    by_name.into_iter().map(|(name, (_, is_shared))| (name, is_shared)).collect()
}

fn write_details(out: &mut Vec<u8>, detection: &Detection, options: TextOptions) -> io::Result<()> {
    let mut detail = |text: String| writeln!(out, "  {}", Printable(text.as_bytes()));
    match detection.source().zip(detection.namespace()).filter(|_| options.show_source) {
        Some((source, namespace)) if source == namespace => detail(format!("source {source}"))?,
        Some((source, namespace)) => detail(format!("source {source}, namespace {namespace}"))?,
        None => {}
    }
    if options.show_tags && !detection.tags().is_empty() {
        detail(format!("tags {}", detection.tags().join(", ")))?;
    }
    if !options.show_meta {
        return Ok(());
    }
    if let ([], Some(description)) = (detection.metadata(), detection.description()) {
        detail(format!("meta description = \"{description}\""))?;
    }
    detection.metadata().iter().try_for_each(|(name, value)| {
        detail(match value {
            Metadata::Text(text) => format!("meta {name} = \"{text}\""),
            Metadata::Integer(integer) => format!("meta {name} = {integer}"),
            Metadata::Boolean(truth) => format!("meta {name} = {truth}"),
        })
    })
}

fn write_occurrences(out: &mut Vec<u8>, detection: &Detection) -> io::Result<()> {
    for found in detection.matches().unwrap_or_default() {
        let identifier = found
            .identifier()
            .map_or(String::new(), |name| format!("{} at ", Printable(name.as_bytes())));
        write!(out, "  {identifier}offset {}, length {}", found.offset(), found.length())?;
        write_bytes(out, found)?;
    }
    if detection.matches_capped() {
        writeln!(out, "  and more: --max-matches was reached")?;
    }
    Ok(())
}

/// Ends an occurrence's line, and adds one for each further fact about its bytes.
fn write_bytes(out: &mut Vec<u8>, found: &Match) -> io::Result<()> {
    let Some(bytes) = found.bytes() else { return writeln!(out) };
    let ellipsis = if (bytes.len() as u64) < found.length() { "..." } else { "" };
    writeln!(out, ": \"{}\"{ellipsis}", Escaped(bytes))?;
    if let Some(key) = found.xor_key() {
        writeln!(out, "    xor {key:#04x} \"{}\"{ellipsis}", Escaped(&without_xor(bytes, key)))?;
    }
    let sides = [("before", found.before()), ("after ", found.after())];
    for (side, bytes) in sides.into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        writeln!(out, "    {side} \"{}\"", Escaped(bytes))?;
    }
    Ok(())
}
