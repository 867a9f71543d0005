//! The command line of the `yara` program.

use std::ffi::OsString;
use std::path::PathBuf;

/// Scan files, folders or a process with YARA rules, as the `yara` program does
#[derive(Debug, clap::Parser)]
#[command(name = "yara", no_binary_name = true, args_override_self = true, max_term_width = 100)]
#[command(override_usage = super::USAGE)]
pub(super) struct Arguments {
    /// The files of rules, and last what to scan
    #[arg(hide = true)]
    pub(super) operands: Vec<OsString>,

    /// The rules are a database made by `weir compile`
    #[arg(short = 'C', long)]
    pub(super) compiled_rules: bool,

    /// Give a value to an external variable
    #[arg(short, long, value_name = "VAR=VALUE")]
    pub(super) define: Vec<String>,

    /// Print only how many rules match
    #[arg(short, long)]
    pub(super) count: bool,

    /// Print the rules that do not match instead
    #[arg(short, long)]
    pub(super) negate: bool,

    /// Print only the rules of this name
    #[arg(short, long, value_name = "IDENTIFIER")]
    pub(super) identifier: Vec<String>,

    /// Print only the rules with this tag
    #[arg(short, long, value_name = "TAG")]
    pub(super) tag: Vec<String>,

    /// Stop after this many matching rules
    #[arg(short = 'l', long, value_name = "NUMBER", default_value = "0")]
    pub(super) max_rules: u64,

    /// Print each rule's namespace
    #[arg(short = 'e', long)]
    pub(super) print_namespace: bool,

    /// Print each rule's tags
    #[arg(short = 'g', long)]
    pub(super) print_tags: bool,

    /// Print each rule's metadata
    #[arg(short = 'm', long)]
    pub(super) print_meta: bool,

    /// Print each match of each string
    #[arg(short = 's', long)]
    pub(super) print_strings: bool,

    /// Print the length of each match
    #[arg(short = 'L', long)]
    pub(super) print_string_length: bool,

    /// Print the xor key and the plain text of each match
    #[arg(short = 'X', long)]
    pub(super) print_xor_key: bool,

    /// Print only the first match of a string, unless the condition asks about the others
    #[arg(short, long)]
    pub(super) fast_scan: bool,

    /// Print what the imported modules say of each file
    #[arg(short = 'D', long)]
    pub(super) print_module_data: bool,

    /// Print the names of the modules
    #[arg(short = 'M', long)]
    pub(super) module_names: bool,

    /// Print nothing for the `console` module
    #[arg(short = 'q', long)]
    pub(super) disable_console_logs: bool,

    /// Scan the folders in a folder too
    #[arg(short, long)]
    pub(super) recursive: bool,

    /// In folders, pass over symbolic links
    #[arg(short = 'N', long)]
    pub(super) no_follow_symlinks: bool,

    /// In folders, pass over files of this many bytes or more
    #[arg(short = 'z', long, value_name = "NUMBER", default_value = "0")]
    pub(super) skip_larger: u64,

    /// FILE lists the paths to scan, one to a line
    #[arg(long)]
    pub(super) scan_list: bool,

    /// How many threads scan; 0 is one for each processor
    #[arg(short = 'p', long, value_name = "NUMBER", default_value = "0")]
    pub(super) threads: usize,

    /// Give up after this long
    #[arg(short = 'a', long, value_name = "SECONDS", default_value = "0")]
    pub(super) timeout: u32,

    /// Print no warnings
    #[arg(short = 'w', long)]
    pub(super) no_warnings: bool,

    /// A warning about the rules is an error
    #[arg(long)]
    pub(super) fail_on_warnings: bool,

    /// Print the version of YARA that weir follows
    #[arg(short, long)]
    pub(super) version: bool,

    #[command(flatten)]
    ignored: Ignored,
}

/// The flags about YARA's own engine, and about a module that weir lacks.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Accepted, and without effect")]
struct Ignored {
    #[arg(long, value_name = "FILE")]
    atom_quality_table: Option<PathBuf>,
    #[arg(long, value_name = "NUMBER")]
    max_process_memory_chunk: Option<u64>,
    #[arg(long, value_name = "NUMBER")]
    max_strings_per_rule: Option<u64>,
    #[arg(short = 'x', long, value_name = "MODULE=FILE")]
    module_data: Vec<OsString>,
    #[arg(short = 'S', long)]
    print_stats: bool,
    #[arg(short = 'k', long, value_name = "SLOTS")]
    stack_size: Option<u64>,
    #[arg(short = 'E', long)]
    strict_escape: bool,
}

impl Arguments {
    /// Whether a rule's line is followed by one for each match.
    pub(super) fn prints_matches(&self) -> bool {
        !self.count && (self.print_strings || self.print_string_length || self.print_xor_key)
    }

    /// Whether the rules are compiled to hold where they would not. Only so does the engine report
    /// the strings of a rule that does not match.
    pub(super) fn inverts_rules(&self) -> bool {
        self.negate && self.prints_matches()
    }
}
