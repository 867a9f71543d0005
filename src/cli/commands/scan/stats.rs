//! `--stats`: where the time of a scan went.

use std::fmt::Write;

use indicatif::{HumanBytes, HumanCount};

use crate::Database;
use crate::cli::terminal;
use crate::printable::Printable;

const SHOWN: usize = 10;

/// Does nothing unless the database has kept its costs.
pub(super) fn print(database: &Database) {
    let Some(costs) = database.costs() else { return };
    let (hits, deciding) = match database.costliest(&costs, SHOWN) {
        Ok(rankings) => rankings,
        Err(fault) => return tracing::error!("{fault}"),
    };
    let mut text = String::new();
    let mut table = |title: &str, rows: Vec<(String, &str)>| {
        if !rows.is_empty() {
            let _ = writeln!(text, "\n{title}");
        }
        for (figure, label) in rows {
            let _ = writeln!(text, "{figure:>12}  {}", Printable(label.as_bytes()));
        }
    };
    let bytes = [
        (costs.searched, "searched"),
        (costs.unfiltered, "without the filter"),
        (costs.read_again, "read again"),
    ];
    table("Bytes", bytes.map(|(count, label)| (HumanBytes(count).to_string(), label)).into());
    table(
        "Most hits on atoms",
        hits.iter().map(|(name, count)| (HumanCount(*count).to_string(), &**name)).collect(),
    );
    table(
        "Longest to decide",
        deciding
            .iter()
            .map(|(name, time)| (format!("{:.1} ms", time.as_secs_f64() * 1e3), &**name))
            .collect(),
    );
    terminal::tell(text.as_bytes());
}
