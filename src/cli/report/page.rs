//! The HTML of a report: the verdict and the totals, and then the rows and the script that draws them.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::{Instant, SystemTime};

use indicatif::{HumanBytes, HumanCount};
use sha2::{Digest, Sha256};

use super::ScanScope;
use super::rows::{RowSpool, Totals};
use crate::cli::options::Loaded;
use crate::cli::output::{counted, timestamp};
use crate::printable::Printable;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// How every report begins, and so how an earlier one is recognised.
pub(super) const OPENING: &str = "<!doctype html>\n<!-- A report of weir's. -->\n";

/// The page may load nothing and send nothing, and its script may not turn a string into markup.
const POLICY: &str = "default-src 'none'; base-uri 'none'; form-action 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const CONTROLS: &str = r#"<nav hidden><div id="views"></div><div class="filters">
<input id="search" type="search" aria-label="Search" autocomplete="off" spellcheck="false"
 placeholder="Search paths, signatures, meta and matched bytes">
<select id="tag" aria-label="Tag"></select><select id="place" aria-label="Place"></select>
<select id="cause" aria-label="Cause"></select></div></nav>
<noscript><p class="notice">The list of results needs JavaScript.</p></noscript>
<main><p id="status" class="muted" role="status"></p><div id="results"></div></main>"#;

/// What is known of a scan before it begins.
pub(super) struct Heading {
    /// The first few paths that the user named, as HTML.
    targets: String,
    /// What the options left out, as HTML.
    restrictions: Vec<String>,
    signatures: u64,
    skipped_signatures: u64,
    is_built_in_only: bool,
    time: SystemTime,
    started: Instant,
}

impl Heading {
    pub(super) fn new(scope: &ScanScope, Loaded { database, manifest }: &Loaded) -> Heading {
        const NAMED: usize = 3;
        let targets = scope.targets;
        let name = |path: &PathBuf| {
            let text = Printable::shortened(path.as_os_str().as_bytes(), 200);
            format!("<bdi>{}</bdi> · ", escaped(&text))
        };
        let rest = (targets.len() > NAMED).then(|| format!("{} more · ", targets.len() - NAMED));
        Heading {
            targets: targets.iter().take(NAMED).map(name).chain(rest).collect(),
            restrictions: restrictions(scope),
            signatures: database.signature_count(),
            skipped_signatures: manifest.skipped_count(),
            is_built_in_only: manifest.built_in_only,
            time: SystemTime::now(),
            started: Instant::now(),
        }
    }
}

pub(super) fn write(
    out: &mut dyn Write,
    heading: &Heading,
    rows: RowSpool,
    bytes_read: u64,
    is_partial: bool,
) -> io::Result<()> {
    let totals = &rows.totals;
    let (tone, verdict) = verdict(totals, is_partial);
    let (style, script) = (hash_source(STYLE), hash_source(SCRIPT));
    let (targets, time) = (&heading.targets, timestamp(heading.time).replace('T', " "));
    let (version, time) = (env!("CARGO_PKG_VERSION"), time.split('.').next().unwrap_or_default());
    let (size, seconds) = (HumanBytes(bytes_read), heading.started.elapsed().as_secs_f64());
    let signatures = counted(heading.signatures, "signature");
    writeln!(
        out,
        r#"{OPENING}<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}; style-src {style}; script-src {script}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>weir: {verdict}</title>
<style>{STYLE}</style></head><body>
<header><p class="brand">weir {version} · scan report</p><h1 class="{tone}">{verdict}</h1>
<p class="muted">{targets}{time} UTC · {size} in {seconds:.2} s · {signatures}</p></header>
<dl class="totals">"#
    )?;
    for (label, count, tone) in [
        ("Files", totals.files, ""),
        ("Infected", totals.infected, "bad"),
        ("Detections", totals.detections, "bad"),
        ("Not scanned in full", totals.incomplete, "doubtful"),
        ("Errors", totals.errors, "doubtful"),
        ("Skipped", totals.skipped, ""),
    ] {
        let (tone, count) = (if count > 0 { tone } else { "" }, HumanCount(count));
        writeln!(out, r#"<div><dt>{label}</dt><dd class="{tone}">{count}</dd></div>"#)?;
    }
    writeln!(out, "</dl>")?;
    for notice in notices(heading, totals, is_partial) {
        writeln!(out, r#"<p class="notice">{notice}</p>"#)?;
    }
    writeln!(out, "{CONTROLS}\n<script id=\"rows\" type=\"application/json\">[")?;
    io::copy(&mut rows.into_file()?, out)?;
    writeln!(out, "null]</script>\n<script>{SCRIPT}</script></body></html>")
}

/// The headline, after the class that colours it.
fn verdict(totals: &Totals, is_partial: bool) -> (&'static str, String) {
    if totals.infected > 0 {
        ("bad", counted(totals.infected, "infected file"))
    } else if is_partial || totals.incomplete + totals.errors > 0 {
        ("doubtful", "No detections, but not everything was scanned".to_owned())
    } else if totals.files == 0 {
        ("doubtful", "No files were scanned".to_owned())
    } else {
        ("good", "No detections".to_owned())
    }
}

fn notices(heading: &Heading, totals: &Totals, is_partial: bool) -> impl Iterator<Item = String> {
    let unless_zero = |count: u64, noun: &str, rest: &str| {
        (count > 0).then(|| format!("{} {rest}", counted(count, noun)))
    };
    let full = "did not fit in this report. The scan's own output has them all.";
    let notices = [
        is_partial.then(|| "The scan was interrupted, and the rest was not scanned.".to_owned()),
        heading.is_built_in_only.then(|| "Only the built-in signatures were used.".to_owned()),
        unless_zero(heading.skipped_signatures, "signature", "could not be loaded."),
        unless_zero(totals.unlisted_detections, "detection", full),
        unless_zero(totals.unlisted_others, "unscanned item", "did not fit in this report."),
    ];
    notices.into_iter().flatten().chain(heading.restrictions.iter().cloned())
}

/// A notice for each option that narrows the scan and leaves no row to show for it. The reader of a
/// report has not seen the command line.
fn restrictions(ScanScope { walk, selectors, options, .. }: &ScanScope) -> Vec<String> {
    let notice = |applies: bool, text: &str| applies.then(|| text.to_owned());
    let notices = [
        notice(
            !options.unpack,
            "Archives, mail and documents were not opened, and text was not normalised (--no-unpack).",
        ),
        notice(options.first, "The scan of each file ended at its first detection (--first)."),
        notice(
            !walk.include.is_empty(),
            "In folders, only files with certain names were scanned (--include).",
        ),
        notice(
            !walk.exclude.is_empty(),
            "In folders, files with certain names were left out (--exclude).",
        ),
        notice(
            walk.one_file_system,
            "Folders on other file systems were not entered (--one-file-system).",
        ),
        walk.max_depth
            .map(|depth| format!("Files below depth {depth} were left out (--max-depth).")),
        selectors.as_ref().map(|flags| {
            format!("Only some YARA rules were used (<bdi>{}</bdi>).", escaped(flags))
        }),
    ];
    notices.into_iter().flatten().collect()
}

/// Text as it is written between tags.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}

/// How a Content-Security-Policy allows one inline text: by its SHA-256 in base64.
fn hash_source(text: &str) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digest = Sha256::digest(text);
    let bit =
        |at: usize| digest.get(at / 8).map_or(0, |byte| usize::from(byte >> (7 - at % 8) & 1));
    let digit = |first: usize| DIGITS[(first..first + 6).fold(0, |sum, at| sum << 1 | bit(at))];
    format!("'sha256-{}='", String::from_iter((0..256).step_by(6).map(digit).map(char::from)))
}
