//! ClamAV's scan options with their defaults, and what they come to in weir.

use std::path::PathBuf;
use std::time::Duration;

use crate::unpack::{Families, Family};
use crate::{Compiler, Heuristics, Limits, ScanOptions};

/// Where freshclam keeps the signatures.
pub(crate) const DEFAULT_DATABASE: &str = "/var/lib/clamav";

/// The options that clamscan and clamd have in common. Each field is named after its key in
/// `clamd.conf`, and a limit of 0 is no limit. [`ScanOption`](super::ScanOption) sets them by name.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Settings {
    pub(crate) official_database_only: bool,
    pub(crate) detect_pua: bool,
    pub(crate) include_pua: Vec<String>,
    pub(crate) exclude_pua: Vec<String>,
    pub(crate) phishing_signatures: bool,
    pub(crate) phishing_scan_urls: bool,
    pub(crate) heuristic_alerts: bool,
    pub(crate) heuristic_scan_precedence: bool,
    pub(crate) disable_cert_check: bool,
    /// Only clamscan has this option.
    pub(crate) normalize: bool,

    pub(crate) scan_archive: bool,
    pub(crate) scan_elf: bool,
    pub(crate) scan_html: bool,
    pub(crate) scan_hwp3: bool,
    pub(crate) scan_image: bool,
    pub(crate) scan_image_fuzzy_hash: bool,
    pub(crate) scan_mail: bool,
    pub(crate) scan_ole2: bool,
    pub(crate) scan_onenote: bool,
    pub(crate) scan_pdf: bool,
    pub(crate) scan_pe: bool,
    pub(crate) scan_swf: bool,
    pub(crate) scan_xmldocs: bool,

    pub(crate) alert_broken_executables: bool,
    pub(crate) alert_broken_media: bool,
    pub(crate) alert_encrypted: bool,
    pub(crate) alert_encrypted_archive: bool,
    pub(crate) alert_encrypted_doc: bool,
    pub(crate) alert_exceeds_max: bool,
    pub(crate) alert_ole2_macros: bool,
    pub(crate) alert_partition_intersection: bool,
    pub(crate) alert_phishing_cloak: bool,
    pub(crate) alert_phishing_ssl_mismatch: bool,
    pub(crate) bytecode_unsigned: bool,
    pub(crate) structured_data_detection: bool,

    /// In milliseconds.
    pub(crate) max_scan_time: u64,
    pub(crate) max_scan_size: u64,
    pub(crate) max_file_size: u64,
    /// It counts the file itself as one level. Here 0 stands for the default.
    pub(crate) max_recursion: u64,
    /// It counts the file itself as one.
    pub(crate) max_files: u64,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            official_database_only: false,
            detect_pua: false,
            include_pua: Vec::new(),
            exclude_pua: Vec::new(),
            phishing_signatures: true,
            phishing_scan_urls: true,
            heuristic_alerts: true,
            heuristic_scan_precedence: false,
            disable_cert_check: false,
            normalize: true,
            scan_archive: true,
            scan_elf: true,
            scan_html: true,
            scan_hwp3: true,
            scan_image: true,
            scan_image_fuzzy_hash: true,
            scan_mail: true,
            scan_ole2: true,
            scan_onenote: true,
            scan_pdf: true,
            scan_pe: true,
            scan_swf: true,
            scan_xmldocs: true,
            alert_broken_executables: false,
            alert_broken_media: false,
            alert_encrypted: false,
            alert_encrypted_archive: false,
            alert_encrypted_doc: false,
            alert_exceeds_max: false,
            alert_ole2_macros: false,
            alert_partition_intersection: false,
            alert_phishing_cloak: false,
            alert_phishing_ssl_mismatch: false,
            bytecode_unsigned: false,
            structured_data_detection: false,
            max_scan_time: 120_000,
            max_scan_size: 400 << 20,
            max_file_size: 100 << 20,
            max_recursion: DEFAULT_RECURSION,
            max_files: 10_000,
        }
    }
}

const DEFAULT_RECURSION: u64 = 17;

/// `None` for a limit that is turned off.
fn limit(value: u64) -> Option<u64> {
    (value != 0).then_some(value)
}

impl Settings {
    /// A compiler for these files and folders. The caller gives it a cache.
    pub(crate) fn compiler(&self, sources: &[PathBuf]) -> Compiler {
        let mut compiler = Compiler::new();
        compiler.pua(self.detect_pua).official_only(self.official_database_only);
        compiler.subfolders(false).yara_on_views(true);
        for path in sources {
            compiler.add_path(path);
        }
        compiler
    }

    /// The options for a scan. It does not stop at the first detection, since [`Settings::alerts`]
    /// may leave that one out, and a later one may be graver.
    pub(crate) fn scan_options(&self) -> ScanOptions {
        // A day is as good as no limit, and the largest numbers would overflow the clock.
        let timeout = limit(self.max_scan_time).map(|time| time.min(24 * 3600 * 1000));
        let timeout = timeout.map(Duration::from_millis);
        let levels = limit(self.max_recursion).unwrap_or(DEFAULT_RECURSION);
        let limits = Limits {
            max_nesting: u32::try_from(levels - 1).unwrap_or(u32::MAX),
            max_members: limit(self.max_files).map_or(u64::MAX, |files| files - 1),
            max_expanded: limit(self.max_scan_size).unwrap_or(u64::MAX),
            max_time: Limits::default().max_time.max(timeout.unwrap_or_default()),
            ..Limits::default()
        };
        let sizes = [self.max_file_size, self.max_scan_size];
        ScanOptions {
            limits,
            timeout,
            max_file_size: sizes.into_iter().filter_map(limit).min(),
            heuristics: self.heuristics(),
            closed: self.closed_families(),
            alert_encrypted_zips: self.alert_encrypted || self.alert_encrypted_archive,
            certificates: !self.disable_cert_check,
            image_hashes: self.scan_image && self.scan_image_fuzzy_hash,
            ..ScanOptions::default()
        }
    }

    fn closed_families(&self) -> Families {
        let switches = [
            (self.scan_archive, Family::Archive),
            (self.scan_elf, Family::Elf),
            (self.scan_html && self.normalize, Family::Html),
            (self.scan_hwp3, Family::Hwp3),
            (self.scan_mail, Family::Mail),
            (self.scan_ole2, Family::Ole2),
            (self.scan_onenote, Family::OneNote),
            (self.scan_pdf, Family::Pdf),
            (self.scan_pe, Family::Pe),
            (self.scan_swf, Family::Swf),
            (self.scan_xmldocs, Family::XmlDocument),
        ];
        switches.into_iter().filter(|(is_on, _)| !is_on).map(|(_, family)| family).collect()
    }

    fn heuristics(&self) -> Heuristics {
        Heuristics {
            phishing: self.phishing_scan_urls,
            phishing_ssl: self.alert_phishing_ssl_mismatch,
            phishing_cloak: self.alert_phishing_cloak,
            macros: self.alert_ole2_macros,
            broken_executables: self.alert_broken_executables,
        }
    }
}
