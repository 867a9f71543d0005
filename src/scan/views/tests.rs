//! YARA rules on normalised views, which only ClamAV's front ends ask for.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::{Compiler, ScanOptions, Scanner};

const RULES: &str = r#"
    rule Folded { strings: $a = "hello world" condition: $a }
    rule AtStart { strings: $a = "hello world" condition: $a at 0 }
    rule AcrossTags { strings: $a = "world marker" condition: $a }
    rule InNoOneView { strings: $a = "hello world" $b = "WORLD" condition: all of them }
    rule Raw { strings: $a = "WORLD" condition: $a }
    rule WithoutStrings { condition: uint8(0) == 0x68 }
"#;

/// Each input, with the rules that match only its views.
const CASES: [(&str, &[&str]); 2] = [
    ("Hello   WORLD marker text\n", &["AcrossTags", "AtStart", "Folded"]),
    ("<html><body><B>Hello   WORLD</B> marker</body></html>\n", &["AcrossTags", "Folded"]),
];

fn folder_with_rules() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rules.yar"), RULES).unwrap();
    folder
}

#[test]
fn yara_rules_run_on_views_only_when_asked_to() {
    let folder = folder_with_rules();
    let matching = |on_views, input: &str| {
        let database = Compiler::new().yara_on_views(on_views).add_path(folder.path()).build();
        let mut scanner = Scanner::new(&database.unwrap(), ScanOptions::default());
        let report = scanner.scan_bytes(input.as_bytes());
        let mut names = Vec::from_iter(report.detections().iter().map(|it| it.name().to_owned()));
        names.sort();
        names
    };
    for (input, expected) in CASES {
        assert_eq!(matching(true, input), [expected, &["Raw"]].concat());
        assert_eq!(matching(false, input), ["Raw"]);
    }
}

#[test]
#[ignore = "needs clamscan"]
fn clamscan_runs_them_on_the_same_views() {
    let folder = folder_with_rules();
    for (input, expected) in CASES {
        fs::write(folder.path().join("input"), input).unwrap();
        let mut clamscan = Command::new("clamscan");
        clamscan.args(["--allmatch", "-d", "rules.yar", "input"]).current_dir(&folder);
        let output = String::from_utf8(clamscan.output().unwrap().stdout).unwrap();
        let found =
            output.lines().filter_map(|line| line.split_once(": YARA.")?.1.split('.').next());
        // clamscan does not run the rules on the raw bytes of HTML, as weir does.
        let mut names = Vec::from_iter(found.filter(|&name| name != "Raw"));
        names.sort();
        names.dedup();
        assert_eq!(names, expected);
    }
}
