//! Alerts on what is suspicious without matching a signature, under the names that ClamAV gives.

mod macros;
mod phishing;

pub(crate) use macros::{ContentTypesCheck, alert_on_member};
pub(crate) use phishing::PhishingCheck;

/// Which heuristic alerts a scan raises. All are off by default.
///
/// An alert is a [`Detection`](crate::Detection) whose name starts with `Heuristics.`. It is listed
/// after the detections of signatures, and never ends a scan before one of those has been found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Heuristics {
    /// Check the links in mail against the loaded phishing lists (`.pdb`, `.gdb` and `.wdb`), as
    /// ClamAV's `PhishingScanURLs` does.
    pub phishing: bool,
    /// With `phishing`, also alert on a link that shows `https` and leads to `http`, as ClamAV's
    /// `AlertPhishingSSLMismatch` does.
    pub phishing_ssl: bool,
    /// With `phishing`, also alert on a link whose target is disguised, as ClamAV's
    /// `AlertPhishingCloak` does.
    pub phishing_cloak: bool,
    /// Alert on Office documents with VBA or Excel 4.0 macros, as ClamAV's `AlertOLE2Macros` does.
    pub macros: bool,
    /// Alert on PE, ELF and Mach-O programs with invalid headers, as ClamAV's
    /// `AlertBrokenExecutables` does.
    pub broken_executables: bool,
}

/// What a heuristic has found.
pub(crate) struct Alert {
    pub(crate) name: &'static str,
    /// What raised it, where the name does not say all.
    pub(crate) description: Option<String>,
}

impl Alert {
    pub(crate) const BROKEN_EXECUTABLE: Alert = Alert::named("Heuristics.Broken.Executable");
    pub(crate) const ENCRYPTED_ZIP: Alert = Alert::named("Heuristics.Encrypted.Zip");

    const fn named(name: &'static str) -> Alert {
        Alert { name, description: None }
    }
}
