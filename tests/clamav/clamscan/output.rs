//! Result lines, the summary, the log, warnings and the exit status.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use super::{FOUND, clamscan, gzip, sandbox};
use crate::support::MARKER;

#[test]
fn a_link_of_that_name_is_clamscan_and_reads_none_of_weir_s_settings() {
    let sandbox = sandbox();
    symlink(env!("CARGO_BIN_EXE_weir"), sandbox.path("clamscan")).unwrap();
    sandbox.write("../home/.config/weir/config.toml", "no configuration at all");
    let run = sandbox.shell("WEIR_THREADS=many ./clamscan -d db clean marked").exits(1);
    let expected = format!(
        "clean: OK\nmarked: {FOUND}\n\n----------- SCAN SUMMARY -----------\nKnown viruses: 1\n\
         Engine version: 1.4.6\nScanned directories: 0\nScanned files: 2\nInfected files: 1\n\
         Data scanned: 0.00 MB\nData read: 0.00 MB (ratio 0.00:1)\nTime: "
    );
    assert!(run.stdout.starts_with(&expected) && run.stderr.is_empty(), "{run:#?}");
    let date = run.stdout.lines().last().unwrap().replace(|c: char| c.is_ascii_digit(), "0");
    assert_eq!(date, "End Date:   0000:00:00 00:00:00");
}

#[test]
fn a_detection_outranks_an_error_in_the_exit_status() {
    let sandbox = sandbox();
    clamscan(&sandbox, "clean").exits(0);
    clamscan(&sandbox, "clean missing").exits(2).says("WARNING: missing: Can't access file");
    clamscan(&sandbox, "marked missing").exits(1);
    clamscan(&sandbox, "-f missing").exits(54).says("missing");
    clamscan(&sandbox, "--fdpass clean").exits(2).says("--fdpass");
    sandbox.shell("weir clamscan -d db clean >/dev/full").exits(2).says("cannot write");
}

#[test]
fn each_flag_hides_its_lines_and_the_log_has_all_but_the_clean_files() {
    let sandbox = sandbox();
    sandbox.write("empty", "");
    let shown = |flags: &str| clamscan(&sandbox, &format!("{flags} clean empty marked")).stdout;
    assert_eq!(shown("-i"), format!("marked: {FOUND}\n"));
    assert_eq!(shown("-o"), format!("empty: Empty file\nmarked: {FOUND}\n"));
    assert_eq!(shown("-iv"), format!("Scanning clean\nScanning marked\nmarked: {FOUND}\n"));
    assert_eq!(shown("-ia"), format!("marked: {FOUND}\nmarked!(0): {FOUND}\n"));
    assert_eq!(shown("--quiet --log=log"), "");
    let log = fs::read_to_string(sandbox.path("log")).unwrap();
    assert_eq!(log, format!("\n{}\n\nempty: Empty file\nmarked: {FOUND}\n", "-".repeat(79)));
    assert_eq!(clamscan(&sandbox, "--stdout gone").stdout, "WARNING: gone: Can't access file\n");
}

#[test]
fn what_was_not_scanned_is_ok_with_a_warning_or_else_an_error() {
    let sandbox = sandbox();
    sandbox.write("nested", gzip(&gzip(MARKER.as_bytes())));
    sandbox.write("cut", &gzip(&[7; 100_000])[..40]);
    for (line, path) in
        [("--max-filesize=10", "marked"), ("--max-recursion=2", "nested"), ("", "cut")]
    {
        let warning = format!("WARNING: {path}: Not scanned in full (");
        let run = clamscan(&sandbox, &format!("{line} {path}")).exits(0).says(&warning);
        assert_eq!(run.stdout, format!("{path}: OK\n"));
        clamscan(&sandbox, &format!("--quiet --stdout {line} {path}")).says(&warning);
        let run = clamscan(&sandbox, &format!("--fail-if-unscanned {line} {path}")).exits(2);
        assert_eq!(run.stdout, format!("{path}: Not scanned in full ERROR\n"));
    }
    let run = sandbox.shell("CLAMSCAN_FAIL_IF_UNSCANNED=yes weir clamscan -d db cut").exits(2);
    assert!(run.stdout.contains("Total errors: 1\n"), "{run:#?}");
    clamscan(&sandbox, "--fail-if-unscanned clean").exits(0);
}

#[test]
fn standard_input_is_read_to_its_end_however_slow_or_long() {
    let sandbox = sandbox();
    let slow = "(sleep 0.3; cat marked) | weir clamscan -d db --no-summary --max-scantime=100 -";
    assert_eq!(sandbox.shell(slow).exits(1).stdout, format!("stdin: {FOUND}\n"));
    let long = "(head -c 9000000 /dev/zero && echo written >&2) | weir clamscan -d db --max-files=0 \
        --max-filesize=1k -";
    sandbox.shell(long).exits(0).says("written").says("stdin: Not scanned in full");
}

#[test]
fn a_name_keeps_its_bytes_but_cannot_forge_a_line() {
    let sandbox = sandbox();
    let name = OsStr::from_bytes(b"caf\xe9: OK\n\x1b[2J");
    sandbox.write(name, MARKER);
    let output = sandbox.weir("clamscan -d db --no-summary").arg(name).output().unwrap();
    assert_eq!(output.stdout, [b"caf\xe9: OK\\x0a\\x1b[2J: ", FOUND.as_bytes(), b"\n"].concat());
}

#[test]
fn only_a_flag_whose_protection_is_missing_is_warned_of() {
    let sandbox = sandbox();
    let missing = "alert-broken-media alert-partition-intersection bytecode bytecode-unsigned \
        detect-structured heuristic-alerts";
    for flag in missing.split(' ') {
        let warning = format!("WARNING: Ignoring --{flag}: ");
        clamscan(&sandbox, &format!("--{flag} clean")).exits(0).says(&warning);
        assert_eq!(clamscan(&sandbox, &format!("--{flag}=no clean")).exits(0).stderr, "");
    }
    let harmless = "--leave-temps --pcre-max-filesize=1M --disable-cache --statistics=none clean";
    assert_eq!(clamscan(&sandbox, harmless).exits(0).stderr, "");
}
