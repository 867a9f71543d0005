//! What we do not run is skipped whole, counted by kind, and listed.

use crate::support::Sandbox;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let logical = [
        "Plain;Target:0;0;616263",
        "Icon;Target:0,IconGroup1:any;0;616263",
        "Image;Target:0;0|1;616263;fuzzy_img#af2ad01ed42993c7#2",
        "Recursive;Target:0;0|1;616263;0/a(?R)?b/",
        r"Called;Target:0;0|1;616263;0/[a:]\g<0>?b/",
    ];
    sandbox.write("db/a.ldb", logical.join("\n"));
    sandbox.write("db/a.crb", "# none\n");
    sandbox.write("db/1.cbc", "ClamBC\n");
    sandbox.write("db/freshclam.dat", "FreshClamData");
    sandbox.write("sample", "abc");
    sandbox
}

#[test]
fn a_signature_with_an_unsupported_part_does_not_run_at_all() {
    let run = sandbox().run("scan -d db sample").exits(1).says(
        "bytecode signatures (1), fuzzy image hashes with a distance (1), \
         icon signatures (1), recursive regular expressions (2)",
    );
    assert_eq!(run.lines(), ["sample: Plain FOUND"]);
}

#[test]
fn inspect_lists_each_one() {
    let listing = sandbox().run("inspect db").exits(0).stdout;
    assert!(
        listing.contains("db/a.ldb:2:15: Icon: icon signatures are not supported"),
        "{listing}"
    );
}
