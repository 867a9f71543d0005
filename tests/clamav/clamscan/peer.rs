//! The command lines in `callers.txt`, run through both weir and clamscan.

use std::collections::BTreeSet;
use std::fs;

use md5::{Digest, Md5};

use super::{gzip, sandbox, signature};
use crate::support::{Finish, MARKER, Sandbox};

/// Makes what other programs write best. The marker is padded so that it does not stay in plain sight.
const MAKE_FILES: &str = r#"set -e; cd files
ln -s marked.txt link; ln -s sub folder-link; ln -s nowhere dangling; mkfifo fifo
cd ../parts
zip -q inner.zip padded; zip -q -0 ../files/nested.zip inner.zip
zip -q ../files/many.zip one two padded; zip -q ../files/large.zip large
zip -q -P secret ../files/locked.zip padded
7z a -psecret ../files/locked.7z padded; 7z a -psecret -mhe ../files/hidden.7z padded
qpdf --warning-exit-0 --compress-streams=y plain.pdf ../files/marked.pdf
qpdf --warning-exit-0 --encrypt secret secret 256 -- plain.pdf ../files/locked.pdf
printf 'From: a@example.com\nTo: b@example.com\nSubject: a file\nMIME-Version: 1.0
Content-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\n%s\n' \
  "$(base64 padded)" >../files/mail.eml
"#;

const VARIABLES: &str = "DB=$PWD/db FILES=$PWD/run/files JAIL=$PWD/run/jail TEMP=$PWD/run/temp
LOG=$PWD/run/log LIST=$PWD/list";

fn tree() -> Sandbox {
    let sandbox = sandbox();
    let padded = format!("{MARKER}{}", " and so on".repeat(30));
    let hashed = "known by its digest";
    let digest = hex::encode(Md5::digest(hashed));
    sandbox.write("db/test.hdb", format!("{digest}:{}:Test.Digest\n", hashed.len()));
    sandbox.write("db/text.ndb", signature("Test.Text", "in lower case").replace(":0:", ":7:"));
    sandbox.write("db/test.ndu", signature("PUA.Win.Tool.Test-1", "an unwanted tool"));
    sandbox.write("db/test.yar", r#"rule own { strings: $a = "for a rule" condition: $a }"#);
    let pdf = format!(
        "%PDF-1.4\n1 0 obj <</Type/Catalog/Pages 2 0 R>> endobj\n\
         2 0 obj <</Type/Pages/Kids[3 0 R]/Count 1>> endobj\n\
         3 0 obj <</Type/Page/Parent 2 0 R/MediaBox[0 0 9 9]/Contents 4 0 R>> endobj\n\
         4 0 obj <</Length {}>> stream\n{padded}\nendstream endobj\ntrailer <</Root 1 0 R>>\n",
        padded.len()
    );
    let large = format!("{}{MARKER}", "filler ".repeat(20_000));
    for (path, content) in [
        ("parts/padded", &*padded),
        ("parts/one", "the first member"),
        ("parts/two", "the second member"),
        ("parts/large", &large),
        ("parts/plain.pdf", &pdf),
        ("files/clean.txt", "nothing to find"),
        ("files/empty", ""),
        ("files/hashed", hashed),
        ("files/large.bin", &large),
        ("files/marked.txt", MARKER),
        ("files/ruled.txt", "some text for a rule"),
        ("files/shouted.txt", "some text IN   LOWER CASE and more"),
        ("files/unwanted.txt", "an unwanted tool"),
        ("files/sub/with a space", MARKER),
        ("files/sub/deep/deepest", MARKER),
        ("files/sys/of the system", MARKER),
    ] {
        sandbox.write(path, content);
    }
    sandbox.write("files/marked.gz", gzip(padded.as_bytes()));
    let listed = ["clean.txt", "hashed", "marked.gz", "sub"];
    let listed = listed.map(|name| format!("{}\n", sandbox.path("run/files").join(name).display()));
    sandbox.write("list", listed.concat());
    sandbox.shell(MAKE_FILES).exits(0);
    sandbox
}

/// All that must be the same: the exit status, the output, the log, and the files that are left.
///
/// They are compared as a set, since clamscan repeats lines under `--allmatch`.
fn effects(sandbox: &Sandbox, program: &str, line: &str) -> BTreeSet<String> {
    let has_signatures = line.contains("-d ") || line.contains("--database");
    let signatures = if has_signatures { "" } else { "-d $DB" };
    let fresh = "rm -rf run && mkdir -p run/jail run/temp && cp -a files run && cd run/files";
    let run = sandbox.shell(&format!("{VARIABLES}\n{fresh} && {program} {signatures} {line}"));
    let log = fs::read_to_string(sandbox.path("run/log")).unwrap_or_default();
    let left = sandbox.shell("find run").stdout;
    // The words of an error are each program's own, and so are the time and the amount of data.
    let own = ["Time:", "Start Date:", "End Date:", "Data ", "ERROR:", "action_setup:"];
    let is_shared = |line: &&str| !own.iter().any(|start| line.starts_with(start));
    // weir's warnings go to the log too.
    let logged = log.lines().filter(|line| !line.starts_with("WARNING:")).filter(is_shared);
    (run.stdout.lines().filter(is_shared).map(|line| format!("printed {line}")))
        .chain(logged.map(|line| format!("logged {line}")))
        .chain(left.lines().map(|path| format!("left {path}")))
        .chain([format!("exit status {:?}", run.code)])
        .collect()
}

#[test]
#[ignore = "needs clamscan, zip, 7z and qpdf"]
fn real_command_lines_have_the_effects_that_they_have_in_clamscan() {
    let sandbox = tree();
    let rows = include_str!("callers.txt").lines().filter_map(|row| row.split_once('\t'));
    let (mut real, mut differences, mut seen) = (0, String::new(), BTreeSet::new());
    for (project, line) in rows {
        real += usize::from(!["weir", "unknown"].contains(&project));
        let [theirs, ours] = ["clamscan", "weir clamscan"].map(|it| effects(&sandbox, it, line));
        if theirs != ours {
            let (lacking, extra) = (&theirs - &ours, &ours - &theirs);
            differences += &format!("{project}: {line}\nlacking {lacking:#?}\nextra {extra:#?}\n");
        }
        seen.extend(theirs);
    }
    // Two programs that fail to start would agree too.
    for effect in [
        "printed ./hidden.7z: Heuristics.Encrypted.7Zip FOUND",
        "printed ./locked.pdf: Heuristics.Encrypted.PDF FOUND",
        "printed ./marked.pdf: Test.Marker.UNOFFICIAL FOUND",
        "printed ./marked.pdf: OK",
        "logged marked.txt: Test.Marker.UNOFFICIAL FOUND",
        "left run/jail/mail.eml",
        "exit status Some(54)",
    ] {
        assert!(seen.contains(effect), "{effect}");
    }
    assert!(differences.is_empty() && real >= 40, "of {real} real lines:\n{differences}");
}

#[test]
#[ignore = "needs clamscan"]
fn every_flag_in_clamscan_s_help_is_accepted() {
    let sandbox = sandbox();
    let help = sandbox.command("clamscan").arg("--help").finish().exits(0).stdout;
    let flags =
        help.lines().filter_map(|line| line.strip_prefix("    --")?.split([' ', '[', '=']).next());
    let flags: Vec<_> = flags.collect();
    assert!(flags.len() > 90, "{flags:?}");
    for flag in flags {
        sandbox.run(&format!("clamscan --{flag}=1 --version")).exits(0);
    }
}
