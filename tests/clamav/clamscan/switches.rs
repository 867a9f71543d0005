//! Flags that change what is found, each with the names that both programs print.

use std::collections::BTreeSet;

use super::signature;
use crate::support::Sandbox;
use crate::support::executables::Pe;
use crate::support::executables::authenticode::Party;

const ENCRYPTED: &str = "Heuristics.Encrypted.Zip";

/// The rest of a command line, and the sorted names that it finds.
const ROWS: &[(&str, &str)] = &[
    ("page", "Html.Normalised"),
    ("--scan-html=no page", "Html.Raw"),
    ("--normalize=no page", "Html.Raw"),
    ("--scan-html=no page.gz", "Html.Raw"),
    ("--scan-html=no - <long-page", "Html.Raw"),
    ("--scan-html=no long-page.gz", "Html.Raw"),
    ("--scan-html=no text", ""),
    ("locked.zip", ""),
    ("--alert-encrypted locked.zip", ENCRYPTED),
    ("--alert-encrypted-archive locked.zip", ENCRYPTED),
    ("--alert-encrypted-doc locked.zip", ""),
    ("-d locked.ndb --alert-encrypted locked.zip", "Heuristics.Encrypted.Zip Locked"),
    ("signed.exe", ""),
    ("--nocerts signed.exe", "Program"),
    ("image.png", "Image"),
    ("--scan-image=no image.png", ""),
    ("--scan-image-fuzzy-hash=no image.png", ""),
    ("ssl.eml cloak.eml", ""),
    ("--alert-phishing-ssl ssl.eml cloak.eml", "Heuristics.Phishing.Email.SSL-Spoof"),
    ("--alert-phishing-cloak ssl.eml cloak.eml", "Heuristics.Phishing.Email.Cloaked.Null"),
];

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let html = signature("Html.Raw", "RAW  Words") + &signature("Html.Normalised", "raw words");
    sandbox.write("db/html.ndb", html.replace(":0:", ":3:"));
    for (name, lines) in [("page", 1), ("long-page", 200_000)] {
        let page =
            format!("<html><body>{}RAW  Words</body></html>\n", "Some prose.\n".repeat(lines));
        sandbox.write(format!("{name}.gz"), super::gzip(page.as_bytes()));
        sandbox.write(name, page);
    }
    sandbox.write("text", "no markup around these RAW  Words\n");

    sandbox.write("db/zips.pwdb", "Password;Engine:81-255;0;secret\n");
    sandbox.write("locked.ndb", signature("Locked", "locked-away"));
    sandbox.write("locked.zip", include_bytes!("../../fixtures/archives/locked-deflated.zip"));

    let root = Party::root("Root", 0);
    let program = Pe { sections: vec![(".text", b"a-false-alarm".to_vec())], ..Pe::default() };
    sandbox.write("db/program.ndb", signature("Program", "a-false-alarm"));
    sandbox.write("db/trusted.crb", root.rule("Trusted", true, "1;1;1"));
    sandbox.write("signed.exe", root.publisher("Publisher", 2).sign(&program.bytes()));

    sandbox.write("db/image.ldb", "Image;Engine:150-255,Target:0;0;fuzzy_img#e141df9cdd4a849c#0\n");
    sandbox.write("image.png", include_bytes!("../../fixtures/images/alpha.png"));

    sandbox.write("db/protected.pdb", "H:example.com\n");
    for (name, target, shown) in [
        ("ssl.eml", "http://example.org/", "https://example.org"),
        ("cloak.eml", "http://example.org%01@example.net/", "example.org"),
    ] {
        let header =
            "From: a@example.org\nTo: b@example.org\nMIME-Version: 1.0\nContent-Type: text/html";
        let link = format!("<a href=\"{target}\">{shown}</a>");
        sandbox.write(name, format!("{header}\n\n<html><body>{link}</body></html>\n"));
    }
    sandbox
}

fn check(program: &str) {
    let sandbox = sandbox();
    let differences = ROWS.iter().filter_map(|&(line, expected)| {
        let run = sandbox.shell(&format!("{program} -d db --allmatch --no-summary {line}"));
        let names =
            run.stdout.lines().filter_map(|it| it.strip_suffix(" FOUND")?.split(": ").nth(1));
        let names: BTreeSet<_> = names.map(|name| name.trim_end_matches(".UNOFFICIAL")).collect();
        let is_right = Vec::from_iter(names).join(" ") == expected
            && run.code == Some(i32::from(!expected.is_empty()))
            && !run.stderr.contains("Not scanned");
        (!is_right).then(|| format!("{line}: {run:?}"))
    });
    assert_eq!(Vec::from_iter(differences), [""; 0]);
}

#[test]
fn in_weir() {
    check("weir clamscan");
}

#[test]
#[ignore = "needs clamscan"]
fn in_clamscan() {
    check("clamscan");
}
