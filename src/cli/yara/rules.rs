//! The rules that the command line names: compiling them, and going through them in YARA's order.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;

use clap::ValueEnum;

use super::{Arguments, Refusal, complain};
use crate::cli::options::YaraFile;
use crate::compile::RuleText;
use crate::compile::check::Problem;
use crate::database::{Fault, Manifest, RuleRecord, SkipRecord};
use crate::error::shown;
use crate::modules::Module;
use crate::rule::Origin;
use crate::syntax::lint::Code;
use crate::syntax::{YaraReporting, yara_imports};
use crate::{Compiler, Database, Detection};

/// The namespace of the files that are given none.
pub(super) const DEFAULT_NAMESPACE: &str = "default";

/// The compiled rules.
pub(super) struct Rules {
    pub(super) database: Database,
    /// In the order of the command line.
    namespaces: Vec<String>,
    /// The modules that they import, if `-D` asks.
    pub(super) modules: Vec<&'static Module>,
}

/// All rules in the order in which YARA reports them, which is that of their sources.
pub(super) struct RuleOrder<'a> {
    pub(super) rules: Vec<&'a RuleRecord>,
    places: HashMap<(&'a str, Option<&'a Origin>), usize>,
}

impl Rules {
    /// Unlike weir's own commands, this loads all of the rules or none.
    pub(super) fn load(operands: &[OsString], arguments: &Arguments) -> Result<Rules, Refusal> {
        let mut compiler = compiler(arguments);
        let mut files = Vec::new();
        match (arguments.compiled_rules, operands) {
            (true, [path]) => add_database(&mut compiler, Path::new(path))?,
            (true, _) => {
                let why = "can't accept multiple rules files if one of them is in compiled form";
                return Err(format!("error: {why}.").into());
            }
            (false, _) => files = operands.iter().map(rules_file).collect::<Result<_, _>>()?,
        }
        let mut namespaces = Vec::new();
        for (namespace, texts) in YaraFile::by_namespace(&files) {
            namespaces.push(namespace.to_owned());
            compiler.add_yara(namespace, texts);
        }
        let database = compiler.build().map_err(|error| format!("error: {error}"))?;
        let manifest = database.manifest()?;
        if !manifest.skipped.is_empty() && !arguments.compiled_rules {
            return Err(Refusal(manifest.skipped.iter().map(error_line).collect()));
        }
        if !arguments.no_warnings {
            let skipped = manifest.skipped.iter().map(|skipped| format!("skipped {skipped}"));
            let mut warnings: Vec<String> = skipped.chain(manifest.notes.iter().cloned()).collect();
            // Checking reads all rules a second time, so it is done only where it decides something.
            if arguments.fail_on_warnings && !arguments.compiled_rules {
                warnings.extend(checked(&compiler)?);
            }
            warnings.iter().for_each(|warning| complain(&format!("warning: {warning}")));
            if arguments.fail_on_warnings && !warnings.is_empty() {
                return Err(Refusal(Vec::new()));
            }
        }
        let modules =
            if arguments.print_module_data { imported(&files, &manifest) } else { vec![] };
        Ok(Rules { database, namespaces, modules })
    }

    pub(super) fn order(&self) -> Result<RuleOrder<'_>, Fault> {
        let ids = self.database.rules_in_use()?.into_iter();
        let mut rules = ids.map(|id| self.database.rule(id)).collect::<Result<Vec<_>, _>>()?;
        rules.sort_by_cached_key(|rule| {
            let namespace = rule.details.origin.as_ref().map(|origin| &origin.namespace);
            let place = self.namespaces.iter().position(|given| Some(given) == namespace);
            (place, namespace, rule.details.position, &rule.name)
        });
        // Signatures of one name are one detection, unless they are YARA rules from different files.
        rules.dedup_by(|a, b| a.name == b.name && a.details.origin == b.details.origin);
        let keys = rules.iter().map(|rule| (&rule.name[..], rule.details.origin.as_deref()));
        Ok(RuleOrder { places: keys.zip(0..).collect(), rules })
    }
}

impl RuleOrder<'_> {
    /// Where the rule behind a detection stands. A hash signature in a database is no rule.
    pub(super) fn place_of(&self, detection: &Detection) -> Option<usize> {
        self.places.get(&(detection.name(), detection.origin.as_deref())).copied()
    }
}

fn compiler(arguments: &Arguments) -> Compiler {
    let mut compiler = Compiler::new();
    compiler.allow_empty(true);
    if arguments.inverts_rules() {
        compiler.yara_reporting(YaraReporting::Unsatisfied);
    } else if arguments.prints_matches() {
        compiler.yara_reporting(YaraReporting::AllMatches);
    } else if !arguments.compiled_rules {
        compiler.yara_reporting(YaraReporting::EachNamespace);
    }
    for definition in &arguments.define {
        match definition.split_once('=') {
            Some((name, value)) => _ = compiler.define(name, value),
            None => complain("error: wrong syntax for `-d` option."),
        }
    }
    compiler
}

fn add_database(compiler: &mut Compiler, path: &Path) -> Result<(), Refusal> {
    match Database::open(path) {
        Ok(_) => _ = compiler.add_path(path),
        Err(error) => {
            let advice = "`weir compile` makes them; what `yarac` makes cannot be read";
            return Err(Refusal(vec![
                "invalid compiled rules file.".into(),
                format!("{error} ({advice})"),
            ]));
        }
    }
    Ok(())
}

fn rules_file(operand: &OsString) -> Result<YaraFile, Refusal> {
    let file = YaraFile::parse_with(operand, Some(DEFAULT_NAMESPACE))?;
    match file.text() {
        RuleText::Path(path) if !path.exists() => {
            Err(format!("error: could not open file: {}", shown(path)).into())
        }
        _ => Ok(file),
    }
}

/// Those of the warnings of `weir check` that YARA has too.
fn checked(compiler: &Compiler) -> Result<impl Iterator<Item = String> + use<>, Refusal> {
    let is_yara_s = |code: &Code| matches!(code, Code::SlowPattern | Code::Deprecated);
    let others = Code::value_variants().iter().copied().filter(|code| !is_yara_s(code));
    let problems = compiler.check_sources(&others.collect::<Vec<_>>())?.problems;
    Ok(problems.into_iter().map(|Problem { file, signature, diagnostic }| {
        let (name, (line, _)) = (signature.unwrap_or_default(), diagnostic.span().start);
        format!("rule \"{name}\" in {file}({line}): {}", diagnostic.message)
    }))
}

fn error_line(SkipRecord { name, file, line, cause, .. }: &SkipRecord) -> String {
    match name {
        Some(name) => format!("error: rule \"{name}\" in {file}({line}): {cause}"),
        None => format!("{file}({line}): error: {cause}"),
    }
}

/// A database does not record imports, so they are taken from the text of the rules.
fn imported(files: &[YaraFile], manifest: &Manifest) -> Vec<&'static Module> {
    let piped = files.iter().filter_map(|file| match file.text() {
        RuleText::Bytes(_, text) => Some(text.clone()),
        RuleText::Path(_) => None,
    });
    let paths = manifest.sources.iter().map(|source| Path::new(&source.name));
    let on_disk = paths.filter_map(|path| YaraFile::head(path, u64::MAX));
    let mut modules: Vec<&'static Module> = Vec::new();
    for text in piped.chain(on_disk) {
        for module in
            yara_imports(&text).filter_map(|name| Module::named(str::from_utf8(name).ok()?))
        {
            if modules.iter().all(|known| known.name != module.name) {
                modules.push(module);
            }
        }
    }
    modules
}
