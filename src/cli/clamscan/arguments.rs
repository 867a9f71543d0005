//! clamscan's flags, and what a command line asks for.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::getopt::{self, Spelling, UsageError};
use crate::clamav::expression::Expressions;
use crate::clamav::value::{self, BadValue};
use crate::clamav::{DEFAULT_DATABASE, NO_BYTECODE, ScanOption, Settings};

/// The one flag that clamscan does not have.
const FAIL_FLAG: &str = "fail-if-unscanned";
/// The same as a variable, for a command line that belongs to another program.
pub(super) const FAIL_VARIABLE: &str = "CLAMSCAN_FAIL_IF_UNSCANNED";

const NO_ALGORITHMS: &str = "weir lacks ClamAV's built-in checks for certain viruses and exploits";

/// Which symbolic links are followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Follow {
    Never,
    /// Only those on the command line or in the list of files.
    #[default]
    Named,
    Always,
}

/// All that a command line says.
#[derive(Default)]
pub(super) struct Arguments {
    pub(super) help: bool,
    pub(super) version: bool,
    pub(super) paths: Vec<PathBuf>,
    pub(super) file_list: Option<PathBuf>,
    /// At least one.
    pub(super) databases: Vec<PathBuf>,
    /// In days. 0 is no limit.
    pub(super) max_database_age: u64,
    pub(super) settings: Settings,
    pub(super) temporary_folder: Option<PathBuf>,
    pub(super) fail_if_unscanned: bool,

    pub(super) recursive: bool,
    pub(super) max_dir_recursion: u64,
    pub(super) cross_fs: bool,
    pub(super) follow_dir_symlinks: Follow,
    pub(super) follow_file_symlinks: Follow,
    pub(super) exclude: Expressions,
    pub(super) exclude_dir: Expressions,
    pub(super) include: Expressions,
    pub(super) include_dir: Expressions,

    pub(super) allmatch: bool,
    pub(super) archive_verbose: bool,
    pub(super) bell: bool,
    pub(super) infected_only: bool,
    pub(super) log: Option<PathBuf>,
    pub(super) no_summary: bool,
    pub(super) quiet: bool,
    pub(super) stdout: bool,
    pub(super) suppress_ok: bool,
    pub(super) verbose: bool,

    pub(super) copy_to: Option<PathBuf>,
    pub(super) move_to: Option<PathBuf>,
    pub(super) remove: bool,

    /// These two are on by default, and are warned of only if they are asked for.
    wants_bytecode: bool,
    wants_heuristics: bool,
    warnings: Vec<String>,
}

/// The kind of value that a flag takes, and where it goes.
#[derive(Clone, Copy)]
enum Effect {
    Switch(fn(&mut Arguments) -> &mut bool),
    Number(fn(&mut Arguments) -> &mut u64),
    Path(fn(&mut Arguments) -> &mut Option<PathBuf>),
    Links(fn(&mut Arguments) -> &mut Follow),
    Pattern(fn(&mut Arguments) -> &mut Expressions),
    Database,
    /// One that clamd has too.
    Shared(&'static ScanOption),
    IgnoredSwitch,
    IgnoredValue,
    /// These clamscan itself ignores, with a warning.
    DeprecatedSwitch,
    DeprecatedValue,
}

use Effect::{Database, IgnoredSwitch, IgnoredValue, Links, Number, Path, Pattern, Shared, Switch};

#[rustfmt::skip]
const FLAGS: &[(&str, Option<u8>, Effect)] = &[
    ("allmatch", Some(b'z'), Switch(|a| &mut a.allmatch)),
    ("archive-verbose", Some(b'a'), Switch(|a| &mut a.archive_verbose)),
    ("bell", None, Switch(|a| &mut a.bell)),
    ("bytecode", None, Switch(|a| &mut a.wants_bytecode)),
    ("copy", None, Path(|a| &mut a.copy_to)),
    ("cross-fs", None, Switch(|a| &mut a.cross_fs)),
    ("database", Some(b'd'), Database),
    ("debug", None, IgnoredSwitch),
    ("dumpcerts", None, IgnoredSwitch),
    ("exclude", None, Pattern(|a| &mut a.exclude)),
    ("exclude-dir", None, Pattern(|a| &mut a.exclude_dir)),
    ("fail-if-cvd-older-than", None, Number(|a| &mut a.max_database_age)),
    (FAIL_FLAG, None, Switch(|a| &mut a.fail_if_unscanned)),
    ("file-list", Some(b'f'), Path(|a| &mut a.file_list)),
    ("follow-dir-symlinks", None, Links(|a| &mut a.follow_dir_symlinks)),
    ("follow-file-symlinks", None, Links(|a| &mut a.follow_file_symlinks)),
    ("heuristic-alerts", None, Switch(|a| &mut a.wants_heuristics)),
    ("help", Some(b'h'), Switch(|a| &mut a.help)),
    ("include", None, Pattern(|a| &mut a.include)),
    ("include-dir", None, Pattern(|a| &mut a.include_dir)),
    ("infected", Some(b'i'), Switch(|a| &mut a.infected_only)),
    ("log", Some(b'l'), Path(|a| &mut a.log)),
    ("max-dir-recursion", None, Number(|a| &mut a.max_dir_recursion)),
    ("move", None, Path(|a| &mut a.move_to)),
    ("no-summary", None, Switch(|a| &mut a.no_summary)),
    ("normalize", None, Switch(|a| &mut a.settings.normalize)),
    ("quiet", None, Switch(|a| &mut a.quiet)),
    ("recursive", Some(b'r'), Switch(|a| &mut a.recursive)),
    ("remove", None, Switch(|a| &mut a.remove)),
    ("statistics", None, IgnoredValue),
    ("stdout", None, Switch(|a| &mut a.stdout)),
    ("structured-cc-mode", None, IgnoredValue),
    ("structured-ssn-format", None, IgnoredValue),
    ("suppress-ok-results", Some(b'o'), Switch(|a| &mut a.suppress_ok)),
    ("tempdir", None, Path(|a| &mut a.temporary_folder)),
    ("verbose", Some(b'v'), Switch(|a| &mut a.verbose)),
    ("version", Some(b'V'), Switch(|a| &mut a.version)),
];

const DEPRECATED_SWITCHES: &str = "arj deb detect-broken disable-summary force jar lha \
    mail-follow-urls no-algorithmic no-archive no-elf no-html no-mail no-ole2 no-pdf no-pe \
    no-phishing-scan-urls no-phishing-sigs tar tgz unrar unzip unzoo";
const DEPRECATED_VALUES: &str = "max-ratio max-space";

/// Every flag, with its effect.
fn flags() -> (Vec<Spelling>, Vec<Effect>) {
    let is_own = |option: &&ScanOption| FLAGS.iter().any(|(long, ..)| *long == option.flag);
    let shared = ScanOption::all().iter().filter(|option| !is_own(option));
    let named = |names: &'static str, effect| names.split(' ').map(move |it| (it, None, effect));
    let all = (FLAGS.iter().copied())
        .chain(shared.map(|option| (option.flag, None, Shared(option))))
        .chain(named(DEPRECATED_SWITCHES, Effect::DeprecatedSwitch))
        .chain(named(DEPRECATED_VALUES, Effect::DeprecatedValue));
    all.map(|(long, letter, effect)| {
        let is_switch = match effect {
            Shared(option) => option.is_switch(),
            _ => matches!(effect, Switch(_) | IgnoredSwitch | Effect::DeprecatedSwitch),
        };
        (Spelling { long, letter, is_switch, is_abbreviable: long != FAIL_FLAG }, effect)
    })
    .unzip()
}

impl Arguments {
    /// `fail_variable` is the value of [`FAIL_VARIABLE`].
    pub(super) fn parse(
        words: Vec<OsString>,
        fail_variable: Option<String>,
    ) -> Result<Arguments, UsageError> {
        let (spellings, effects) = flags();
        let mut arguments =
            Arguments { max_dir_recursion: 15, cross_fs: true, ..Arguments::default() };
        if let Some(text) = fail_variable.filter(|text| !text.is_empty()) {
            arguments.fail_if_unscanned =
                value::boolean(&text).map_err(|bad| UsageError::BadValue(FAIL_FLAG, bad))?;
        }
        let line = getopt::parse(words, &spellings)?;
        let mut seen = HashSet::new();
        for (index, value) in line.flags {
            let (long, effect) = (spellings[index].long, effects[index]);
            // clamscan obeys the first of a repeated flag, and only checks the value of the others.
            let applied = if seen.insert(index) || effect.is_list() {
                arguments.apply(long, effect, &value)
            } else {
                Arguments::default().apply(long, effect, &value)
            };
            applied.map_err(|bad| UsageError::BadValue(long, bad))?;
        }
        let Settings { detect_pua, include_pua, exclude_pua, .. } = &arguments.settings;
        if *detect_pua && !include_pua.is_empty() && !exclude_pua.is_empty() {
            return Err(UsageError::BothPuaLists);
        }
        if arguments.databases.is_empty() {
            arguments.databases.push(DEFAULT_DATABASE.into());
        }
        arguments.paths = line.operands.into_iter().map(PathBuf::from).collect();
        Ok(arguments)
    }

    fn apply(&mut self, long: &str, effect: Effect, value: &OsStr) -> Result<(), BadValue> {
        let text = value.to_string_lossy();
        match effect {
            Switch(field) => *field(self) = value::boolean(&text)?,
            Number(field) => *field(self) = value::number(&text)?,
            Path(field) => *field(self) = Some(value.into()),
            Links(field) => {
                *field(self) = match value::number(&text)? {
                    0 => Follow::Never,
                    1 => Follow::Named,
                    2 => Follow::Always,
                    _ => return Err(BadValue::Choice("0, 1 and 2")),
                }
            }
            Pattern(field) => {
                if let Err(fault) = field(self).add(value.as_bytes()) {
                    self.warnings.push(format!("--{long}={text} matches nothing: {fault}"));
                }
            }
            Database => self.databases.push(value.into()),
            Shared(option) => option.set(&mut self.settings, &text)?,
            IgnoredSwitch => _ = value::boolean(&text)?,
            IgnoredValue => {}
            Effect::DeprecatedSwitch | Effect::DeprecatedValue => {
                self.warnings.push(format!("Ignoring deprecated option --{long}"));
            }
        }
        Ok(())
    }

    /// A line for each flag that does not do what it says.
    pub(super) fn warnings(&self) -> Vec<String> {
        let unmet = self.settings.unmet().into_iter().map(|(option, lack)| (option.flag, lack));
        let bytecode = self.wants_bytecode.then_some(("bytecode", NO_BYTECODE));
        let heuristics = self.wants_heuristics.then_some(("heuristic-alerts", NO_ALGORITHMS));
        let unmet = unmet
            .chain(bytecode)
            .chain(heuristics)
            .map(|(flag, lack)| format!("Ignoring --{flag}: {lack}"));
        self.warnings.iter().cloned().chain(unmet).collect()
    }
}

impl Effect {
    /// Whether each use of the flag adds a value.
    fn is_list(self) -> bool {
        matches!(self, Pattern(_) | Database) || matches!(self, Shared(option) if option.is_list())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Arguments, UsageError> {
        Arguments::parse(line.split(' ').map(OsString::from).collect(), None)
    }

    #[test]
    fn flags_are_joined_cut_short_and_mixed_with_paths() {
        let parsed = parse("a -rid/x --no-sum --data y --remove yes --max-files 3 -- -z").unwrap();
        assert!(parsed.recursive && parsed.infected_only && parsed.no_summary && parsed.remove);
        assert_eq!(parsed.databases, ["/x", "y"].map(PathBuf::from));
        assert_eq!(parsed.paths, ["a", "yes", "-z"].map(PathBuf::from));
        assert_eq!((parsed.settings.max_files, parsed.allmatch), (3, false));
        assert_eq!(parse("--fail=3").unwrap().max_database_age, 3);
        assert_eq!(parse("-").unwrap().databases, [PathBuf::from("/var/lib/clamav")]);
    }

    #[test]
    fn the_first_of_a_repeated_flag_counts_unless_it_is_a_list() {
        let parsed = parse("--recursive=no -r --exclude-pua=A --exclude-pua=B").unwrap();
        assert!(!parsed.recursive);
        assert_eq!(parsed.settings.exclude_pua, ["A", "B"]);
        assert!(parse("-r --recursive=perhaps").is_err());
    }

    #[test]
    fn each_fault_names_its_flag() {
        for (line, message) in [
            ("--fdpass", "Unknown option passed: --fdpass"),
            ("-rx", "Unknown option passed: -x"),
            ("--re", "Option --re is ambiguous"),
            ("-d", "Option --database requires an argument"),
            ("--exclude=", "Option --exclude requires an argument"),
            ("--max-filesize=1MB", "option --max-filesize: expected a size"),
            ("--follow-dir-symlinks=3", "--follow-dir-symlinks: expected one of 0, 1 and 2"),
            ("--detect-pua --include-pua=A --exclude-pua=B", "at the same time"),
        ] {
            let error = parse(line).err().unwrap().to_string();
            assert!(error.contains(message), "{line}: {error}");
        }
    }

    #[test]
    fn the_help_names_only_real_flags() {
        let (spellings, _) = flags();
        let words = include_str!("help.txt").split([' ', '\n', '=', ',', '.']);
        for name in words.filter_map(|word| word.strip_prefix("--")) {
            assert!(spellings.iter().any(|flag| flag.long == name), "{name}");
        }
    }
}
