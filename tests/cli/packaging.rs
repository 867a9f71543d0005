//! The files in `packaging/`.

use std::fs;
use std::path::Path;

use crate::support::{Finish, Sandbox};

const UNITS: [&str; 2] = ["weir-serve.service", "weir-watch.service"];

fn unit(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging").join(name)).unwrap()
}

#[test]
fn the_units_start_weir_with_flags_that_it_has() {
    for name in UNITS {
        let text = unit(name);
        let start = text.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/bin/weir"));
        Sandbox::new().run(&format!("{} --help", start.unwrap())).exits(0);
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_has_no_complaint_about_the_units() {
    let sandbox = Sandbox::new();
    for name in UNITS {
        // systemd looks for the programs, which need not be installed here.
        let text = unit(name).replace("/usr/bin/weir", env!("CARGO_BIN_EXE_weir"));
        let path = sandbox.write(name, text.replace("/bin/kill", "/bin/true"));
        let mut verify = sandbox.command("systemd-analyze");
        let run = verify.args(["verify", "--man=no"]).arg(path).finish().exits(0);
        assert!(!run.stderr.contains(name), "{}", run.stderr);
    }
}
