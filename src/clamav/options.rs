//! The table of ClamAV's scan options, by their keys in `clamd.conf` and their flags in clamscan.

use super::Settings;
use super::value::{self, BadValue};

pub(crate) const NO_BYTECODE: &str = "weir runs no bytecode signatures";

/// One option that both programs have.
pub(crate) struct ScanOption {
    /// Its key in `clamd.conf`.
    pub(crate) key: &'static str,
    /// Its flag in clamscan, without the dashes.
    pub(crate) flag: &'static str,
    effect: Effect,
}

/// The kind of value that an option takes, and where it goes.
#[derive(Clone, Copy)]
enum Effect {
    Switch(fn(&mut Settings) -> &mut bool),
    Number(fn(&mut Settings) -> &mut u64),
    Size(fn(&mut Settings) -> &mut u64),
    List(fn(&mut Settings) -> &mut Vec<String>),
    /// These tune parts of ClamAV that weir lacks, or limit what weir does in full at any size.
    IgnoredSwitch,
    IgnoredNumber,
    IgnoredSize,
    IgnoredText,
}

use Effect::{IgnoredNumber, IgnoredSize, IgnoredSwitch, IgnoredText, List, Number, Size, Switch};

const fn option(key: &'static str, flag: &'static str, effect: Effect) -> ScanOption {
    ScanOption { key, flag, effect }
}

#[rustfmt::skip]
static OPTIONS: &[ScanOption] = &[
    option("OfficialDatabaseOnly", "official-db-only", Switch(|s| &mut s.official_database_only)),
    option("DetectPUA", "detect-pua", Switch(|s| &mut s.detect_pua)),
    option("IncludePUA", "include-pua", List(|s| &mut s.include_pua)),
    option("ExcludePUA", "exclude-pua", List(|s| &mut s.exclude_pua)),
    option("PhishingSignatures", "phishing-sigs", Switch(|s| &mut s.phishing_signatures)),
    option("PhishingScanURLs", "phishing-scan-urls", Switch(|s| &mut s.phishing_scan_urls)),
    option("HeuristicAlerts", "heuristic-alerts", Switch(|s| &mut s.heuristic_alerts)),
    option("HeuristicScanPrecedence", "heuristic-scan-precedence", Switch(|s| &mut s.heuristic_scan_precedence)),
    option("DisableCertCheck", "nocerts", Switch(|s| &mut s.disable_cert_check)),
    option("StructuredDataDetection", "detect-structured", Switch(|s| &mut s.structured_data_detection)),
    option("BytecodeUnsigned", "bytecode-unsigned", Switch(|s| &mut s.bytecode_unsigned)),

    option("ScanArchive", "scan-archive", Switch(|s| &mut s.scan_archive)),
    option("ScanELF", "scan-elf", Switch(|s| &mut s.scan_elf)),
    option("ScanHTML", "scan-html", Switch(|s| &mut s.scan_html)),
    option("ScanHWP3", "scan-hwp3", Switch(|s| &mut s.scan_hwp3)),
    option("ScanImage", "scan-image", Switch(|s| &mut s.scan_image)),
    option("ScanImageFuzzyHash", "scan-image-fuzzy-hash", Switch(|s| &mut s.scan_image_fuzzy_hash)),
    option("ScanMail", "scan-mail", Switch(|s| &mut s.scan_mail)),
    option("ScanOLE2", "scan-ole2", Switch(|s| &mut s.scan_ole2)),
    option("ScanOneNote", "scan-onenote", Switch(|s| &mut s.scan_onenote)),
    option("ScanPDF", "scan-pdf", Switch(|s| &mut s.scan_pdf)),
    option("ScanPE", "scan-pe", Switch(|s| &mut s.scan_pe)),
    option("ScanSWF", "scan-swf", Switch(|s| &mut s.scan_swf)),
    option("ScanXMLDOCS", "scan-xmldocs", Switch(|s| &mut s.scan_xmldocs)),

    option("AlertBrokenExecutables", "alert-broken", Switch(|s| &mut s.alert_broken_executables)),
    option("AlertBrokenMedia", "alert-broken-media", Switch(|s| &mut s.alert_broken_media)),
    option("AlertEncrypted", "alert-encrypted", Switch(|s| &mut s.alert_encrypted)),
    option("AlertEncryptedArchive", "alert-encrypted-archive", Switch(|s| &mut s.alert_encrypted_archive)),
    option("AlertEncryptedDoc", "alert-encrypted-doc", Switch(|s| &mut s.alert_encrypted_doc)),
    option("AlertExceedsMax", "alert-exceeds-max", Switch(|s| &mut s.alert_exceeds_max)),
    option("AlertOLE2Macros", "alert-macros", Switch(|s| &mut s.alert_ole2_macros)),
    option("AlertPartitionIntersection", "alert-partition-intersection", Switch(|s| &mut s.alert_partition_intersection)),
    option("AlertPhishingCloak", "alert-phishing-cloak", Switch(|s| &mut s.alert_phishing_cloak)),
    option("AlertPhishingSSLMismatch", "alert-phishing-ssl", Switch(|s| &mut s.alert_phishing_ssl_mismatch)),

    option("MaxScanTime", "max-scantime", Number(|s| &mut s.max_scan_time)),
    option("MaxScanSize", "max-scansize", Size(|s| &mut s.max_scan_size)),
    option("MaxFileSize", "max-filesize", Size(|s| &mut s.max_file_size)),
    option("MaxRecursion", "max-recursion", Number(|s| &mut s.max_recursion)),
    option("MaxFiles", "max-files", Number(|s| &mut s.max_files)),

    // The older names, which ClamAV still obeys.
    option("AlgorithmicDetection", "algorithmic-detection", Switch(|s| &mut s.heuristic_alerts)),
    option("ArchiveBlockEncrypted", "block-encrypted", Switch(|s| &mut s.alert_encrypted)),
    option("BlockMax", "block-max", Switch(|s| &mut s.alert_exceeds_max)),
    option("OLE2BlockMacros", "block-macros", Switch(|s| &mut s.alert_ole2_macros)),
    option("PartitionIntersection", "partition-intersection", Switch(|s| &mut s.alert_partition_intersection)),
    option("PhishingAlwaysBlockCloak", "phishing-cloak", Switch(|s| &mut s.alert_phishing_cloak)),
    option("PhishingAlwaysBlockSSLMismatch", "phishing-ssl", Switch(|s| &mut s.alert_phishing_ssl_mismatch)),

    option("Bytecode", "bytecode", IgnoredSwitch),
    option("BytecodeMode", "bytecode-mode", IgnoredText),
    option("BytecodeTimeout", "bytecode-timeout", IgnoredNumber),
    option("CacheSize", "cache-size", IgnoredNumber),
    option("DevACDepth", "dev-ac-depth", IgnoredNumber),
    option("DevACOnly", "dev-ac-only", IgnoredSwitch),
    option("DevPerformance", "dev-performance", IgnoredSwitch),
    option("DisableCache", "disable-cache", IgnoredSwitch),
    option("ForceToDisk", "force-to-disk", IgnoredSwitch),
    option("GenerateMetadataJson", "gen-json", IgnoredSwitch),
    option("LeaveTemporaryFiles", "leave-temps", IgnoredSwitch),
    option("MaxEmbeddedPE", "max-embeddedpe", IgnoredSize),
    option("MaxHTMLNoTags", "max-htmlnotags", IgnoredSize),
    option("MaxHTMLNormalize", "max-htmlnormalize", IgnoredSize),
    option("MaxIconsPE", "max-iconspe", IgnoredNumber),
    option("MaxPartitions", "max-partitions", IgnoredNumber),
    option("MaxRecHWP3", "max-rechwp3", IgnoredNumber),
    option("MaxScriptNormalize", "max-scriptnormalize", IgnoredSize),
    option("MaxZipTypeRcg", "max-ziptypercg", IgnoredSize),
    option("PCREMatchLimit", "pcre-match-limit", IgnoredNumber),
    option("PCREMaxFileSize", "pcre-max-filesize", IgnoredSize),
    option("PCRERecMatchLimit", "pcre-recmatch-limit", IgnoredNumber),
    option("StructuredMinCreditCardCount", "structured-cc-count", IgnoredNumber),
    option("StructuredMinSSNCount", "structured-ssn-count", IgnoredNumber),
];

impl ScanOption {
    pub(crate) fn all() -> &'static [ScanOption] {
        OPTIONS
    }

    /// The option that `clamd.conf` calls `key`.
    pub(crate) fn with_key(key: &str) -> Option<&'static ScanOption> {
        OPTIONS.iter().find(|option| option.key == key)
    }

    /// Whether its value is yes or no.
    pub(crate) fn is_switch(&self) -> bool {
        matches!(self.effect, Switch(_) | IgnoredSwitch)
    }

    /// Whether each use of it adds a value.
    pub(crate) fn is_list(&self) -> bool {
        matches!(self.effect, List(_))
    }

    pub(crate) fn set(&self, settings: &mut Settings, text: &str) -> Result<(), BadValue> {
        match self.effect {
            Switch(field) => *field(settings) = value::boolean(text)?,
            Number(field) => *field(settings) = value::number(text)?,
            Size(field) => *field(settings) = value::size(text)?,
            List(field) => field(settings).push(text.to_owned()),
            IgnoredSwitch => _ = value::boolean(text)?,
            IgnoredNumber => _ = value::number(text)?,
            IgnoredSize => _ = value::size(text)?,
            IgnoredText => {}
        }
        Ok(())
    }
}

impl Settings {
    /// The options that are turned on but whose protection weir cannot give, each with the words
    /// for what is missing.
    pub(crate) fn unmet(&self) -> Vec<(&'static ScanOption, &'static str)> {
        let wishes = [
            (self.alert_broken_media, "AlertBrokenMedia", "weir does not alert on broken images"),
            (
                self.alert_partition_intersection,
                "AlertPartitionIntersection",
                "weir does not alert on partitions that overlap",
            ),
            (self.bytecode_unsigned, "BytecodeUnsigned", NO_BYTECODE),
            (
                self.structured_data_detection,
                "StructuredDataDetection",
                "weir does not look for credit card or social security numbers",
            ),
        ];
        let wished = wishes.into_iter().filter(|(is_on, ..)| *is_on);
        wished.filter_map(|(_, key, lack)| Some((ScanOption::with_key(key)?, lack))).collect()
    }
}
