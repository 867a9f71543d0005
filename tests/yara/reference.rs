//! Runs the cases through YARA itself.

use std::process::Command;

use serde_json::{from_value, json};

use crate::case::{Case, Expected};
use crate::support::{Finish, json_rows};

pub fn check_yara(cases: &[Case]) {
    let line = |case: &Case| {
        format!("{}\n", json!({"source": case.source, "input": hex::encode(&case.input)}))
    };
    let input: String = cases.iter().map(line).collect();
    let mut python = Command::new("python3");
    let run = python.args(["-c", include_str!("reference.py")]).finish_with(input.as_bytes());
    let answers = json_rows(&run.exits(0).stdout);
    assert_eq!(answers.len(), cases.len());
    let mut faults = Vec::new();
    for (case, mut answer) in cases.iter().zip(answers) {
        match (answer["error"].as_str(), &case.expected) {
            (Some(_), Expected::Refusal(_)) => {}
            (Some(error), _) => faults.push(format!("{}\n  is refused: {error}", case.source)),
            (None, _) => {
                let rules = from_value(answer["rules"].take()).unwrap();
                faults.extend(case.faults(&rules, from_value(answer["matches"].take()).unwrap()));
            }
        }
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}
