//! `weir compile`

use std::io::Read;
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;

use crate::cli::exit::{CommandResult, Exit};
use crate::cli::options::{CompilerOptions, Loaded};
use crate::cli::output::counted;
use crate::{Compiler, database};

const EXAMPLES: &str = "\
Examples:
  weir compile /var/lib/clamav -o all.wdb
  weir compile --strict rules/ -o my.wdb";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// Signature files, compiled databases, or folders of them
    #[arg(value_name = "SOURCE", required_unless_present_any = ["text", "hex", "yara", "built_in"])]
    sources: Vec<PathBuf>,

    /// The database to write; it is replaced in one step, or not at all
    #[arg(short, long, value_name = "FILE.wdb")]
    output: PathBuf,

    /// Compile everything, and not only what differs from the database that is there. The same
    /// sources then give the same bytes
    #[arg(long)]
    fresh: bool,

    #[command(flatten)]
    compiling: CompilerOptions,
}

pub(super) fn run(Arguments { sources, output, fresh, compiling }: &Arguments) -> CommandResult {
    if holds_something_else(output) {
        let name = output.display();
        return Err(format!("{name} is no weir database, so it is not replaced").into());
    }
    let build = |compiler: &Compiler| compiler.build_into(output, *fresh);
    let Loaded { database, manifest } =
        compiling.with_warnings(Loaded::with_progress(&mut compiling.compiler(sources), build))?;
    tracing::info!(
        "wrote {} to {} ({}), {} skipped",
        counted(database.signature_count(), "signature"),
        output.display(),
        HumanBytes(output.metadata().map_or(0, |metadata| metadata.len())),
        manifest.skipped_count(),
    );
    Ok(Exit::Success)
}

/// Guards against `-o` in the wrong place, which would cost the user a source file.
fn holds_something_else(output: &Path) -> bool {
    let Ok(metadata) = output.metadata() else { return false };
    if !metadata.is_file() {
        return true;
    }
    let mut head = Vec::new();
    let read = std::fs::File::open(output).and_then(|file| file.take(64).read_to_end(&mut head));
    let is_named_as_one = output.extension().is_some_and(|extension| extension == "wdb");
    !matches!(read, Ok(0)) && !is_named_as_one && !database::has_magic(&head)
}
