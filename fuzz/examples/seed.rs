//! Fills `corpus/` with first inputs for the targets.

#[path = "../../tests/support/executables/mod.rs"]
pub mod executables;

use std::fs;
use std::path::Path;

use executables::{Elf, MachO, Pe, Signer};
use weirscan_fuzz::{CLAMAV, NATIVE, SEPARATOR, YARA, signature_folder};

const DOCUMENTS: &[&str] = &[
    "<html><a href='x&amp;y'>A&#32;word</a><!-- c --><img src=\"data:a/b;base64,bWFya2Vy\">",
    "<script>var a='x\\x41'+1.5e3;function f(b){eval(unescape('%62;'))}dF('b1')</script>",
    "<script>function(p,a,c,k,e,d){}('0 1;',2,2,'var|x'.split('|'),0,{})</script><style>a{}</style>",
    "<script language=JScript.Encode>#@~^DAAAAA==\\ko$K6,J@!@*AAAAAA==^#~@</script>",
    "From: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Transfer-Encoding: base64\n\nbWFya2Vy\n--b--\n",
];

const REQUESTS: &[&str] =
    &["PING", "nSCAN /a\r\nzEND\0", "zIDSESSION\0zINSTREAM\0\0\0\0\x02ab\0\0\0\0"];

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
    REQUESTS.iter().for_each(|request| add("protocol", request));
    for is_64_bit in [false, true] {
        let text = vec![0x90; 16];
        add("executables", pe(is_64_bit).bytes());
        add("executables", Elf { is_64_bit, text: text.clone(), ..Elf::default() }.bytes());
        add("executables", MachO { is_64_bit, is_power_pc: true, text, entry: 0 }.bytes());
    }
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
