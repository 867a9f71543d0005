//! From a scan's report to the answer that a client gets.
//!
//! The protocol has no word for "not scanned in full", and clients differ on what they take for
//! it. rspamd passes a mail on any `ERROR` and takes most names for a virus, but it maps those that
//! start with `Heuristics.Limits.Exceeded` to a symbol which says that the scan failed.

use super::reply::Verdict;
use crate::clamav::Settings;
use crate::clamav::gravity::sort_gravest_first;
use crate::engine::{Cause, Detail};
use crate::scan::{Report, ScanOptions};

/// For a format that clamd opens and weir does not.
const UNSUPPORTED_FORMAT: &str = "Heuristics.Limits.Exceeded.UnsupportedFormat";
const UNOPENABLE: &str = "Heuristics.Limits.Exceeded.Unopenable";
const NO_SPOOL_SPACE: &str = "Heuristics.Limits.Exceeded.SpoolSpace";
const ENCRYPTED: &str = "Heuristics.Encrypted.Member";

/// What to answer when nothing matched but some part was not scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Unscannable {
    // For a member, `Ok` unless clamd would have opened it. For a limit, `Verdict::PastLimit`.
    Auto,
    Ok,
    Error,
    Found,
}

/// How reports become verdicts.
#[derive(Clone, Debug)]
pub(crate) struct VerdictRules {
    /// For a member that is encrypted or cannot be opened.
    unscannable: Unscannable,
    /// For a scan that has reached a limit.
    past_limit: Unscannable,
    /// These name the limits, and in place of clamd the detections too.
    clamav: Settings,
    pub(super) is_clamd: bool,
}

impl VerdictRules {
    /// The rules of `weir serve`: signatures go by their own names, and a limit is never `OK`.
    pub(crate) fn own(unscannable: Unscannable, scan: &ScanOptions) -> VerdictRules {
        let max_file_size = scan.max_file_size.unwrap_or_default();
        let clamav = Settings { max_file_size, ..Settings::default() };
        let past_limit = match unscannable {
            Unscannable::Ok => Unscannable::Auto,
            other => other,
        };
        VerdictRules { unscannable, past_limit, clamav, is_clamd: false }
    }

    /// The rules of a `clamd.conf`, which may or may not have a line for `AlertExceedsMax`.
    pub(crate) fn of_clamd(
        unscannable: Unscannable,
        clamav: Settings,
        alert_exceeds_max: Option<bool>,
    ) -> VerdictRules {
        let own = VerdictRules::own(unscannable, &ScanOptions::default());
        let past_limit = match alert_exceeds_max {
            Some(true) => Unscannable::Found,
            Some(false) => Unscannable::Ok,
            None => own.past_limit,
        };
        VerdictRules { unscannable, past_limit, clamav, is_clamd: true }
    }

    /// Whether what a limit kept from being scanned is answered `OK`.
    pub(super) fn passes_limits(&self) -> bool {
        self.past_limit == Unscannable::Ok
    }

    /// What a report has found, gravest first.
    pub(super) fn names(&self, report: &Report) -> Vec<String> {
        if self.is_clamd {
            return self.clamav.alerts(report);
        }
        let mut names = Vec::from_iter(report.signature_names().into_iter().map(String::from));
        sort_gravest_first(&mut names);
        names
    }

    /// The verdict on a report that has no [`names`](Self::names).
    pub(super) fn without_findings(&self, report: &Report) -> Verdict {
        let reasons = report.reasons();
        let has = |cause| reasons.iter().any(|why| why.cause() == cause);
        let has_detail = |detail| reasons.iter().any(|why| why.detail == Some(detail));
        let limit = reasons.iter().find_map(|why| self.clamav.limit_name(why, report.size()));
        if self.unscannable == Unscannable::Auto && has_detail(Detail::OpenedByClamAv) {
            return Verdict::found(UNSUPPORTED_FORMAT);
        }
        if has_detail(Detail::NoSpoolSpace) {
            return self.limit(NO_SPOOL_SPACE, "Spool space limit exceeded.");
        }
        if has(Cause::Failure) {
            return Verdict::error("Scan failed.");
        }
        if let Some(name) = limit.filter(|_| !self.passes_limits()) {
            return self.limit(name, "Scan limit exceeded.");
        }
        if has(Cause::Encrypted) {
            self.member(ENCRYPTED, "Encrypted content.")
        } else if has(Cause::Unopenable) {
            self.member(UNOPENABLE, "Unopenable content.")
        } else {
            Verdict::Ok
        }
    }

    fn limit(&self, name: &'static str, error: &'static str) -> Verdict {
        match self.past_limit {
            Unscannable::Auto | Unscannable::Ok => Verdict::PastLimit { name, error },
            Unscannable::Error => Verdict::error(error),
            Unscannable::Found => Verdict::found(name),
        }
    }

    fn member(&self, name: &str, error: &str) -> Verdict {
        match self.unscannable {
            Unscannable::Auto | Unscannable::Ok => Verdict::Ok,
            Unscannable::Error => Verdict::error(error),
            Unscannable::Found => Verdict::found(name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(report: &Report, unscannable: Unscannable) -> Verdict {
        VerdictRules::own(unscannable, &ScanOptions::default()).without_findings(report)
    }

    #[test]
    fn by_default_only_a_format_that_clamd_opens_is_refused() {
        let mut report = Report::unscanned(Cause::Unopenable, "not supported: a format");
        assert_eq!(judge(&report, Unscannable::Auto), Verdict::Ok);
        report.reasons[0].detail = Some(Detail::OpenedByClamAv);
        assert_eq!(judge(&report, Unscannable::Auto), Verdict::found(UNSUPPORTED_FORMAT));
        assert_eq!(judge(&report, Unscannable::Ok), Verdict::Ok);
        assert_eq!(judge(&report, Unscannable::Error), Verdict::error("Unopenable content."));
        assert_eq!(judge(&report, Unscannable::Found), Verdict::found(UNOPENABLE));
    }

    #[test]
    fn an_encrypted_member_does_not_excuse_a_limit_or_a_failure() {
        for cause in [Cause::Limit, Cause::Failure] {
            let mut report = Report::unscanned(Cause::Encrypted, "a: encrypted");
            assert_eq!(judge(&report, Unscannable::Ok), Verdict::Ok);
            report.reasons.push(crate::Reason::new(cause, "b: something else"));
            assert_ne!(judge(&report, Unscannable::Ok), Verdict::Ok, "{cause:?}");
        }
    }

    #[test]
    fn turning_off_alerts_on_limits_excuses_neither_a_full_spool_nor_a_failure() {
        let rules = VerdictRules::of_clamd(Unscannable::Auto, Settings::default(), Some(false));
        let mut report = Report::unscanned(Cause::Limit, "a limit");
        assert_eq!(rules.without_findings(&report), Verdict::Ok);
        report.reasons[0].detail = Some(Detail::NoSpoolSpace);
        assert_ne!(rules.without_findings(&report), Verdict::Ok);
        assert_ne!(rules.without_findings(&Report::failure("unreadable")), Verdict::Ok);
    }
}
