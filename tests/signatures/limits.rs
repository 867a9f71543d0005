//! Signature text past each stated limit is refused, and the rest still loads.

use std::fs::File;
use std::os::unix::fs::symlink;

use super::{Sandbox, compile, refusal, skipped};

#[test]
fn text_past_a_limit_is_refused_by_name() {
    let nested = |open: &str, inner: &str, close: &str| {
        format!("{}{inner}{}", open.repeat(100_000), close.repeat(100_000))
    };
    let logical = |logic: String| format!("N;Target:0;{logic};6162");
    let doubling: String = (0..20).map(|last| format!(";{last}&{last}/a/")).collect();
    let cases = [
        ("a.ndb", format!("N:0:*:{}", "61".repeat(1 << 20)), "the line is longer than 1 MiB"),
        ("a.ndb", format!("N:0:*:{}", "61".repeat(100_000)), "spans more than"),
        ("a.ndb", format!("{}:0:*:6162", "N".repeat(1025)), "the name is longer than 1024 bytes"),
        ("a.ndb", format!("N:0:*:{}", nested("(", "61", "|62)")), "alternatives nest over 16 deep"),
        ("a.ldb", logical(nested("(", "0", ")")), "the expression nests over 32 deep"),
        ("a.ldb", logical("0&0|".repeat(1000) + "0"), "the expression nests over 32 deep"),
        ("a.ldb", format!("N;Target:0;20;6162{doubling}"), "triggers repeat each other too often"),
        ("a.ndb", format!("N:0:*:{}", "61[1-32]6263*".repeat(17)), "over 16 `[n-m]` gaps"),
        (
            "a.ldb",
            format!("N;Target:0;1;6162;0/{}/", nested("(", "a", ")")),
            "in the regular expression",
        ),
        ("a.ldb", logical("0".to_owned() + &";6162".repeat(64)), "over 64 subsignatures"),
        ("a.toml", format!("[[signature]]\nall = {}", nested("[{all=", "1", "}]")), "invalid TOML"),
        ("a.toml", format!("[[signature]]\nany = [{}]", "1,".repeat(1 << 19)), "longer than 1 MiB"),
    ];
    for (name, text, cause) in cases {
        let message = refusal(name, text);
        assert!(message.contains(cause) && message.len() < 300, "{message}");
    }
}

#[test]
fn a_flood_of_bad_lines_is_counted_but_not_all_listed() {
    let database = compile(&[("a.hdb", "bad\n".repeat(6000)), ("b.list", "b".into())]);
    let told = database.diagnostics().unwrap();
    assert_eq!((told.skipped_count(), told.skipped().len()), (6000, 5000));
}

#[test]
fn macros_cannot_multiply_without_bound() {
    let bytes = "61".repeat(1000);
    for member in [format!("6162({bytes}|6262)"), bytes] {
        let group = format!("Member:0:$1:{member}\n").repeat(4200);
        let logical = "N;Target:0;0&1;6263;${2-3}1$";
        let database = compile(&[("a.ndb", &*group), ("a.ldb", logical), ("b.list", "b")]);
        assert!(skipped(&database)[0].contains("macros expand to over 4 MiB"));
    }
}

#[test]
fn large_sources_are_refused_by_their_sizes() {
    for (sizes, cause) in [
        (&[(2 << 30) + 1][..], "0.ndb: it holds over 2 GiB"),
        (&[2 << 30; 5], "4.ndb: with it the sources come to over 8 GiB"),
    ] {
        let sandbox = Sandbox::new();
        for (number, &size) in sizes.iter().enumerate() {
            File::create(sandbox.mkdir("db").join(format!("{number}.ndb")))
                .unwrap()
                .set_len(size)
                .unwrap();
        }
        sandbox.run("inspect db").exits(2).says(cause);
    }
}

#[test]
fn links_between_folders_do_not_multiply_the_search() {
    let sandbox = Sandbox::new();
    for level in 0..30 {
        for name in ["a", "b"] {
            symlink(format!("../{}", level + 1), sandbox.mkdir(level.to_string()).join(name))
                .unwrap();
        }
    }
    sandbox.write("30/a.list", "one");
    assert_eq!(sandbox.run("inspect 0 --format json").exits(0).rows()[0]["signatures"], 1);
}
