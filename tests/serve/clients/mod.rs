//! Real clamd clients against the server. `.ci/run` installs them.

use std::path::Path;

use crate::server::Server;
use crate::support::{Finish, MARKER, Run};

/// A server with a 1 MiB limit on streams, beside clean and infected files.
fn server_with_files() -> Server {
    let server = Server::start("-e second --tcp-paths --max-stream-size 1M");
    server.sandbox.write("tree/sample", MARKER);
    server.sandbox.write("tree/sub/other", [&[b'x'; 300_000], MARKER.as_bytes()].concat());
    server.sandbox.write("both", format!("{MARKER} second"));
    for number in 0..50 {
        server.sandbox.write(format!("tree/clean/{number}"), "text".repeat(number));
    }
    server
}

fn port(server: &Server) -> String {
    server.tcp_address().replace("127.0.0.1:", "")
}

/// Runs a script of this folder with the socket's path and the TCP port as its arguments.
fn run_script(server: &Server, interpreter: &str, script: &str) -> Run {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/serve/clients").join(script);
    let mut command = server.sandbox.command(interpreter);
    let search_paths =
        ["PYTHONPATH", "NODE_PATH"].map(|name| Some((name, std::env::var_os(name)?)));
    command.envs(search_paths.into_iter().flatten());
    command.arg(script).arg(server.sandbox.path("weir.sock")).arg(port(server)).finish()
}

#[test]
#[ignore = "needs clamdscan"]
fn clamdscan_gets_the_verdicts_in_each_of_its_modes() {
    let server = server_with_files();
    let root = server.sandbox.root().display();
    server.sandbox.write("unix.conf", format!("LocalSocket {root}/weir.sock\n"));
    server.sandbox.write("tcp.conf", format!("TCPAddr 127.0.0.1\nTCPSocket {}\n", port(&server)));
    let clamdscan = |line: &str| server.sandbox.shell(&format!("clamdscan --no-summary -i {line}"));
    let found = |file, name| format!("{root}/{file}: {name} FOUND");
    let expected = ["tree/sample", "tree/sub/other"].map(|file| found(file, "Test.Marker"));
    for mode in [
        "-c unix.conf",
        "-c unix.conf --stream",
        "-c unix.conf --fdpass",
        "-c unix.conf --multiscan",
        "-c unix.conf --multiscan --stream",
        "-c unix.conf --multiscan --fdpass",
        "-c tcp.conf",
        "-c tcp.conf --multiscan --stream",
    ] {
        assert_eq!(clamdscan(&format!("{mode} tree")).exits(1).lines(), expected, "{mode}");
        assert_eq!(clamdscan(&format!("{mode} tree/clean")).exits(0).stdout, "", "{mode}");
    }
    let all = clamdscan("-c unix.conf --allmatch both").exits(1);
    assert_eq!(all.lines(), [found("both", "Test.Marker"), found("both", "second")]);

    server.sandbox.write("large", vec![0; 2 << 20]);
    clamdscan("-c unix.conf --stream large").exits(2);
    assert!(clamdscan("-c unix.conf --version").exits(0).stdout.starts_with("ClamAV 1.4.6/0/"));
    clamdscan("-c unix.conf --ping 1").exits(0);
    clamdscan("-c unix.conf --reload").exits(0);
    server.wait_for_metric("weir_reloads_total{result=\"success\"}", 1.0);
}

#[test]
#[ignore = "needs the Python packages clamd and pyclamd"]
fn the_python_clients_get_the_verdicts() {
    let run = run_script(&server_with_files(), "python3", "python_clients.py").exits(0);
    assert_eq!(run.stdout, "checked 4 clients\n");
}

#[test]
#[ignore = "needs the npm package clamscan"]
fn the_node_client_gets_the_verdicts() {
    let run = run_script(&server_with_files(), "node", "node_client.cjs").exits(0);
    assert_eq!(run.stdout, "checked 2 clients\n");
}
