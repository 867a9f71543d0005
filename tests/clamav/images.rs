//! Fuzzy image hashes. The images were made for these tests, with Pillow where it can write them.

use weirscan::{ScanOptions, Scanner, Status};

use crate::support::Sandbox;
use crate::support::clamav::{Case, on};

/// What `sigtool --fuzzy-img` prints for each file.
const HASHES: &[(&str, &str)] = &[
    ("16-bit.png", "822aff1f3920ff01"),
    ("alpha.png", "e141df9cdd4a849c"),
    ("animated.gif", "d936b6f39c4c8861"),
    ("bilevel.png", "a30cef0cb8783937"),
    ("cmyk.jpg", "ea8934cbc3a5a1e5"),
    ("fax.tif", "bc0bf013a9e913f1"),
    ("flat.png", "8000000000000000"),
    ("gradient.png", "80000037660fff36"),
    ("grey-alpha.png", "eb1e300b950fa763"),
    ("grey.jpg", "c69bc2f0b66149ad"),
    ("lzw.tif", "a1659ef9c630cd98"),
    ("palette.bmp", "bc64b13c34e68e0f"),
    ("palette.png", "bfb106c03f1fc624"),
    ("progressive.jpg", "b8d39209eeb1f829"),
    ("rle.bmp", "f17060b393ec4ecc"),
    ("small-frame.gif", "cbdb30261b19e4ec"),
    ("subsampled.jpg", "9a29c43682dfbfc0"),
    ("tiny.png", "a5965a2db2d22d55"),
    ("bilevel.bmp", "eb0b999967073c64"),
    ("masked.bmp", "8e30b16066db8d9f"),
    ("rle4.bmp", "cc6153b3b04eec4e"),
];

fn image(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/images/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn hash_of(name: &str) -> &'static str {
    HASHES.iter().find(|(known, _)| *known == name).unwrap().1
}

/// A case with a signature for each of the hashes, of which that of `name` matches.
fn with_all_hashes(input: Vec<u8>, name: Option<&str>) -> Case {
    HASHES.iter().fold(on(input), |case, &(known, hash)| {
        let line = format!("NAME;Engine:150-255,Target:0;0;fuzzy_img#{hash}#0");
        case.line("ldb", line, name == Some(known))
    })
}

pub fn formats() -> Vec<Case> {
    let whole = HASHES.iter().map(|&(name, _)| with_all_hashes(image(name), Some(name)));
    let cut = ["alpha.png", "small-frame.gif", "lzw.tif", "rle.bmp", "palette.bmp"].map(|name| {
        let file = image(name);
        with_all_hashes(file[..file.len() / 2].to_vec(), None)
    });
    whole.chain(cut).chain([with_all_hashes(b"BMW and MMM are no images".to_vec(), None)]).collect()
}

pub fn expressions() -> Vec<Case> {
    let spell = |line: &str| {
        let line = line.replace("THIS", &format!("fuzzy_img#{}", hash_of("alpha.png")));
        line.replace("OTHER", "fuzzy_img#0123456789ABCDEF#0")
    };
    let matching = [
        "5;0;THIS",
        "0;0&1;'IHDR';THIS#0",
        "0;0|1;OTHER;THIS",
        "0;0=1;THIS",
        "0;(0|1)>1,2;'IHDR';THIS",
        "0;0&1=0;'IHDR';OTHER",
        "0;1;THIS;0/IHDR/",
    ];
    let others = ["1;0;THIS", "0;0&1;'absent';THIS", "0;0>1;THIS", "0;1;OTHER;0/IHDR/"];
    let start = "NAME;Engine:150-255,Target:";
    let (text_matching, text_others) =
        (["0;0|1;'plain';THIS", "0;0&1=0;'plain';THIS"], ["0;0;THIS"]);
    vec![
        on(image("alpha.png")).lines("ldb", start, &matching.map(spell), &others.map(spell)),
        on("plain text").lines(
            "ldb",
            start,
            &text_matching.map(spell)[..],
            &text_others.map(spell),
        ),
    ]
}

#[test]
fn an_image_that_claims_a_vast_size_is_incomplete_only_if_its_hash_is_asked_for() {
    let mut vast = image("small-frame.gif");
    vast[6..10].fill(0xff);
    let status = |line: &str, image_hashes| {
        let (case, mut options) = (on(&vast).line("ldb", line, false), ScanOptions::default());
        options.image_hashes = image_hashes;
        Scanner::new(&case.database(), options).scan_reader(&vast[..]).status()
    };
    let asking = "NAME;Target:0;0;fuzzy_img#0123456789abcdef#0";
    assert_eq!(status(asking, true), Status::Incomplete);
    assert_eq!(status(asking, false), Status::Clean);
    assert_eq!(
        status("NAME;Target:0;0&1;fuzzy_img#0123456789abcdef;'absent'", true),
        Status::Clean
    );
}

#[test]
fn an_image_is_hashed_as_a_member_and_from_a_long_pipe() {
    let (sandbox, mut padded) = (Sandbox::new(), image("alpha.png"));
    padded.resize(3 << 20, 0);
    sandbox.write("padded.png", padded);
    sandbox.write("a.ldb", format!("Logo;Target:0;0;fuzzy_img#{}#0\n", hash_of("alpha.png")));
    for pipe in ["cat padded.png", "tar cz padded.png"] {
        let run = sandbox.shell(&format!("{pipe} | weir scan -d a.ldb -")).exits(1);
        assert!(run.stdout.contains("Logo FOUND"), "{}", run.stdout);
    }
}

#[test]
fn damage_anywhere_in_a_header_is_no_error() {
    let database = with_all_hashes(Vec::new(), None).database();
    let mut scanner = Scanner::new(&database, ScanOptions::default());
    for name in ["palette.png", "small-frame.gif", "subsampled.jpg", "fax.tif", "rle.bmp"] {
        let file = image(name);
        for at in 0..48 {
            let mut damaged = file.clone();
            damaged[at] ^= 0x81;
            assert_ne!(scanner.scan_reader(&damaged[..]).status(), Status::Error, "{name} {at}");
        }
    }
}
