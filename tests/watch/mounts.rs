//! File systems below a root. Each watcher here has a table of mounts of its own.

use crate::support::{Finish, MARKER, Sandbox};
use crate::watched::{WATCH, Watched};

/// Runs `script` and then the watcher, in new namespaces.
fn start_after<'a>(sandbox: &'a Sandbox, script: &str) -> Watched<'a> {
    let script = format!("{script} && exec weir {WATCH} --exclude left-out");
    Watched::run(sandbox, sandbox.command("unshare").args(["-Urm", "sh", "-c", &script]))
}

#[test]
#[ignore = "needs user namespaces, to mount"]
fn what_a_mount_brings_and_an_unmount_lays_bare_is_scanned_and_watched() {
    let sandbox = Sandbox::new();
    sandbox.write("disk/sub/brought", MARKER);
    sandbox.mkdir("root/a b");
    sandbox.mkdir("root/left-out/inner");
    let watched = start_after(&sandbox, "true");
    watched.wait_for_log("swept (starting)");
    let beside_it = |script: &str| {
        let enter = format!("nsenter -t {} -U -m -w --preserve-credentials", watched.id());
        sandbox.command("sh").args(["-c", &format!("{enter} {script}")]).finish().exits(0);
    };
    beside_it("mount --bind disk root/left-out/inner");
    beside_it("mount --bind disk 'root/a b'");
    watched.expect("root/a b/sub/brought");
    sandbox.write("disk/sub/later", MARKER);
    watched.expect("root/a b/sub/later");
    sandbox.write("root/a b/covered", MARKER);
    beside_it("umount -l 'root/a b'");
    watched.expect("root/a b/covered");
    watched.plant("root/a b/last");
    assert_eq!(watched.found().len(), 4);
}

#[test]
#[ignore = "needs user namespaces and /dev/fuse, and bindfs"]
fn a_file_system_that_others_can_change_is_named_with_the_remedy() {
    let sandbox = Sandbox::new();
    sandbox.write("remote/sample", MARKER);
    sandbox.mkdir("root/share");
    let mount = "{ setpriv --pdeathsig KILL bindfs -f --no-allow-other remote root/share & } && \
                 for _ in $(seq 600); do [ -e root/share/sample ] && break; sleep 0.1; done";
    let watched = start_after(&sandbox, mount);
    watched.wait_for_log(
        "root/share is on FUSE, where changes made elsewhere raise no event; use --poll",
    );
    watched.expect("root/share/sample");
}
