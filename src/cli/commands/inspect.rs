//! `weir inspect`

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use anstyle::Style;
use indicatif::{HumanBytes, HumanCount};
use serde::Serialize;

use crate::cli::exit::{CommandResult, Exit, Failure, written};
use crate::cli::options::{CompilerOptions, Loaded};
use crate::cli::output::{OutputFormat, json_line};
use crate::cli::terminal::Palette;
use crate::database::{Database, Manifest};
use crate::printable::Printable;

const EXAMPLES: &str = "\
Examples:
  weir inspect /var/lib/clamav
  weir inspect my.wdb --format json
  weir inspect my.wdb -s Demo.Marker";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// Signature files, compiled databases, or folders of them [default: the configured ones, else
    /// the built-in set]
    #[arg(value_name = "SOURCE")]
    database: Vec<PathBuf>,

    /// Show only the signature of this name, in detail
    #[arg(short, long, value_name = "NAME")]
    signature: Option<String>,

    /// Text for people, or one JSON object
    #[arg(long, default_value = "text")]
    format: OutputFormat,

    #[command(flatten)]
    compiling: CompilerOptions,
}

pub(super) fn run(arguments: &Arguments) -> CommandResult {
    let mut compiler = arguments.compiling.compiler(&arguments.database);
    let loaded = Loaded::build(compiler.allow_empty(true))?;
    loaded.database.verify()?;
    arguments.compiling.warn_of_unused_selectors(&loaded.database)?;
    let mut page = InspectPage { bytes: Vec::new(), heading: Palette::for_stdout().strong };
    match (&arguments.signature, arguments.format) {
        (Some(name), format) => describe(&loaded, name, format, &mut page)?,
        (None, OutputFormat::Json) => json_line(&mut page.bytes, &Overview::of(&loaded)?)?,
        (None, OutputFormat::Text) => Overview::of(&loaded)?.write(&mut page)?,
    }
    written(io::stdout().write_all(&page.bytes))?;
    // The report says why. The status stays that of a scan with these sources.
    if loaded.database.is_empty() {
        return Err("no signature could be loaded".into());
    }
    Ok(Exit::Success)
}

fn describe(
    loaded: &Loaded,
    name: &str,
    format: OutputFormat,
    page: &mut InspectPage,
) -> Result<(), Failure> {
    let descriptions = loaded.database.describe(name)?;
    if descriptions.is_empty() {
        let mut skipped = loaded.manifest.skipped.iter();
        return Err(match skipped.find(|skipped| skipped.name.as_deref() == Some(name)) {
            Some(skipped) => format!("that signature was skipped: {skipped}").into(),
            None => format!("no signature is named `{name}`").into(),
        });
    }
    for description in descriptions {
        if format == OutputFormat::Text {
            page.section(name, description.iter().map(|(label, text)| format!("{label}: {text}")))?;
        } else {
            let facts: Vec<_> = description.iter().map(|(label, text)| [*label, text]).collect();
            json_line(&mut page.bytes, &serde_json::json!({ "name": name, "facts": facts }))?;
        }
    }
    Ok(())
}

#[derive(Serialize)]
struct Overview<'a> {
    signatures: u64,
    skipped_signatures: u64,
    phishing_rules: u64,
    #[serde(flatten)]
    manifest: &'a Manifest,
    slow: Vec<SlowRule<'a>>,
    table_bytes: BTreeMap<&'static str, u64>,
}

#[derive(Serialize)]
struct SlowRule<'a> {
    name: &'a str,
    cause: &'a str,
}

impl<'a> Overview<'a> {
    fn of(Loaded { database, manifest }: &'a Loaded) -> Result<Overview<'a>, Failure> {
        let slow = Database::slow_rules(database)?.into_iter();
        Ok(Overview {
            signatures: database.signature_count(),
            skipped_signatures: manifest.skipped_count(),
            phishing_rules: database.supplement()?.phishing.rule_count,
            manifest,
            slow: slow.map(|(name, cause)| SlowRule { name, cause }).collect(),
            table_bytes: database.table_sizes().into_iter().collect(),
        })
    }

    fn write(&self, page: &mut InspectPage) -> io::Result<()> {
        let manifest = self.manifest;
        let row = |count, what: &str| format!("{:>10}  {what}", HumanCount(count).to_string());
        let others = [
            (self.phishing_rules, "of them phishing rules, which run only with `--alert phishing`"),
            (manifest.malformed, "skipped as malformed"),
            (manifest.unsupported.values().sum(), "skipped as unsupported"),
            (manifest.ignored, "on an ignore list"),
            (manifest.other_releases, "for other ClamAV releases"),
        ];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        let counts = [(self.signatures, "loaded")].into_iter().chain(others);
        page.section("Signatures", counts.map(|(count, what)| row(count, what)))?;
        let sources = manifest.sources.iter().map(|source| match source.skipped {
            0 => row(source.loaded, &source.name),
            skipped => row(source.loaded, &format!("{} ({skipped} skipped)", source.name)),
        });
        page.section("Sources", sources)?;
        let containers = manifest.containers.iter().map(|container| {
            let unused = if container.superseded { " (a newer copy is used)" } else { "" };
            let (name, version, built) = (&container.name, container.version, &container.built);
            format!("{name}: version {version}, built {built}{unused}")
        });
        page.section("Containers", containers)?;
        let unsupported = manifest.unsupported.iter().map(|(kind, &count)| row(count, kind));
        page.section("Unsupported", unsupported)?;
        let unlisted = self.skipped_signatures.saturating_sub(manifest.skipped.len() as u64);
        let rest = (unlisted > 0).then(|| format!("and {} more", HumanCount(unlisted)));
        page.section("Skipped", manifest.skipped.iter().map(ToString::to_string).chain(rest))?;
        let slow = self.slow.iter().map(|SlowRule { name, cause }| format!("{name}: {cause}"));
        page.section("Slow", slow)?;
        let total = ("in all", self.table_bytes.values().sum());
        let tables = self.table_bytes.iter().map(|(name, size)| (*name, *size)).chain([total]);
        let tables = tables.map(|(name, size)| (name, HumanBytes(size).to_string()));
        page.section("Tables", tables.map(|(name, size)| format!("{size:>10}  {name}")))?;
        page.section("Notes", &manifest.notes)
    }
}

struct InspectPage {
    bytes: Vec<u8>,
    heading: Style,
}

impl InspectPage {
    /// Writes nothing if there are no lines.
    fn section(
        &mut self,
        title: &str,
        lines: impl IntoIterator<Item = impl Display>,
    ) -> io::Result<()> {
        for (index, line) in lines.into_iter().enumerate() {
            if index == 0 {
                let (gap, style) = (if self.bytes.is_empty() { "" } else { "\n" }, self.heading);
                writeln!(self.bytes, "{gap}{style}{}{style:#}", Printable(title.as_bytes()))?;
            }
            writeln!(self.bytes, "  {}", Printable(line.to_string().as_bytes()))?;
        }
        Ok(())
    }
}
