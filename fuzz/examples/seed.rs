//! Fills `corpus/` with first inputs for the targets.

#[path = "../../tests/support/executables/mod.rs"]
pub mod executables;

use std::fs;
use std::path::Path;

use executables::{Assembly, Elf, MachO, Pe, Signer};
use sha2::{Digest, Sha256};
use weirscan::Compiler;
use weirscan_fuzz::build::FAMILIES;
use weirscan_fuzz::envelope::{HEADER, SOURCES_LENGTH, field};
use weirscan_fuzz::samples::CONTENT;
use weirscan_fuzz::{CLAMAV, NATIVE, SEPARATOR, YARA, scratch, scratch_file, signature_folder};

const DOCUMENTS: &[&str] = &[
    "<html><a href='x&amp;y'>A&#32;word</a><!-- c --><img src=\"data:a/b;base64,bWFya2Vy\">",
    "<script>var a='x\\x41'+1.5e3;function f(b){eval(unescape('%62;'))}dF('b1')</script>",
    "<script>function(p,a,c,k,e,d){}('0 1;',2,2,'var|x'.split('|'),0,{})</script><style>a{}</style>",
    "<script language=JScript.Encode>#@~^DAAAAA==\\ko$K6,J@!@*AAAAAA==^#~@</script>",
    "From: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Transfer-Encoding: base64\n\nbWFya2Vy\n--b--\n",
];

const REQUESTS: &[&str] = &[
    "PING",
    "GET /health?a HTTP/1.1\r\n",
    "nSCAN /a\r\nzEND\0",
    "zIDSESSION\0zINSTREAM\0\0\0\0\x02ab\0\0\0\0",
];

fn add(target: &str, input: impl AsRef<[u8]>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join(format!("seed-{:08x}", crc32fast::hash(input.as_ref()))), input).unwrap();
}

fn main() {
    let subject = fs::read(signature_folder().with_file_name("subject.txt")).unwrap();
    let formats =
        [("clamav_signatures", CLAMAV), ("native_signatures", NATIVE), ("yara_rules", YARA)];
    for entry in fs::read_dir(signature_folder()).unwrap() {
        let path = entry.unwrap().path();
        for (target, extensions) in formats {
            if let Some(choice) = extensions.iter().position(|&e| path.extension().unwrap() == e) {
                add(
                    target,
                    [&[choice as u8][..], &fs::read(&path).unwrap(), SEPARATOR, &subject].concat(),
                );
            }
        }
    }
    add("chunking", &subject);
    for document in DOCUMENTS {
        add("chunking", document);
        add("containers", document);
    }
    for (family, samples) in FAMILIES {
        for (choice, (_, sample)) in (0..).zip(samples(&CONTENT)) {
            add(family, [choice]);
            add("containers", sample);
        }
    }
    REQUESTS.iter().for_each(|request| add("protocol", request));
    add_stored_files();
    add_settings();
    for is_64_bit in [false, true] {
        let text = vec![0x90; 16];
        add("executables", pe(is_64_bit).bytes());
        add("executables", Assembly { is_64_bit, ..Assembly::default() }.bytes());
        add("executables", Elf { is_64_bit, text: text.clone(), ..Elf::default() }.bytes());
        add("executables", MachO { is_64_bit, is_power_pc: true, text, entry: 0 }.bytes());
    }
}

fn add_stored_files() {
    let state = include_bytes!("../../tests/fixtures/watch-state-v1.bin");
    add("watch_state", &state[..state.len() - 4]);

    add("quarantine", include_bytes!("../../tests/fixtures/quarantine-v1.wq"));
    let (sha256, access) = (Sha256::digest("text").to_vec(), r#"{"mode":416,"uid":0,"gid":0}"#);
    let record = format!(
        r#"{{"path":[47,97],"size":4,"sha256":{sha256:?},"access":{access},"folders":[{access}],
        "modified":[1,2],"quarantined":1700000000,"signatures":["A"]}}"#
    );
    add("quarantine", [b"text", SEPARATOR, record.as_bytes()].concat());

    let header = b"\0ClamAV-VDB:01 Jan 2025 00-00 +0000:7:1:90:MD5:x:builder:1";
    let members = b"a.ndb\nA:0:*:6d61726b6572\0COPYING\ntext\0a.ign2\nB\0a.info\n";
    add("signature_containers", [header, SEPARATOR, members].concat());

    scratch_file("part.inc", b"rule part { condition: limit > 1 }");
    let sources = [("a.yar", "include \"part.inc\""), ("a.list", "word"), ("a.ign2", "word")];
    let mut compiler = Compiler::new();
    compiler.define("limit", "2");
    for (name, text) in sources {
        compiler.add_path(scratch_file(name, text.as_bytes()));
    }
    compiler.build().unwrap().save(scratch("seed.wdb")).unwrap();
    let file = fs::read(scratch("seed.wdb")).unwrap();
    let bundle = &file[HEADER..][..field(&file, SOURCES_LENGTH)];
    let (rest, length) = bundle.split_last_chunk::<8>().unwrap();
    let (frames, index) = rest.split_at(rest.len() - field(length, 0));
    add("embedded_sources", [frames, SEPARATOR, index].concat());
}

fn add_settings() {
    let lines = include_str!("../../config.toml").lines().filter(|line| !line.starts_with('#'));
    Vec::from_iter(lines).join("\n").split("\n\n").for_each(|part| add("configuration", part));
    add("configuration", "database = ['~/a']\nexclude = ['**/{a,b}[c-d]']\n[watch]\npoll = 1.5");
    add("path_lists", "a b\r\nc\n");
    add("path_lists", "7 1 0:5 / /a\\040b rw - tmpfs none rw\n");
}

fn pe(is_64_bit: bool) -> Pe {
    let signer = Signer { name: "Name", serial: &[1] };
    Pe {
        is_64_bit,
        sections: vec![(".text", vec![0x90; 16]), ("/4", b"data".to_vec())],
        entry: 0,
        imports: vec![("ws2_32.dll", vec!["name", "#3"])],
        delayed_imports: vec![("late.dll", vec!["name"])],
        exports: vec![("One", None), ("Two", Some("other.Two"))],
        version_info: vec![("Key", "Value")],
        rich_header: vec![[1, 1, 1]],
        pdb_path: Some("a.pdb"),
        signature: signer.signature(&signer.signature(&[])),
    }
}
