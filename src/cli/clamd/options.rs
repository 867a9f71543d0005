//! What each option of `clamd.conf` means. Those that clamscan has too are in [`ScanOption`].

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, PathBuf};
use std::time::Duration;

use super::config::Config;
use super::log;
use crate::clamav::{NO_BYTECODE, ScanOption, Settings, value};
use crate::cli::exit::Failure;
use crate::serve::OptionalCommand::{self, AllMatchScan, Reload, Shutdown, Stats, Version};

const MAX_THREADS: u64 = 1024;
/// As good as no time-out, and safe to add to the clock.
const YEAR: u64 = 365 * 24 * 3600;

/// The kind of value that an option takes, and what is done with it.
#[derive(Clone, Copy)]
enum Effect {
    Switch(fn(&mut Config, bool)),
    Number(fn(&mut Config, u64)),
    Size(fn(&mut Config, u64)),
    Path(fn(&mut Config, PathBuf)),
    /// A value with a syntax of its own.
    Text(fn(&mut Config, &OsStr) -> Result<(), Failure>),
    /// A switch for a protection that weir cannot give, with the words for what is missing.
    Unmet(&'static str),
    /// Any value will do, and means nothing here.
    Ignored,
}

use Effect::{Ignored, Number, Path, Size, Switch, Text, Unmet};

#[rustfmt::skip]
static OPTIONS: &[(&str, Effect)] = &[
    ("DatabaseDirectory", Path(|c, path| c.database = path)),
    ("FailIfCvdOlderThan", Text(max_database_age)),

    ("LocalSocket", Path(|c, path| c.socket = Some(path))),
    ("LocalSocketGroup", Text(|c, name| { c.socket_group = Some(name.into()); Ok(()) })),
    ("LocalSocketMode", Text(|c, mode| { c.socket_mode = socket_mode(&mode.to_string_lossy())?; Ok(()) })),
    ("TCPAddr", Text(|c, host| { c.tcp_hosts.push(host.to_string_lossy().into()); Ok(()) })),
    ("TCPSocket", Text(tcp_port)),
    ("MaxThreads", Number(|c, count| c.threads = count.clamp(1, MAX_THREADS) as usize)),
    ("StreamMaxLength", Size(|c, size| c.max_stream_size = if size == 0 { u64::MAX } else { size })),
    ("CommandReadTimeout", Number(|c, seconds| c.command_timeout = timeout(seconds))),
    ("ReadTimeout", Number(|c, seconds| c.read_timeout = timeout(seconds))),
    ("AllowAllMatchScan", Switch(|c, on| allow(c, AllMatchScan, on))),
    ("EnableReloadCommand", Switch(|c, on| allow(c, Reload, on))),
    ("EnableShutdownCommand", Switch(|c, on| allow(c, Shutdown, on))),
    ("EnableStatsCommand", Switch(|c, on| allow(c, Stats, on))),
    ("EnableVersionCommand", Switch(|c, on| allow(c, Version, on))),

    ("CrossFilesystems", Switch(|c, on| c.cross_file_systems = on)),
    ("FollowDirectorySymlinks", Switch(|c, on| c.follow_folder_links = on)),
    ("FollowFileSymlinks", Switch(|c, on| c.folders.follow_file_links = on)),
    ("MaxDirectoryRecursion", Number(|c, depth| c.folders.max_depth = depth.try_into().ok().filter(|&depth| depth > 0))),

    ("Foreground", Switch(|c, on| c.foreground = on)),
    ("PidFile", Path(|c, path| c.pid_file = Some(path))),
    ("TemporaryDirectory", Path(|c, path| c.temporary_folder = Some(path))),
    ("User", Text(|c, name| { c.user = Some(name.into()); Ok(()) })),
    ("VirusEvent", Text(|c, command| { c.virus_event = Some(command.into()); Ok(()) })),

    ("Debug", Switch(|c, on| c.log.is_verbose |= on)),
    ("LogClean", Switch(|c, on| c.log.has_clean_files = on)),
    ("LogFacility", Text(|c, name| { c.log.facility = log::facility(name)?; Ok(()) })),
    ("LogFile", Path(|c, path| c.log.file = Some(path))),
    ("LogFileMaxSize", Size(|c, size| c.log.max_size = (size > 0).then_some(size))),
    ("LogRotate", Switch(|c, on| c.log.rotates = on)),
    ("LogSyslog", Switch(|c, on| c.log.uses_syslog = on)),
    ("LogTime", Switch(|c, on| c.log.has_times = on)),
    ("LogVerbose", Switch(|c, on| c.log.is_verbose |= on)),

    ("Bytecode", Unmet(NO_BYTECODE)),
    ("FIPSCryptoHashLimits", Unmet("weir goes on using MD5 and SHA-1 signatures")),
    ("PreludeEnable", Unmet("weir sends no events to Prelude")),
    ("ScanOnAccess", Unmet("weir does not scan on access; clamonacc can be its client")),
    ("ScanPartialMessages", Unmet("weir does not join a mail that was split into several")),
];

/// The options that tune what weir does by itself or does not have, that are for clamonacc, or that
/// clamd too ignores by now.
const IGNORED: &str = "AllowSupplementaryGroups ArchiveBlockMax ArchiveLimitMemoryUsage \
    ArchiveMaxCompressionRatio ArchiveMaxFiles ArchiveMaxRecursion BytecodeSecurity \
    CVDCertsDirectory ConcurrentDatabaseReload DetectBrokenExecutables DevLiblog ExitOnOOM \
    ExtendedDetectionInfo FixStaleSocket IdleTimeout JsonStoreExtraHashes JsonStoreHTMLURIs \
    JsonStorePDFURIs LogFileUnlock MailFollowURLs MailMaxRecursion MaxConnectionQueueLength \
    MaxQueue OnAccessCurlTimeout OnAccessDenyOnError OnAccessDisableDDD OnAccessExcludePath \
    OnAccessExcludeRootUID OnAccessExcludeUID OnAccessExcludeUname OnAccessExtraScanning \
    OnAccessIncludePath OnAccessMaxFileSize OnAccessMaxThreads OnAccessMountPath \
    OnAccessPrevention OnAccessRetryAttempts PreludeAnalyzerName SelfCheck SendBufTimeout \
    StreamMaxPort StreamMinPort StructuredCCOnly StructuredSSNFormatNormal \
    StructuredSSNFormatStripped";

/// Whether every line of this option counts, and not only the first.
pub(super) fn is_repeatable(key: &str) -> bool {
    matches!(key, "ExcludePath" | "TCPAddr")
        || key.starts_with("OnAccess")
        || ScanOption::with_key(key).is_some_and(ScanOption::is_list)
}

/// Puts one line into `config`, and gives the warning that it deserves, if any.
pub(super) fn apply(
    config: &mut Config,
    key: &str,
    bytes: &[u8],
) -> Result<Option<String>, Failure> {
    if key == "Example" {
        return Err("this is the sample file; edit it, and remove this line".into());
    }
    if !keys().any(|known| known == key) {
        return Err(unknown(key).into());
    }
    if bytes.is_empty() {
        return Err("it has no value".into());
    }
    let (raw, text) = (OsStr::from_bytes(bytes), &*String::from_utf8_lossy(bytes));
    if key == "ExcludePath" {
        let invalid = config.folders.exclude.add(bytes).err();
        return Ok(invalid.map(|cause| format!("it excludes nothing, since {cause}")));
    }
    let own = OPTIONS.iter().find(|(known, _)| *known == key).map(|(_, effect)| *effect);
    if let (None, Some(option)) = (own, ScanOption::with_key(key)) {
        return apply_scan_option(config, option, text);
    }
    match own.unwrap_or(Ignored) {
        Switch(set) => set(config, value::boolean(text)?),
        Number(set) => set(config, value::number(text)?),
        Size(set) => set(config, value::size(text)?),
        // The process leaves its working folder when it goes into the background.
        Path(set) => set(config, path::absolute(raw)?),
        Text(set) => set(config, raw)?,
        Unmet(lack) => return Ok(value::boolean(text)?.then(|| lack.to_owned())),
        Ignored => {}
    }
    let has_file_name = key == "VirusEvent" && text.contains("%f");
    Ok(has_file_name.then(|| "%f is not replaced; use \"$CLAM_VIRUSEVENT_FILENAME\"".to_owned()))
}

fn apply_scan_option(
    config: &mut Config,
    option: &ScanOption,
    text: &str,
) -> Result<Option<String>, Failure> {
    let mut alone = Settings::default();
    option.set(&mut alone, text)?;
    // Debian's file has the older names of some options at their defaults, such as
    // `ArchiveBlockEncrypted false`. That must not undo an `AlertEncrypted yes`.
    if alone != Settings::default() {
        option.set(&mut config.scan, text)?;
    }
    if matches!(option.key, "AlertExceedsMax" | "BlockMax") {
        config.alert_exceeds_max = Some(config.scan.alert_exceeds_max);
    }
    Ok(alone.unmet().first().map(|(_, lack)| (*lack).to_owned()))
}

fn keys() -> impl Iterator<Item = &'static str> {
    let own = OPTIONS.iter().map(|(key, _)| *key).chain(["ExcludePath"]);
    own.chain(ScanOption::all().iter().map(|option| option.key)).chain(IGNORED.split(' '))
}

fn unknown(key: &str) -> String {
    let likeness = |known: &str| strsim::jaro_winkler(&known.to_lowercase(), &key.to_lowercase());
    let nearest = keys().max_by(|one, other| likeness(one).total_cmp(&likeness(other)));
    match nearest.filter(|nearest| likeness(nearest) > 0.9) {
        _ if key.contains('=') => {
            "no such option; a blank goes before the value, and no `=`".into()
        }
        Some(nearest) => format!("no such option; did you mean {nearest}?"),
        None => "no such option".into(),
    }
}

/// A socket's permissions, in octal.
pub(in crate::cli) fn socket_mode(text: &str) -> Result<u32, &'static str> {
    let mode = u32::from_str_radix(text.strip_prefix("0o").unwrap_or(text), 8);
    mode.ok().filter(|mode| *mode <= 0o777).ok_or("expected octal permissions such as \"660\"")
}

fn tcp_port(config: &mut Config, text: &OsStr) -> Result<(), Failure> {
    let port = text.to_string_lossy().parse().ok().filter(|&port| port > 0);
    config.tcp_port = Some(port.ok_or("expected a port from 1 to 65535")?);
    Ok(())
}

fn max_database_age(config: &mut Config, text: &OsStr) -> Result<(), Failure> {
    let days = (text != "-1").then(|| value::number(&text.to_string_lossy()));
    config.max_database_age = days.transpose()?;
    Ok(())
}

fn timeout(seconds: u64) -> Duration {
    Duration::from_secs(if seconds == 0 { YEAR } else { seconds.min(YEAR) })
}

fn allow(config: &mut Config, command: OptionalCommand, is_allowed: bool) {
    config.disabled.extend((!is_allowed).then_some(command));
}
