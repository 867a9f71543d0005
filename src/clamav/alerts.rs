//! The names that ClamAV prints before `FOUND`.

use super::Settings;
use super::gravity::sort_gravest_first;
use crate::content::Container;
use crate::database::{Database, Fault};
use crate::engine::{Cause, Detail, Detection, Reason};
use crate::scan::Report;

/// A detection's name as ClamAV prints it, with `YARA.` and `.UNOFFICIAL` where they belong.
pub(crate) fn printed_name(detection: &Detection) -> String {
    // Only a YARA rule has an origin.
    let prefix = if detection.origin.is_some() { "YARA." } else { "" };
    let suffix = if detection.is_official { "" } else { ".UNOFFICIAL" };
    format!("{prefix}{}{suffix}", detection.name())
}

impl Settings {
    /// Every name that ClamAV would print for a report, each once and the gravest first: the
    /// detections that these settings want, and the alerts that they raise on what was not scanned.
    pub(crate) fn alerts(&self, report: &Report) -> Vec<String> {
        let detections = report.detections().iter().filter(|found| self.wants(found.name()));
        let omissions = report.reasons().iter().filter_map(|why| self.alert(why, report.size()));
        let mut names: Vec<_> =
            detections.map(printed_name).chain(omissions.map(String::from)).collect();
        sort_gravest_first(&mut names);
        names.dedup();
        if self.heuristic_scan_precedence {
            let is_guess = |name: &str| {
                name.starts_with("Heuristics.") && !name.starts_with("Heuristics.Limits.")
            };
            names.sort_by_key(|name| !is_guess(name));
        }
        names
    }

    /// How many signatures there are, less the rules that ClamAV would not have loaded.
    pub(crate) fn signature_count(&self, database: &Database) -> Result<u64, Fault> {
        let mut count = database.signature_count();
        if !(self.phishing_signatures && self.include_pua.is_empty() && self.exclude_pua.is_empty())
        {
            for id in database.rules_in_use()? {
                count = count.saturating_sub((!self.wants(&database.decode_rule(id)?.name)).into());
            }
        }
        Ok(count)
    }

    /// Whether ClamAV would have loaded the signature of this name.
    fn wants(&self, name: &str) -> bool {
        if ["HTML.Phishing", "Email.Phishing"].iter().any(|start| name.starts_with(start)) {
            return self.phishing_signatures;
        }
        let Some(categories) = name.strip_prefix("PUA").filter(|_| self.detect_pua) else {
            return true;
        };
        let is_in = |category: &String| categories.contains(&format!(".{category}."));
        !categories.starts_with('.')
            || (self.include_pua.is_empty() || self.include_pua.iter().any(is_in))
                && !self.exclude_pua.iter().any(is_in)
    }

    /// The alert that these settings raise on what was not scanned of an object of `size` bytes.
    fn alert(&self, reason: &Reason, size: u64) -> Option<&'static str> {
        if let Some(Detail::EncryptedIn(container)) = reason.detail {
            return self.encryption_alert(container);
        }
        self.limit_name(reason, size).filter(|_| self.alert_exceeds_max)
    }

    fn encryption_alert(&self, container: Container) -> Option<&'static str> {
        let (archive, document) = (self.alert_encrypted_archive, self.alert_encrypted_doc);
        let (name, is_wanted) = match container {
            _ if container.counts_as(Container::Zip) => ("Heuristics.Encrypted.Zip", archive),
            Container::SevenZip => ("Heuristics.Encrypted.7Zip", archive),
            Container::Rar => ("Heuristics.Encrypted.RAR", archive),
            Container::Egg => ("Heuristics.Encrypted.EGG", archive),
            Container::Pdf => ("Heuristics.Encrypted.PDF", document),
            Container::Ole2 => ("Heuristics.Encrypted.OLE2", document),
            _ => return None,
        };
        (is_wanted || self.alert_encrypted).then_some(name)
    }

    /// ClamAV's name for the limit that an object of `size` bytes has reached, if `reason` is one.
    /// The limits that only weir has all bound the work on an object, as `MaxScanSize` does.
    pub(crate) fn limit_name(&self, reason: &Reason, size: u64) -> Option<&'static str> {
        (reason.cause() == Cause::Limit).then_some(match reason.detail {
            Some(Detail::TooLarge) if (1..size).contains(&self.max_file_size) => {
                "Heuristics.Limits.Exceeded.MaxFileSize"
            }
            Some(Detail::TooDeep) => "Heuristics.Limits.Exceeded.MaxRecursion",
            Some(Detail::TooManyMembers) => "Heuristics.Limits.Exceeded.MaxFiles",
            Some(Detail::TooSlow) => "Heuristics.Limits.Exceeded.MaxScanTime",
            _ => "Heuristics.Limits.Exceeded.MaxScanSize",
        })
    }
}
