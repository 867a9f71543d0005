//! Where each kind of string matches.

use crate::case::{Case, string, wide};

fn xor(text: &str, key: u8) -> Vec<u8> {
    text.bytes().map(|byte| byte ^ key).collect()
}

/// `first` and `last` with this many dots between them.
fn apart(first: &str, distance: usize, last: &str) -> String {
    format!("{first}{}{last}", ".".repeat(distance))
}

pub fn text() -> Vec<Case> {
    let both = format!("weir {}", wide("weir"));
    let alphabet = "ZYXWVUTSRQPONMLKJIHGFEDCBAzyxwvutsrqponmlkjihgfedcba9876543210-_";
    vec![
        string(r#""weir""#, "a weir, a Weir, weir", &[(2, 4), (16, 4)]),
        string(r#""weir""#, "wei", &[]),
        string(r#""weir""#, "", &[]),
        string(r#""aa""#, "aaaa", &[(0, 2), (1, 2), (2, 2)]),
        string(r#""a""#, "banana", &[(1, 1), (3, 1), (5, 1)]),
        string(r#""\t\n\r\"\\\x00\xfe""#, b"-\t\n\r\"\\\0\xfe", &[(1, 7)]),
        string(r#""é // /*""#, "-é // /*", &[(1, 8)]),
        string(r#""we[r" nocase"#, "WE[R wE[r we{r", &[(0, 4), (5, 4)]),
        string(r#""weir" ascii"#, &both, &[(0, 4)]),
        string(r#""weir" wide"#, &both, &[(5, 8)]),
        string(r#""weir" wide ascii"#, &both, &[(0, 4), (5, 8)]),
        string(r#""weir" wide"#, "w\0e\0i\0r", &[]),
        string(r#""WEIR" wide nocase"#, &both, &[(5, 8)]),
        string(r#""é" wide"#, b"\xe9\0\xc3\0\xa9\0", &[(2, 4)]),
        string(
            r#""weir" fullword"#,
            "weir weirs aweir 1weir _weir_ weir",
            &[(0, 4), (24, 4), (30, 4)],
        ),
        string(r#""weir" wide fullword"#, wide("weir weirs aweir.weir"), &[(0, 8), (34, 8)]),
        string(r#""weir" wide fullword"#, format!("ab{}cd", wide("weir")), &[(2, 8)]),
        string(r#""-x-" fullword"#, "a-x- -x- ", &[(5, 3)]),
        string(
            r#""marker" xor"#,
            [xor("marker", 0), xor("marker", 0xa5)].concat(),
            &[(0, 6), (6, 6)],
        ),
        string(
            r#""marker" xor(1-9)"#,
            [0, 1, 9, 10].map(|key| xor("marker", key)).concat(),
            &[(6, 6), (12, 6)],
        ),
        string(r#""marker" xor(7)"#, [6, 7].map(|key| xor("marker", key)).concat(), &[(6, 6)]),
        string(r#""weir" xor wide"#, xor(&both, 0x41), &[(5, 8)]),
        string(r#""weir" xor wide ascii"#, xor(&both, 0x41), &[(0, 4), (5, 8)]),
        string(r#""weir" xor(1) fullword"#, "vdhs avdhs", &[(0, 4)]),
        string(
            r#""a marker" base64"#,
            "YSBtYXJrZXI= eGEgbWFya2Vy eHhhIG1hcmtlcg==",
            &[(0, 10), (15, 10), (29, 10)],
        ),
        string(r#""a marker" base64"#, "a marker", &[]),
        string(r#""a marker" base64wide"#, wide("YSBtYXJrZXI="), &[(0, 20)]),
        string(
            r#""a marker" base64 base64wide"#,
            wide("YSBtYXJrZX") + "YSBtYXJrZX",
            &[(0, 20), (20, 10)],
        ),
        string(r#""weir" wide base64"#, "d2Vpcg== dwBlAGkAcgA=", &[(9, 10)]),
        string(r#""weir" wide ascii base64"#, "d2Vpcg== dwBlAGkAcgA=", &[(0, 5), (9, 10)]),
        string(&format!(r#""weir" base64("{alphabet}")"#), "d2Vpcg w7Ekxt", &[(7, 5)]),
    ]
}

pub fn hex() -> Vec<Case> {
    vec![
        string("{ 61 62 63 }", "abcabc", &[(0, 3), (3, 3)]),
        string("{ 61 /* b */ 62 // c\n 63 }", "-abc", &[(1, 3)]),
        string("{ 61 ?? 63 }", "abc a\nc ac", &[(0, 3), (4, 3)]),
        string("{ ?? 61 ?? }", "a-a-a", &[(1, 3)]),
        string("{ 6? ?2 }", "ab o2 qb ac", &[(0, 2), (3, 2)]),
        string("{ 61 ~62 63 }", "abc axc", &[(4, 3)]),
        string("{ 61 ~6? ~?3 }", "ab- a-c a--", &[(8, 3)]),
        string("{ 61 [2] 62 }", "a.b a..b a...b", &[(4, 4)]),
        string("{ 61 [1-2] 62 }", "ab a.b a..b a...b", &[(3, 3), (7, 4)]),
        string("{ 61 [0-3] 62 }", "aaabb", &[(0, 4), (1, 3), (2, 2)]),
        string("{ 61 62 [2-] 63 64 }", "ab.cd.cd.cd", &[(0, 8)]),
        string("{ 61 [-] 62 }", "aa bb", &[(0, 4), (1, 3)]),
        string("{ 61 62 [-] 63 64 }", "cd ab ab cd ab", &[(3, 8), (6, 5)]),
        string("{ 68 65 61 64 [300-400] 74 61 69 6c }", apart("head", 299, "tail"), &[]),
        string("{ 68 65 61 64 [300-400] 74 61 69 6c }", apart("head", 400, "tail"), &[(0, 408)]),
        string("{ 68 65 61 64 [300-400] 74 61 69 6c }", apart("head", 401, "tail"), &[]),
        string(
            "{ 68 65 61 64 [-] 74 61 69 6c }",
            apart("headhead", 20_000, "tail"),
            &[(0, 20_012), (4, 20_008)],
        ),
        string("{ 61 ( 62 | 63 64 ) 65 }", "abe acde ace", &[(0, 3), (4, 4)]),
        string("{ ( 61 | 62 ( 63 | 64 ?? ) ) 65 }", "ae bce bd-e bde", &[(0, 2), (3, 3), (7, 4)]),
        string("{ 61 ( 62 [1-2] 63 | 64 ) 65 }", "ab.ce ab...ce ade", &[(0, 5), (14, 3)]),
    ]
}

pub fn regex() -> Vec<Case> {
    [spelled_out(), repeats(), wide_repeats(), reach()].into_iter().flatten().collect()
}

fn spelled_out() -> Vec<Case> {
    vec![
        string("/a.c/", "abc a\nc", &[(0, 3)]),
        string("/a.c/s", "abc a\nc", &[(0, 3), (4, 3)]),
        string("/a[b-d]/i", "AC ae aB", &[(0, 2), (6, 2)]),
        string("/a[^b]/ nocase", "aB Ac a\n", &[(3, 2), (6, 2)]),
        string(r"/\w\W\d\D\s\S/", "_-1a\x0bb a-1a  ", &[(0, 6)]),
        string(r"/[\]\-\d][]x]/", "]] -x 5x ax", &[(0, 2), (3, 2), (6, 2)]),
        string(r"/\/\.\t\x41\a\f\y/", "/.\tA\x07\x0cy", &[(0, 7)]),
        string("/a{b}/", "a{b}", &[(0, 4)]),
        string("/^ab/", "ab\nab", &[(0, 2)]),
        string("/ab$/", "ab\nab", &[(3, 2)]),
        string("/ab$/", "ab\n", &[]),
        string(r"/\bab\b/", "ab _ab ab1 -ab", &[(0, 2), (12, 2)]),
        string(r"/\Bab\B/", "ab xaby", &[(4, 2)]),
        string(r"/x.\b./", "xa- x-a xaa x--", &[(0, 3), (4, 3)]),
        string("/one|two|three/", "two three", &[(0, 3), (4, 5)]),
        string(r"/get\s?\(/", "get( get ( get  (", &[(0, 4), (5, 5)]),
        string("/a(bc){2}/", "abc abcbc", &[(4, 5)]),
        string(r"/\bab\b/ wide", wide("ab xab ab"), &[(0, 4), (14, 4)]),
        string("/a.c/ wide ascii", format!("abc{}a\0bxc\0", wide("abc")), &[(0, 3), (3, 6)]),
        string("/a[bc]/ fullword", "ab abc ac", &[(0, 2), (7, 2)]),
    ]
}

fn repeats() -> Vec<Case> {
    vec![
        string("/ab*/", "a abb", &[(0, 1), (2, 3)]),
        string("/ab+/", "a abb", &[(2, 3)]),
        string("/ab+?/", "a abb", &[(2, 2)]),
        string("/ab?/", "a abb", &[(0, 1), (2, 2)]),
        string("/ab??/", "a abb", &[(0, 1), (2, 1)]),
        string("/ab{2,3}/", "ab abbbb", &[(3, 4)]),
        string("/ab{2,}/", "ab abbbb", &[(3, 5)]),
        string("/ab{,2}/", "abbb", &[(0, 3)]),
        string("/ab{2,3}?/", "abbbb", &[(0, 3)]),
        string("/weir(d|dest)/", "weirdest", &[(0, 5)]),
        string("/weir(dest|d)/", "weirdest", &[(0, 8)]),
        string("/[0-9]+px/", "a 123px", &[(2, 5), (3, 4), (4, 3)]),
        string("/[0-9]+/", "some text, 12 and 3", &[(11, 2), (12, 1), (18, 1)]),
        string("/<<.*>>/", "<<a>> <<b>>\n>>", &[(0, 11), (6, 5)]),
        string("/<<.*?>>/", "<<a>> <<b>>", &[(0, 5), (6, 5)]),
        string("/(foo|ba+r)+!!/", "foobaar!!", &[(0, 9), (3, 6)]),
        string("/(head[0-9]+|[a-c]+tail)/", "head12 abtail", &[(0, 6), (7, 6), (8, 5)]),
        string(r"/\bkey\s*=\s*\w+\b/ nocase", "KEY = v1 akey=2", &[(0, 8)]),
        string(r"/^\s*weir/", "  weir weir", &[(0, 6)]),
        string(r"/weir\s*$/", "weir weir \n", &[(5, 6)]),
        string("/weir[0-9]+/ fullword", "weir1 aweir2 weir34x weir56", &[(0, 5), (21, 6)]),
        string("/café+/", b"caf\xc3\xa9\xa9", &[(0, 6)]),
    ]
}

fn wide_repeats() -> Vec<Case> {
    vec![
        string("/ab+c/ wide", wide("ac abbc"), &[(6, 8)]),
        string("/ab+c/ wide", format!("-{}", wide("abbc")), &[(1, 8)]),
        string("/ab+c/ wide ascii", format!("abbc{}", wide("abc")), &[(0, 4), (4, 6)]),
        string("/[ab]+/ wide ascii", wide("ab"), &[(0, 4), (2, 2)]),
        string("/ab[^z]+c/ wide", "a\0b\0x\x01c\0a\0b\0\0\0c\0", &[(8, 8)]),
        string("/[0-9]+/ wide", format!("99{}", wide("a text 12")), &[(16, 4), (18, 2)]),
        string(r"/\bab+\b/ wide", format!("xx{}", wide("abb xab abx")), &[(2, 6)]),
        string("/^ab+/ wide", wide("abb ab"), &[(0, 6)]),
        string("/^ab+/ wide", format!("-{}", wide("abb")), &[]),
        string("/ab+$/ wide", wide("ab abb"), &[(6, 6)]),
        string("/ab+$/ wide", wide("abb") + "-", &[]),
        string("/ab+/ wide fullword", wide("abb xab abx"), &[(0, 6)]),
    ]
}

/// YARA follows a match only so far from its atom, and weir does not go on where YARA stops.
fn reach() -> Vec<Case> {
    let far_apart = format!("ab12{}ab3", ".".repeat(70_000));
    vec![
        string("/head.*t/", apart("head", 1019, "t"), &[(0, 1024)]),
        string("/head.*t/", apart("head", 4092, "t"), &[]),
        string("/h.*tail/", apart("h", 1000, "tail"), &[(0, 1005)]),
        string("/h.*tail/", apart("h", 4200, "tail"), &[]),
        string("/head.{0,5000}t/", apart("head", 4500, "t"), &[]),
        string("/head.{0,5000}?tail/", apart("head", 4900, "tail"), &[(0, 4908)]),
        string("/head.*t/ wide", wide(&apart("head", 2100, "t")), &[]),
        string("/ab[0-9]+/", &far_apart, &[(0, 4), (70_004, 3)]),
        string("/[a-b]+[0-9]/", apart("", 32_767, "ab1"), &[(32_767, 3), (32_768, 2)]),
    ]
}
