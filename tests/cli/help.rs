//! Help, completions and the manual pages.

use std::fs;

use crate::support::{Finish, Sandbox};

fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.run("--help").exits(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names = names.filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(str::to_owned).collect()
}

#[test]
fn every_command_has_examples_completions_and_a_manual_page() {
    let sandbox = Sandbox::new();
    let script = sandbox.run("completions bash").exits(0).stdout;
    sandbox.run("manual man").exits(0);
    let commands = commands(&sandbox);
    assert!(commands.contains(&"completions".to_owned()), "{commands:?}");
    for command in commands {
        let help = sandbox.run(&format!("{command} --help")).exits(0).stdout;
        assert!(help.contains("Examples:"), "{help}");
        assert!(!help.contains("[=<"), "switches show no value: {help}");
        assert!(script.contains(&format!("weir,{command})")), "{command}");
        let page = fs::read_to_string(sandbox.path(format!("man/weir-{command}.1"))).unwrap();
        assert!(page.contains(&format!("weir {command}")), "{page}");
    }
}

#[test]
fn a_usage_error_exits_2() {
    let sandbox = Sandbox::new();
    sandbox.run("").exits(2).says("Usage:");
    sandbox.run("completions bash --colour never").exits(2).says("--color");
    sandbox.weir_unprivileged("manual /proc/none").finish().exits(2).says("/proc/none");
}

#[test]
fn a_wrong_argument_is_quoted_with_escapes() {
    let sandbox = Sandbox::new();
    for arguments in [&["--x\x1b[2J\ny"][..], &["--threads", "x\x1b[2J\ny"]] {
        let mut scan = sandbox.weir("scan");
        let run = scan.env("CLICOLOR_FORCE", "1").args(arguments).finish().exits(2);
        assert!(!run.says(r"x\x1b[2J\x0ay").stderr.contains("\x1b[2J"));
    }
}
