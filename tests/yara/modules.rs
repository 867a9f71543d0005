//! The modules that are about no one kind of file.

use crate::case::{Case, on};

pub fn cases() -> Vec<Case> {
    vec![math(), math_on_nothing(), hash(), string(), time(), console()]
}

fn math() -> Case {
    on(b"aabbccdd\xff\xff\xff\xff")
        .importing("math")
        .holds(&[
            "math.MEAN_BYTES == 127.5",
            "math.in_range(1.5, 1.0, 1.5)",
            "not math.in_range(2.0, 1.0, 1.5)",
        ])
        .holds(&[
            "math.entropy(0, 8) == 2",
            "math.entropy(8, 99) == 0",
            "math.entropy(3, 0) == 0",
            r#"math.entropy("ab") == 1"#,
        ])
        .holds(&[
            "math.mean(0, 4) == 97.5",
            "math.mean(8, 4) == 255",
            r#"math.mean("ac") == 98"#,
            r#"math.mean("\xff") == -1"#,
        ])
        .holds(&["math.deviation(0, 4, 97.0) == 0.5", r#"math.deviation("ac", 98.0) == 1"#])
        .holds(&[
            "math.serial_correlation(0, 8) == 0.4",
            "math.serial_correlation(8, 4) == -100000",
            r#"math.serial_correlation("abab") == -1"#,
        ])
        .holds(&[
            "math.in_range(math.monte_carlo_pi(0, 6), 0.273, 0.274)",
            "math.in_range(math.monte_carlo_pi(0, 12), 0.363, 0.364)",
        ])
        .holds(&[r#"math.monte_carlo_pi("\xff\xff\xff\xff\xff\xff") == 1"#])
        .holds(&[
            "math.count(0x61) == 2",
            "math.count(255, 6, 4) == 2",
            "math.mode() == 255",
            "math.mode(1, 5) == 0x62",
        ])
        .holds(&[
            "math.percentage(0x61, 0, 8) == 0.25",
            "math.in_range(math.percentage(255), 0.3333, 0.3334)",
        ])
        .holds(&[
            "math.min(1, 2) == 1",
            "math.max(1, 2) == 2",
            "math.max(-1, 2) == -1",
            "math.abs(-3) == 3",
        ])
        .holds(&["math.to_number(filesize > 1) == 1", "math.to_number(false) == 0"])
        .holds(&[
            r#"math.to_string(-12) == "-12""#,
            r#"math.to_string(8, 8) == "10""#,
            r#"math.to_string(-1, 16) == "ffffffffffffffff""#,
        ])
        .undefined(&[
            "math.entropy(12, 1)",
            "math.entropy(-1, 4)",
            "math.mean(0, -1)",
            "math.mean(0, 0)",
            "math.monte_carlo_pi(0, 5)",
        ])
        .undefined(&[
            "math.count(256)",
            "math.percentage(-1)",
            "math.mode(99, 1)",
            "math.to_string(1, 2)",
            "math.abs(uint8(99))",
        ])
}

fn math_on_nothing() -> Case {
    on("").importing("math").undefined(&[
        "math.entropy(0, filesize)",
        "math.percentage(0)",
        r#"math.mean("")"#,
    ])
}

fn hash() -> Case {
    on("-abc")
        .importing("hash")
        .holds(&[
            r#"hash.md5(1, 3) == "900150983cd24fb0d6963f7d28e17f72""#,
            r#"hash.sha1(1, 99) == "a9993e364706816aba3e25717850c26c9cd0d89d""#,
            r#"hash.sha256(1, 3) == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad""#,
            r#"hash.md5("abc") == hash.md5(1, 3) and hash.md5(0, 3) != hash.md5(1, 3)"#,
            r#"hash.sha1("abc") == hash.sha1(1, 3)"#,
            r#"hash.sha256("") == hash.sha256(0, 0)"#,
            r#"hash.crc32(1, 3) == 0x352441c2 and hash.crc32("abc") == 0x352441c2"#,
            r#"hash.checksum32(1, 3) == 294 and hash.checksum32("\xff\x01") == 256"#,
        ])
        .undefined(&["hash.md5(4, 1)", "hash.sha1(-1, 1)", "hash.sha256(0, -1)", "hash.crc32(9, 1)", "hash.checksum32(9, 1)"])
}

fn string() -> Case {
    on("")
        .importing("string")
        .holds(&[r#"string.length("a\x00b") == 3"#, r#"string.length("") == 0"#])
        .holds(&[
            r#"string.to_int("-12") == -12"#,
            r#"string.to_int(" +0x1f") == 31"#,
            r#"string.to_int("017") == 15"#,
        ])
        .holds(&[
            r#"string.to_int("0x1f", 16) == 31"#,
            r#"string.to_int("z", 36) == 35"#,
            r#"string.to_int("017", 10) == 17"#,
        ])
        .undefined(&[
            r#"string.to_int("")"#,
            r#"string.to_int("1 ")"#,
            r#"string.to_int("09")"#,
            r#"string.to_int("-+1")"#,
        ])
        .undefined(&[
            r#"string.to_int("9223372036854775808")"#,
            r#"string.to_int("1", 1)"#,
            r#"string.to_int("1", 37)"#,
        ])
}

fn time() -> Case {
    on("").importing("time").holds(&["time.now() > 1000000000 and time.now() < 100000000000"])
}

fn console() -> Case {
    on("")
        .importing("console")
        .holds(&[r#"console.log("a")"#, "console.log(1)", "console.log(1.5)", "console.hex(1)"])
        .holds(&[
            r#"console.log("a", "b")"#,
            r#"console.log("a", 1)"#,
            r#"console.log("a", 1.5)"#,
            r#"console.hex("a", 1)"#,
        ])
        .undefined(&["console.log(uint8(0))"])
}
