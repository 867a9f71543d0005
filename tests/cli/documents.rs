//! The commands that the README and the pages in `docs/` show.
//!
//! A `console` block is run, a page's blocks in order, beside a copy of `examples/demo`. After each
//! `$ command` comes its standard output, in which `...` stands for any text. An `sh` block needs
//! things that a test does not have, so only the flags of its `weir` commands are checked.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Finish, Sandbox};

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<(PathBuf, String)> {
    let project = Path::new(PROJECT);
    let docs = fs::read_dir(project.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let read = |path: PathBuf| (path.clone(), fs::read_to_string(path).unwrap());
    paths.chain([project.join("README.md")]).map(read).collect()
}

/// The content of each fenced block in this language, with continued lines joined.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let fenced = page.split("\n```").skip(1).step_by(2);
    let chosen = fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    chosen.map(|block| format!("\n{block}\n").replace("\\\n", "")).collect()
}

fn is_like(output: &str, pattern: &str) -> bool {
    let Some((head, tail)) = pattern.split_once("...") else { return output == pattern };
    let Some(rest) = output.strip_prefix(head) else { return false };
    let tail = tail.strip_prefix('\n').unwrap_or(tail);
    (0..=rest.len()).filter_map(|at| rest.get(at..)).any(|rest| is_like(rest, tail))
}

#[test]
fn each_session_prints_what_is_shown() {
    let mut commands = 0;
    for (path, page) in pages() {
        let sandbox = Sandbox::new();
        let demo = Path::new(PROJECT).join("examples/demo");
        sandbox.command("cp").arg("-r").arg(demo).arg(sandbox.mkdir("examples")).finish().exits(0);
        for step in blocks(&page, "console").concat().split("\n$ ").skip(1) {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            let run = sandbox.shell(&command.replace("cargo run --release -- ", "weir "));
            let failed_silently = shown.trim().is_empty() && run.code != Some(0);
            assert!(
                is_like(run.stdout.trim_end(), shown.trim_end()) && !failed_silently,
                "{}: `{command}` should print\n{shown}\nbut {run:#?}",
                path.display()
            );
            commands += 1;
        }
    }
    assert!(commands > 5, "only {commands} commands were found");
}

#[test]
fn every_other_command_has_real_flags() {
    let sandbox = Sandbox::new();
    let helps = ["", "scan", "compile", "inspect", "check", "watch", "serve", "quarantine"];
    let helps = helps.map(|command| sandbox.run(&format!("{command} --help")).stdout);
    let examples = helps.iter().filter_map(|help| Some(help.split_once("Examples:")?.1.to_owned()));
    let scripts = pages().into_iter().flat_map(|(_, page)| blocks(&page, "sh"));
    let mut commands = 0;
    for line in scripts.chain(examples).collect::<String>().lines() {
        let words = shlex::split(line).unwrap_or_default();
        for command in words.split(|word| word.starts_with(['|', '>', '<', '&', ';'])) {
            if let [program, arguments @ ..] =
                command.strip_prefix(&["sudo".into()]).unwrap_or(command)
                && program == "weir"
            {
                let run = sandbox.weir("").args(arguments).arg("--help").finish();
                assert_eq!(run.code, Some(0), "`{line}`: {}", run.stderr);
                commands += 1;
            }
        }
    }
    assert!(commands > 10, "only {commands} commands were found");
}

#[test]
fn links_between_pages_lead_somewhere_and_the_readme_lists_every_page() {
    let readme = fs::read_to_string(Path::new(PROJECT).join("README.md")).unwrap();
    for (path, page) in pages() {
        let name = path.strip_prefix(PROJECT).unwrap().to_str().unwrap();
        assert!(name == "README.md" || readme.contains(&format!("({name})")), "{name} is unlisted");
        let prose: String = page.split('`').step_by(2).collect();
        let targets = prose.split("](").skip(1).filter_map(|link| link.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(path.with_file_name(target).exists(), "{name} links to {target}");
        }
    }
}
