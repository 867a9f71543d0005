//! `weir check`

mod json;
mod text;

use std::io::{self, BufWriter, Read, Write};
use std::path::PathBuf;

use crate::cli::exit::{CommandResult, Exit, Failure, FileError, written};
use crate::cli::output::{OutputFormat, counted};
use crate::cli::path_list::is_dash;
use crate::cli::{Global, terminal};
use crate::compile::check::CheckResult;
use crate::compile::{RuleText, has_signature_extension};
use crate::syntax::lint::Code;
use crate::syntax::text::MAX_DOCUMENT;
use crate::{Compiler, error};

const AFTER_HELP: &str = "\
Examples:
  weir check rules/
  weir check --deny-warnings --allow slow_pattern rules/ local.ndb
  weir check --format json - < draft.yar

Exit status:
  0  no errors
  1  errors, or warnings with --deny-warnings
  2  the sources could not be read, or hold no signature";

#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Arguments {
    /// Signature files or folders of them. A file of any other name, or - for standard input, is
    /// read as YARA rules
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,

    /// A warning makes the check fail, as an error does
    #[arg(short = 'D', long, alias = "strict")]
    deny_warnings: bool,

    /// Do not report this kind of problem; repeatable, or a list with commas
    #[arg(short = 'A', long, value_name = "CODE", value_delimiter = ',')]
    allow: Vec<Code>,

    /// Text for people, or one JSON object for each problem
    #[arg(long, default_value = "text")]
    format: OutputFormat,

    /// Give a value to an external variable of YARA rules; repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    define: Vec<String>,
}

pub(super) fn run(arguments: &Arguments, global: &Global) -> CommandResult {
    let result = compiler(arguments)?.check_sources(&arguments.allow)?;
    if result.signatures == 0 && result.errors == 0 {
        // A CI job that points at the wrong folder must not pass.
        let sources: Vec<_> = arguments.sources.iter().map(|path| error::shown(path)).collect();
        return Err(format!("there are no signatures to check in {}", sources.join(", ")).into());
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let printed = result.problems.iter().try_for_each(|problem| match arguments.format {
        OutputFormat::Text => text::write(&mut out, problem),
        OutputFormat::Json => json::write(&mut out, problem),
    });
    written(printed.and_then(|()| out.flush()))?;
    summarise(&result, global.log.log_format);
    let fails = result.errors > 0 || arguments.deny_warnings && result.warnings > 0;
    Ok(if fails { Exit::Detection } else { Exit::Success })
}

fn compiler(arguments: &Arguments) -> Result<Compiler, Failure> {
    let mut compiler = Compiler::new();
    compiler.pua(true);
    for definition in &arguments.define {
        let (name, value) = definition.split_once('=').ok_or("--define takes NAME=VALUE")?;
        compiler.define(name, value);
    }
    for path in &arguments.sources {
        if is_dash(path) {
            // The limit lets a text that is too large, even in UTF-16, be seen to be so.
            let (mut input, mut text) = (io::stdin().take(2 * MAX_DOCUMENT as u64 + 4), Vec::new());
            input.read_to_end(&mut text).map_err(FileError::of("read", path))?;
            compiler.add_yara("stdin", vec![RuleText::Bytes("stdin".to_owned(), text)]);
        } else if path.is_dir() || has_signature_extension(path) {
            compiler.add_path(path);
        } else {
            compiler.add_yara(error::shown(path), vec![RuleText::Path(path.clone())]);
        }
    }
    Ok(compiler)
}

fn summarise(result: &CheckResult, log_format: OutputFormat) {
    let CheckResult { files, signatures, errors, warnings, .. } = *result;
    let unlisted = errors + warnings - result.problems.len() as u64;
    if log_format == OutputFormat::Json {
        tracing::info!(files, signatures, errors, warnings, unlisted, "summary");
    } else if tracing::enabled!(tracing::Level::INFO) {
        let checked = [counted(signatures, "signature"), counted(files, "file")].join(" in ");
        let found = [counted(errors, "error"), counted(warnings, "warning")].join(", ");
        let rest =
            (unlisted > 0).then(|| format!(" ({} not listed)", counted(unlisted, "problem")));
        terminal::tell(
            format!("Checked {checked}: {found}{}\n", rest.unwrap_or_default()).as_bytes(),
        );
    }
}
