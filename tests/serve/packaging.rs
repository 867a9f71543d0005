//! The Debian package's links, on a root folder of the test's own.

use std::fs;
use std::path::Path;

use crate::support::{Finish, Run, Sandbox};

fn run(root: &Sandbox, script: &str, line: &str) -> Run {
    let mut command = root.command("sh");
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging").join(script));
    command.args(line.split(' ')).env("DPKG_ROOT", root.root()).finish()
}

#[test]
#[ignore = "needs dpkg-divert"]
fn the_links_are_opt_in_and_go_with_the_package() {
    let root = Sandbox::new();
    root.mkdir("var/lib/dpkg/updates");
    root.write("var/lib/dpkg/status", "");
    root.write("usr/sbin/weir-links", include_str!("../../packaging/weir-links"));
    root.chmod("usr/sbin/weir-links", 0o755);
    let (clamd, clamscan) =
        (root.write("usr/sbin/clamd", "d"), root.write("usr/bin/clamscan", "s"));
    let linked = || run(&root, "weir-links", "list").exits(0).stdout;

    run(&root, "weir-links", "add clamd freshclam").exits(2).says("only for");
    assert_eq!(linked(), "");
    // yara is not installed, and adding a link twice is harmless.
    run(&root, "weir-links", "add clamd yara clamd").exits(0);
    assert_eq!(fs::read_link(&clamd).unwrap(), Path::new("/usr/bin/weir"));
    assert_eq!(fs::read(clamd.with_extension("distrib")).unwrap(), b"d");
    run(&root, "prerm", "upgrade 0.2.0").exits(0);
    assert_eq!(linked(), "/usr/sbin/clamd\n/usr/bin/yara\n");

    run(&root, "prerm", "remove").exits(0);
    assert_eq!(linked(), "");
    assert_eq!([clamd, clamscan].map(|path| fs::read(path).unwrap()), [b"d", b"s"]);
    assert!(!root.path("usr/bin/yara").is_symlink());
}
