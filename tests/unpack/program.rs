//! Containers as the program's users meet them.

use serde_json::json;

use crate::build::archive::tar;
use crate::build::join;
use crate::build::stream::gzip;
use crate::build::zip::{self, Member, zip};
use crate::rig::{noise, payload};
use crate::support::{Finish, Sandbox};

#[test]
fn a_detection_names_its_member_in_text_and_in_json() {
    let sandbox = Sandbox::new();
    sandbox.write("a.zip", zip(&[("b.tar", &tar(&[("c.php", &payload())]))]));
    let run = sandbox.run("scan -d sigs.toml a.zip").exits(1);
    assert_eq!(run.stdout, "a.zip!b.tar!c.php: Test.Marker FOUND\n");
    let rows = sandbox.run("scan -d sigs.toml --format json a.zip").rows();
    let detection = json!({"name": "Test.Marker", "member": ["b.tar", "c.php"], "offset": 256});
    assert_eq!(rows[0]["detections"], json!([detection]));
}

#[test]
fn a_large_container_opened_beside_the_scan_of_its_own_bytes_gives_the_same_report() {
    let sandbox = Sandbox::new();
    let packed = gzip(&payload());
    sandbox.write("a.tar", tar(&[("a", &noise(3 << 20)), ("b.gz", &packed), ("c", &payload())]));
    let [alone, shared] = [1, 2].map(|threads| {
        let scan = format!("scan -d sigs.toml --count --format json --threads {threads} a.tar");
        sandbox.run(&scan).exits(1).rows()
    });
    assert_eq!(alone[0]["detections"].as_array().unwrap().len(), 3, "{alone:?}");
    assert_eq!(shared, alone);
}

#[test]
fn a_member_s_name_is_only_ever_text() {
    let sandbox = Sandbox::new();
    let name = "../out\n\x1b[2Jb: OK";
    let locked = Member { flags: 1, ..Member::new(name, b"secret", 8, noise(30)) };
    sandbox.write("in/a.zip", zip(&[(name, &payload())]));
    sandbox.write("in/b.zip", zip::of(&[locked]));
    let run = sandbox.run("scan -d sigs.toml in").exits(1);
    assert_eq!(run.lines().len(), 2, "{run:?}");
    assert!(!run.stdout.contains('\x1b') && !run.stderr.contains('\x1b'), "{run:?}");
    assert_eq!(std::fs::read_dir(sandbox.root()).unwrap().count(), 2);
}

#[test]
fn each_limit_has_a_flag_that_its_reason_names() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a",
        crate::build::stream::bzip2(&tar(&[("a", &vec![0; 4 << 20]), ("b", b"hello")])),
    );
    sandbox.run("scan -d sigs.toml a").exits(0);
    for (flag, value) in
        [("nesting", "1"), ("members", "2"), ("expanded", "1M"), ("window", "1M"), ("time", "1ms")]
    {
        let run = sandbox.run(&format!("scan -d sigs.toml --max-{flag} {value} a")).exits(2);
        assert!(run.stdout.contains(&format!("(max-{flag})")), "{run:?}");
    }
}

#[test]
fn a_tar_gz_or_plain_data_on_a_pipe_needs_no_temporary_file() {
    let sandbox = Sandbox::new();
    let scan = |input: &[u8]| {
        sandbox
            .weir("scan -d sigs.toml -")
            .env("TMPDIR", sandbox.path("missing"))
            .finish_with(input)
    };
    let (large, small) = (noise(5 << 20), zip(&[("c", &payload())]));
    let found = |input: &[u8]| scan(input).exits(1).stdout;
    assert!(found(&gzip(&tar(&[("a", &large), ("b", &small)]))).contains("!b!c: Test.Marker"));
    assert!(found(&join(&[&large, &small])).contains("!c: Test.Marker"));
    scan(&gzip(&tar(&[("a", &large)]))).exits(0);
    // A large zip does need one, which shows that there is none to be had.
    let run = scan(&zip::of(&[Member::stored("a", &large)])).exits(2);
    assert!(run.stdout.contains("cannot write a temporary file"), "{run:?}");
}
