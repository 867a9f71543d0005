//! Metrics, the health check and the log.

use std::fs::File;
use std::time::{Duration, SystemTime};

use crate::client::upload;
use crate::server::{Server, daily};
use crate::support::{MARKER, NAME, SIGNATURES, Sandbox, json_rows};

#[test]
fn metrics_count_scans_by_status_with_their_bytes_and_time() {
    let server = Server::start("");
    server.sandbox.write("clean", "12345");
    for request in [upload(MARKER), upload("123"), b"SCAN clean".into(), b"SCAN absent".into()] {
        server.ask(request);
    }
    for (name, value) in [
        ("weir_scans_total{status=\"clean\"}", 2),
        ("weir_scans_total{status=\"infected\"}", 1),
        ("weir_scans_total{status=\"incomplete\"}", 0),
        ("weir_scans_total{status=\"error\"}", 1),
        ("weir_scanned_bytes_total", MARKER.len() + 8),
        ("weir_scan_duration_seconds_bucket{le=\"+Inf\"}", 4),
        ("weir_scan_duration_seconds_count", 4),
    ] {
        assert_eq!(server.metric(name), value as f64, "{name}");
    }
    assert!(server.metric("weir_scan_duration_seconds_sum") > 0.0);
}

#[test]
fn with_no_daily_database_the_signatures_are_as_old_as_their_newest_file() {
    let sandbox = Sandbox::new();
    let yesterday = SystemTime::now() - Duration::from_secs(86_400);
    File::open(sandbox.path("sigs.toml")).unwrap().set_modified(yesterday).unwrap();
    let age = Server::start_in(sandbox, "-d sigs.toml").metric("weir_database_age_seconds");
    assert!((86_400.0..90_000.0).contains(&age), "{age}");
}

#[test]
fn a_fresh_local_file_does_not_hide_an_old_daily_database() {
    let sandbox = Sandbox::new();
    let (old, new) = (1_735_446_990, 1_735_533_390);
    sandbox.write("db/daily.cld", daily(27502, old));
    sandbox.write("db/local.toml", SIGNATURES);
    let server = Server::start_in(sandbox, "-d db");
    assert_eq!(server.ask("nVERSION\n"), "ClamAV 1.4.6/27502/Sun Dec 29 04:36:30 2024\n");
    let age = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() - old;
    assert!(server.metric("weir_database_age_seconds") >= age as f64);

    // An update can bring the very same signatures.
    server.sandbox.write("db/daily.cld", daily(27503, new));
    let updated = "ClamAV 1.4.6/27503/Mon Dec 30 04:36:30 2024\n";
    server.daemon.wait_until("the new version", || server.ask("nVERSION\n") == updated);
}

#[test]
fn the_metrics_port_speaks_http() {
    let server = Server::start("");
    let health = server.http("GET /health?probe=1");
    assert!(health.starts_with("HTTP/1.1 200 OK\r\n") && health.ends_with("\r\n\r\nok\n"));
    assert!(health.contains("\r\nContent-Length: 3\r\n"), "{health}");
    assert!(server.http("HEAD /metrics").ends_with("\r\n\r\n"));
    assert!(server.http("GET /").starts_with("HTTP/1.1 404 "));
    assert!(server.http("POST /metrics").starts_with("HTTP/1.1 501 "));
}

#[test]
fn a_detection_is_logged_as_json_with_its_fields() {
    let server = Server::start("--log-format json");
    server.ask(upload(MARKER));
    let log = json_rows(&server.daemon.stop().stderr);
    let line = log.iter().find(|line| line["message"] == "infected").unwrap();
    assert_eq!((&line["subject"], &line["signatures"]), (&"stream".into(), &NAME.into()));
}
