//! What conditions come to.

use crate::case::{Case, on};

pub fn operators() -> Vec<Case> {
    // A file of one byte keeps `filesize` from being a constant, so both ways to compute are tried.
    let arithmetic = on("-")
        .holds(&[
            "true",
            "not false",
            "1",
            "-1",
            "0.5",
            r#""text""#,
            "1KB == 1024",
            "2MB == 0x200000",
            "0o17 == 15",
        ])
        .fails(&["false", "0", "0.0", r#""""#, "not 2"])
        .holds(&[
            "1 + 2 * 3 == 7",
            "(1 + 2) * 3 == 9",
            "7 - 2 - 1 == 4",
            r"-7 \ 2 == -3",
            "-7 % 3 == -1",
        ])
        .holds(&["filesize + 2 == 3", "filesize - 2 == -1", "filesize * 5 == 5", "-filesize == -1"])
        .holds(&["6 & 3 == 2", "6 | 3 == 7", "6 ^ 3 == 5", "~filesize == -2", "1 | 2 ^ 3 & 4 == 3"])
        .holds(&[
            "filesize << 4 == 16",
            "-16 >> filesize == -8",
            "filesize << 64 == 0",
            "-1 >> 63 + filesize == 0",
        ])
        .holds(&["0x7fffffffffffffff + filesize < 0", "0x7fffffffffffffff * (filesize + 1) == -2"])
        .holds(&[
            "1.5 + 1 == 2.5",
            r"3 \ 2.0 == 1.5",
            "1.5 * 2 == 3",
            "2 - 0.5 > 1",
            "-1.5 < -1",
            "0.1 + 0.2 == 0.3",
        ])
        .holds(&["1.0 != 1.5", "1.5 <= 1.5", "1.5 >= 1", r"1.0 \ (filesize - 1) > 1000"])
        .undefined(&[
            r"1 \ (filesize - 1)",
            "1 % (filesize - 1)",
            "1 << -filesize",
            "1 >> -filesize",
        ]);
    let sizes = on("12345")
        .holds(&[
            "filesize == 5",
            "filesize != 4",
            "filesize < 6",
            "filesize <= 5",
            "filesize > 4",
            "filesize >= 5",
        ])
        .holds(&[
            "4 < filesize",
            "6 > filesize",
            "filesize > -1",
            "filesize < 5.5",
            "not filesize < 0",
            "filesize",
        ])
        .fails(&[
            "filesize != 5",
            "filesize < 5",
            "filesize > 5",
            "5 > filesize",
            "filesize < 0",
            "not filesize == 5",
        ]);
    vec![arithmetic, sizes]
}

pub fn values() -> Vec<Case> {
    let texts = on("")
        .holds(&[
            r#""a" == "a""#,
            r#""a" != "A""#,
            r#""a" < "ab""#,
            r#""b" >= "ab""#,
            r#""\xff" < "a""#,
        ])
        .holds(&[
            r#""weir" contains "ei""#,
            r#""weir" icontains "EI""#,
            r#""weir" contains """#,
            r#""weir" iequals "WEIR""#,
        ])
        .holds(&[
            r#""weir" startswith "we""#,
            r#""weir" istartswith "WE""#,
            r#""weir" endswith "ir""#,
            r#""weir" iendswith "IR""#,
        ])
        .fails(&[
            r#""weir" contains "EI""#,
            r#""weir" startswith "ir""#,
            r#""weir" endswith "IR""#,
            r#""weir" iequals "wei""#,
        ])
        .holds(&[
            r#""a weir" matches /w.+r$/"#,
            r#""WEIR" matches /^we/i"#,
            r#""a\nb" matches /a.b/s"#,
            r#""a\x00b" matches /b/"#,
        ])
        .fails(&[r#""a weir" matches /^w/"#, r#""a\nb" matches /a.b/"#, "filesize"]);
    let integers = on(b"\x01\x02\xfe\xff\x80")
        .holds(&["uint8(2) == 254", "int8(2) == -2", "uint8be(2) == 254", "int8be(4) == -128"])
        .holds(&[
            "uint16(0) == 0x0201",
            "uint16be(0) == 0x0102",
            "int16(2) == -2",
            "int16be(2) == -257",
        ])
        .holds(&[
            "uint32(0) == 0xfffe0201",
            "uint32be(1) == 0x02feff80",
            "int32(0) == -130559",
            "int32be(0) == 0x0102feff",
        ])
        .holds(&[
            "uint8(uint8(1)) == 0xfe",
            "uint16(filesize - 2) == 0x80ff",
            "uint16(0) != 0x10000",
        ])
        .undefined(&[
            "uint8(5)",
            "uint32(2)",
            "uint8(-1)",
            "uint8(filesize - 6)",
            "uint8(uint8(9))",
        ]);
    let across_pages = on([&[0; 4094][..], b"\x01\x02\x03\x04", &[0; 5000], b"\x09"].concat())
        .holds(&[
            "uint32be(4094) == 0x01020304",
            "uint8(4097) == 4 and uint8(9098) == 9 and uint8(4096) == 3",
        ]);
    let undefined = on("")
        .holds(&[
            "uint8(0) or true",
            "not (uint8(0) and true)",
            "not (uint8(0) or false)",
            "defined 0",
            "not defined uint8(0)",
        ])
        .fails(&[
            "uint8(0) == 0",
            "uint8(0) != 0",
            "not uint8(0) == 0",
            "not not uint8(0)",
            "uint8(0) and true",
        ])
        .undefined(&[
            "uint8(0) + 1",
            "-uint8(0)",
            "~uint8(0)",
            "uint8(0) * 1.0",
            "uint8(0) < 1",
            "not uint8(0)",
        ]);
    vec![texts, integers, across_pages, undefined]
}

pub fn occurrences() -> Vec<Case> {
    let each = |found: &str, absent: &str| {
        on("weir, weir and a weir")
            .with(&format!("$a = {found} $b = {absent}"))
            .holds(&["$a", "not $b", "$a and not $b", "$b or $a", "#a", "not #b"])
            .holds(&[
                "#a == 3",
                "#a > 2",
                "#a >= 3",
                "#a < 4",
                "#a != 2",
                "#b == 0",
                "#b < 2",
                "#a + #b == 3",
                "#a > #b",
            ])
            .fails(&[
                "$b",
                "#a > 3",
                "#a == 0",
                "#b > 0",
                "#b != 0",
                "#a <= 2",
                "not #a == 3",
                "#b + 1 > 1",
            ])
            .holds(&[
                "@a == 0",
                "@a[2] == 6",
                "@a[#a] == 17",
                "!a == 4",
                "!a[3] == 4",
                "uint8(@a[2] + !a[2]) == 0x20",
            ])
            .undefined(&["@a[0]", "@a[4]", "@a[-1]", "@b", "!b", "!a[4]", "@a[uint8(99)]"])
            .fails(&["@b == 0", "not @b == 0", "@a < @b"])
            .holds(&[
                "$a at 0",
                "$a at 6",
                "$a at filesize - 4",
                "not $a at 1",
                "not $b at 0",
                "$a at 6 and $a at 17 and #a == 3",
            ])
            .fails(&["$a at 5", "$a at -1", "$a at 100", "$a at uint8(99)", "not $a at uint8(99)"])
            .holds(&[
                "$a in (1..6)",
                "$a in (17..17)",
                "$a in (filesize - 5..filesize)",
                "$a in (filesize - 99..0)",
            ])
            .fails(&[
                "$a in (1..5)",
                "$a in (18..1MB)",
                "$b in (0..filesize)",
                "$a in (filesize..0)",
            ])
            .holds(&[
                "#a in (0..6) == 2",
                "#a in (1..filesize) == 2",
                "#b in (0..9) == 0",
                "#a in (filesize..0) == 0",
            ])
            .undefined(&["$a in (0..uint8(99))", "#a in (uint8(99)..5)", "#b in (uint8(99)..5)"])
    };
    vec![
        each(r#""weir""#, r#""dam""#),
        each("/we+ir/", "/da+m/"),
        each("{ 77 [1-3] 72 }", "{ 64 [-] 6d }"),
    ]
}

pub fn sets_and_loops() -> Vec<Case> {
    let strings = r#"$a1 = "one" $a2 = "two" $b1 = "three" $b2 = "four""#;
    let sets = on("one two one three")
        .with(strings)
        .holds(&[
            "any of them",
            "3 of them",
            "all of ($a*)",
            "any of ($b*)",
            "none of ($b2)",
            "0 of ($b2)",
            "2 of ($a1, $b*)",
        ])
        .fails(&[
            "all of them",
            "4 of them",
            "5 of them",
            "none of them",
            "0 of them",
            "2 of ($b*)",
            "all of ($*)",
        ])
        .holds(&[
            "2 of ($a1, $a1)",
            "#a1 of them",
            "not 4 of them",
            "#b2 of ($b2)",
            "uint8(99) of ($a*)",
        ])
        .fails(&["#b2 of them", "uint8(99) of them", "(#a1 * 2) of them"])
        .holds(&["75% of them", "50% of ($b*)", "100% of ($a*)", "(#a1 * 25)% of ($b*)"])
        .fails(&["76% of them", "(#a1 * 40)% of them", "uint8(99)% of them"])
        .holds(&[
            "2 of them in (0..4)",
            "all of ($a*) in (4..filesize)",
            "none of ($b*) in (0..11)",
            "any of them at 4",
            "none of them at 1",
        ])
        .fails(&[
            "3 of them in (0..11)",
            "2 of them at 0",
            "any of them at filesize",
            "none of them in (0..uint8(99))",
        ])
        .holds(&[
            "for all of ($a*) : ($)",
            "for any of them : (# == 2)",
            "for 2 of them : (@ > 0)",
            "for all of ($a*) : (! == 3)",
        ])
        .holds(&[
            "for none of them : ($ at 1)",
            "for 3 of them : ($ in (0..12))",
            "for all of ($a*) : (@ < @b1)",
            "for any of them : (not $)",
        ])
        .fails(&["for all of them : (@ >= 0)", "for 2 of them : (# > 1)", "for all of ($a*) : (#)"])
        .holds(&[
            "for all i in (1..#a1) : (uint8(@a1[i]) == 0x6f)",
            "for any i in (1..#a1) : ($a2 at @a1[i] + 4)",
        ])
        .holds(&[
            "for any of ($a*) : (for any i in (1..#) : (@[i] == 8))",
            "for none i in (1..2) : (@b2[i] == 0)",
        ])
        .fails(&["for all i in (1..#b2) : (true)", "for any i in (0..#b2) : (@b2[i] >= 0)"]);
    let anonymous = on("one two")
        .with(r#"$ = "one" $ = "two" $ = "six""#)
        .holds(&["2 of them", "2 of ($*)"])
        .fails(&["all of them"]);
    let loops = on("abc")
        .holds(&["for all i in (0..2) : (uint8(i) == 97 + i)", "for any i in (0..filesize) : (uint8(i) == 99)", "for 2 i in (1, 5, 9) : (i > 1)"])
        .holds(&["for none i in (1..3) : (i == 4)", "for any i in (filesize, uint8(9)) : (not defined i)", "for filesize i in (1..3) : (i > 0)"])
        .fails(&["for all i in (0..3) : (uint8(i) > 0)", "for 3 i in (1, 5, 9) : (i > 1)", "for none i in (1..3) : (i == 3)"])
        .fails(&["for all i in (filesize..0) : (true)", "for none i in (filesize..0) : (true)", "for all i in (0..uint8(9)) : (true)"])
        .holds(&[r#"for any s in ("ab", "cd") : (s == "cd")"#, r#"for all s in ("ab", "cb") : (s endswith "b")"#])
        .holds(&["for all i in (1..2) : (for all j in (i..3) : (for any k in (0..j) : (for any l in (k, 9) : (l == i))))"])
        .holds(&["for any i in (0..1) : (i == 1) and for any i in (5..6) : (i == 5)", "for 4 i in (2, 2) : (i)"])
        .holds(&["for any not_i in (1..2) : (not_i == 2)", "for any i in (0..0x7fffffffffffff) : (i == 9)"]);
    vec![sets, anonymous, loops]
}

/// Tests of the first bytes decide which files a rule is run on, and must not lose it any.
pub fn headers() -> Vec<Case> {
    let inputs: [&[u8]; 6] =
        [b"MZ weir", b"\x7fELF weir", b"\x7fELx weir", b"%PDF-1.4 weir", b"M", b""];
    let case = |input: &[u8]| {
        let [mz, elf, half] =
            [&b"MZ"[..], b"\x7fELF", b"\x7fE"].map(|magic| input.starts_with(magic));
        let is_long = input.len() > 4;
        let expectations = [
            ("uint16(0) == 0x5a4d", mz),
            ("0x4d5a == uint16be(0) and $a", mz),
            ("uint32(0) == 0x77205a4d", mz),
            ("uint8(0) == 0x4d", input.starts_with(b"M")),
            ("uint16(0) != 0x5a4d", !mz && is_long),
            ("not uint16(0) == 0x5a4d", !mz && is_long),
            ("not (uint16(0) == 0x5a4d and true)", !mz),
            ("uint32(0) == 0x464c457f", elf),
            ("uint16(0) == 0x457f and $a", half),
            ("uint16(0) == 0x5a4d or uint32be(0) == 0x7f454c46", mz || elf),
            ("uint16(0) == 0x5a4d and filesize > 99 or $a", is_long),
            ("uint16(0) == 0x5025", input.starts_with(b"%P")),
            ("uint16(1) == 0x205a", mz),
            ("$mz at 0", mz),
            ("not $mz at 0", !mz),
            ("$elf at 0 and $a", half),
            ("any of ($mz, $elf) at 0", mz || half),
        ];
        let case = on(input).with(r#"$a = "weir" $mz = "MZ" $elf = { 7f 45 }"#);
        expectations.into_iter().fold(case, |case, (condition, holds)| match holds {
            true => case.holds(&[condition]),
            false => case.fails(&[condition]),
        })
    };
    inputs.map(case).into()
}
