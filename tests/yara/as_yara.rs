//! weir as the `yara` program. Each command line has the output and status that the real one gives.

use std::os::unix::fs::symlink;

use crate::support::{Finish, Run, Sandbox};

const RULES: &str = r#"
rule zed : t1 t2 {
    meta: a = "x\"y\\z\n\xff'" b = -3 c = true d = "é"
    strings:
        $b = "two" $a = "fish" wide ascii $h = { 6f 6e 65 [1-200] 65 6e 64 } $ = /r.d\b/
        $x = "blue" xor $p = "one" private
    condition: any of them
}
private rule unseen { condition: true }
rule alpha { strings: $a = "fish" $c = "o" condition: $a in (0..5) and $c at 0 }
rule never : t1 { strings: $a = "fish" condition: #a > 50 }
"#;

const ZED: &str = r"zed d/a
0x9:$b: two
0x4:$a: fish
0xe:$a: fish
0x13:$a: f\x00i\x00s\x00h\x00
0x0:$h: 6F 6E 65 20 66 69 73 68 20 74 77 6F 20 5C 66 69 73 68 20 66 00 69 00 73 00 68 00 20 72 65 64 20 72 5C 64 20 63 6D 74 64 20 AB 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E 2E ...
0x1c:$: red
0x20:$: r\d
0x24:$x: cmtd
";

/// A command line after the word `yara`, its status and its standard output.
const CASES: &[(&str, i32, &str)] = &[
    ("r.yar d/a", 0, "zed d/a\nalpha d/a\n"),
    ("r.yar d/empty", 0, ""),
    ("-s -i zed r.yar d/a", 0, ZED),
    ("-s -i alpha r.yar d/a", 0, "alpha d/a\n0x4:$a: fish\n0xe:$a: fish\n0x0:$c: o\n"),
    ("-L -i alpha r.yar d/a", 0, "alpha d/a\n0x4:4:$a\n0xe:4:$a\n0x0:1:$c\n"),
    ("-sL --identifier=never -n r.yar d/a", 0, "never d/a\n0x4:4:$a: fish\n0xe:4:$a: fish\n"),
    ("-L long.yar long", 0, "long long\n0x0:512:$a\n"),
    ("-fs fast.yar d/a", 0, "once d/a\n0x4:$a: fish\neach d/a\n0x4:$a: fish\n0xe:$a: fish\n"),
    ("-g r.yar d/a", 0, "zed [t1,t2] d/a\nalpha [] d/a\n"),
    ("r.yar d/a --print-tags", 0, "zed [t1,t2] d/a\nalpha [] d/a\n"),
    (
        "-m -t t2 r.yar d/a",
        0,
        "zed [a=\"x\\\"y\\\\z\\n\\377\\'\",b =-3,c=true,d=\"\\303\\251\"] d/a\n",
    ),
    ("-gme -i alpha r.yar d/a", 0, "default:alpha [] [] d/a\n"),
    ("-t t1 r.yar d/a", 0, "zed d/a\n"),
    ("-t t1 -i alpha r.yar d/a", 0, "alpha d/a\n"),
    ("-i alpha -i zed r.yar d/a", 0, "zed d/a\nalpha d/a\n"),
    ("-n r.yar d/a", 0, "never d/a\n"),
    ("-n r.yar d/empty", 0, "zed d/empty\nalpha d/empty\nnever d/empty\n"),
    ("-ns gate all d/a", 0, "every d/a\n"),
    ("-c r.yar d/a", 0, "2\n"),
    ("-c -n -s -t t1 r.yar d/a", 0, "2\n"),
    ("-c nothing d/a", 0, "0\n"),
    ("-l 1 r.yar d/a", 0, "zed d/a\n"),
    ("--max-rules=1 -n r.yar d/a", 0, ""),
    ("all r.yar d/a", 0, "every d/a\nzed d/a\nalpha d/a\n"),
    ("r.yar refers d/a", 0, "zed d/a\nalpha d/a\nrefers d/a\n"),
    ("-e z:all a:twin d/a", 0, "z:every d/a\na:every d/a\n"),
    ("-e z:all a:all all d/a", 0, "z:every d/a\na:every d/a\ndefault:every d/a\n"),
    ("gate all d/a", 0, ""),
    ("other:gate all d/a", 0, "every d/a\n"),
    ("index d/a", 0, "every d/a\nlast d/a\n"),
    ("- d/a < all", 0, "every d/a\n"),
    ("/dev/stdin d/a < all", 0, "every d/a\n"),
    ("r.yar /dev/stdin < d/a", 0, "zed /dev/stdin\nalpha /dev/stdin\n"),
    ("-d n=3 -d s=x -d b=true variables d/a", 0, "variables d/a\n"),
    ("-d n=2 -d s=x --define=b=true variables d/a", 0, ""),
    ("logs d/empty", 0, "size 0\nlogs d/empty\n"),
    ("-D math d/empty", 0, "math\n\tMEAN_BYTES = 127.500000\n"),
    ("all d | sort", 0, "every d/a\nevery d/empty\nevery d/link\n"),
    ("-r -p 2 all d | sort", 0, "every d/a\nevery d/empty\nevery d/link\nevery d/sub/b\n"),
    ("-rN all d/ | sort", 0, "every d//a\nevery d//empty\nevery d//sub/b\n"),
    ("-c r.yar d | sort", 0, "d/a: 2\nd/empty: 0\nd/link: 2\n"),
    ("-r -z 1 all d", 0, "every d/empty\n"),
    ("-z 1 all d/a", 0, "every d/a\n"),
    ("-p 1 --scan-list all list", 0, "every d/a\nevery d/sub/b\n"),
    ("-c -p 1 --scan-list all list", 0, "d/a: 1\nabsent: 0\nd/sub/b: 1\n"),
    ("all 7", 0, "every 7\n"),
    ("-a 100 -k 999 -w --max-strings-per-rule=99 --fail-on-warnings all d/a", 0, "every d/a\n"),
    ("--fail-on-warnings -w old d/a", 0, "old d/a\n"),
    ("--fail-on-warnings old d/a", 1, ""),
    ("all", 1, ""),
    ("all absent", 1, ""),
    ("absent d/a", 1, ""),
    ("refers d/a", 1, ""),
    ("all twin d/a", 1, ""),
    ("all broken d/a", 1, ""),
    ("variables d/a", 1, ""),
    ("-C all d/a", 1, ""),
    ("--scan-list all d", 1, ""),
    ("--scan-list all absent", 1, ""),
    ("-p 33 all d", 1, ""),
    ("-l many all d/a", 1, ""),
    ("--unknown all d/a", 1, ""),
];

/// Command lines whose standard error is the real program's too.
const COMPLAINTS: &[(&str, &str)] = &[
    ("all absent", "error scanning absent: could not open file\n"),
    ("absent d/a", "error: could not open file: absent\n"),
    ("--scan-list all list", "error scanning absent: could not open file\n"),
    ("-z 1 all d/sub", "skipping d/sub/b (1 bytes) because it's larger than 1 bytes.\n"),
];

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let sample = b"one fish two \\fish f\0i\0s\0h\0 red r\\d cmtd \xab........................end";
    sandbox.write("d/a", sample);
    sandbox.write("long", format!("<{}>", "a".repeat(600)));
    symlink("a", sandbox.path("d/link")).unwrap();
    for (name, text) in [
        ("r.yar", RULES),
        ("d/empty", ""),
        ("d/sub/b", "b"),
        ("7", ""),
        ("list", "d/a\nabsent\nd/sub\n"),
        ("nothing", ""),
        ("all", "rule every { condition: true }"),
        ("twin", "rule every { condition: filesize > 0 }"),
        ("gate", "global private rule gate { condition: filesize > 999 }"),
        ("refers", "rule refers { condition: zed and unseen }"),
        ("index", "include \"all\" rule last { condition: every }"),
        ("broken", "rule fine { condition: true }\nrule broken { condition: $a }"),
        ("variables", r#"rule variables { condition: n > 2 and s == "x" and b }"#),
        ("logs", r#"import "console" rule logs { condition: console.log("size ", filesize) }"#),
        ("math", r#"import "math" rule no { condition: false }"#),
        ("old", "rule old { condition: true or entrypoint == 0 }"),
        ("long.yar", "rule long { strings: $a = /<a+>/ condition: $a }"),
        (
            "fast.yar",
            r#"rule once { strings: $a = "fish" condition: $a }
               rule each { strings: $a = "fish" condition: #a > 1 }"#,
        ),
    ] {
        sandbox.write(name, text);
    }
    sandbox
}

/// Runs every case, with `program` in the place of `yara`.
fn check(sandbox: &Sandbox, program: &str) {
    let run = |line: &str| sandbox.shell(&format!("{program} {line}"));
    let fault = |&(line, code, stdout): &(&str, i32, &str)| {
        let run = run(line);
        let is_right = run.code == Some(code) && run.stdout == stdout;
        let is_explained = code == 0 || !run.stderr.is_empty();
        (!is_right || !is_explained).then(|| format!("yara {line}\n{run:#?}\n"))
    };
    let faults: String = CASES.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "\n{faults}");
    for (line, stderr) in COMPLAINTS {
        assert_eq!(run(line).stderr, *stderr, "yara {line}");
    }
    run("all broken d/a").says("error: rule \"broken\" in broken(2): ");
}

#[test]
fn command_lines_in_weir() {
    check(&sandbox(), "weir yara");
}

#[test]
#[ignore = "needs yara"]
fn command_lines_in_yara() {
    check(&sandbox(), "yara");
}

#[test]
fn a_link_of_that_name_is_the_program_and_reads_no_settings() {
    let sandbox = sandbox();
    symlink(env!("CARGO_BIN_EXE_weir"), sandbox.path("yara")).unwrap();
    let run = sandbox.shell("WEIR_TAG=none WEIR_THREADS=wrong ./yara r.yar d/a").exits(0);
    assert_eq!(run.stdout, "zed d/a\nalpha d/a\n");
    assert!(sandbox.shell("./yara --help").exits(0).stdout.contains("--print-strings"));
}

/// Debian's `yara` is older than these flags.
#[test]
fn the_flags_of_later_releases() {
    let sandbox = sandbox();
    let yara = |line: &str| sandbox.run(&format!("yara {line}")).exits(0).stdout;
    assert!(yara("-sX -i zed r.yar d/a").ends_with("\n0x24:$x:xor(0x01,blue): cmtd\n"));
    assert!(yara("-X -i alpha r.yar d/a").ends_with("\n0x0:$c:xor(0x00,o)\n"));
    assert_eq!(yara("-q logs d/empty"), "logs d/empty\n");
    assert!(yara("-M").contains("\npe\n") && yara("-v").starts_with("4.5."));
    sandbox.write("odd/a\nb", "");
    assert_eq!(yara("all odd"), "every odd/a\\nb\n");
}

#[test]
fn compiled_rules_are_weir_s_databases() {
    let sandbox = sandbox();
    sandbox.write("hashes.md5", "92eb5ffee6ae2fec3ad71c777531578f  Hashed\n");
    sandbox.run("compile r.yar hashes.md5 -o r.wdb").exits(0);
    let yara = |line: &str| sandbox.run(&format!("yara -C {line}")).exits(0).stdout;
    assert_eq!(yara("r.wdb d/a"), "zed d/a\nalpha d/a\n");
    assert_eq!(yara("-s -i zed r.wdb d/a"), ZED);
    assert_eq!(yara("-n r.wdb d/a"), "never d/a\n");
    assert_eq!(yara("r.wdb d/sub/b"), "Hashed d/sub/b\n");
}

fn module_data(program: &str) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("elf", "import \"elf\"");
    sandbox.command("sh").args(["-c", &format!("{program} -D elf /bin/sh")]).finish().exits(0)
}

#[test]
fn module_data_is_a_tree_of_fields() {
    let data = module_data("weir yara").stdout;
    assert!(data.starts_with("elf\n") && data.contains("\n\tET_DYN = 3\n"), "{data}");
    assert!(
        data.contains("\n\tsections\n\t\t[0]\n") && data.contains("\n\t\t\tname = \".text\"\n")
    );
}

/// Each value with the headings above it, since the order within a structure is not YARA's.
fn leaves(tree: &str) -> std::collections::BTreeSet<String> {
    let mut headings = Vec::new();
    let leaf = |line: &'_ str| {
        let text = line.trim_start_matches('\t');
        headings.truncate(line.len() - text.len());
        headings.push(text.to_owned());
        text.contains(" = ").then(|| headings.join("."))
    };
    tree.lines().filter_map(leaf).collect()
}

#[test]
#[ignore = "needs yara"]
fn module_data_has_all_that_yara_prints() {
    let [ours, theirs] = ["weir yara", "yara"].map(|program| leaves(&module_data(program).stdout));
    let missing: Vec<_> = theirs.difference(&ours).collect();
    assert!(theirs.len() > 500 && missing.is_empty(), "{missing:#?}");
}
