//! Whole rules: how they refer to each other, and which do not compile.

use crate::case::{Case, refused, rules};

pub fn references() -> Vec<Case> {
    let chain = r#"
        private rule has_one { strings: $a = "one" condition: $a }
        rule has_two { strings: $a = "two" condition: #a == 2 }
        rule both { strings: $a = "six" condition: has_one and has_two and not $a }
        rule neither { condition: not has_one and not has_two }
        rule some { condition: any of (has_*) }
        rule every { condition: all of (has_one, has_two) }
        rule half { condition: 50% of (has_*) and none of (both) }
        rule in_loop { condition: for all i in (1..2) : (has_one and i > 0) }"#;
    let globals = r#"
        rule before { condition: true }
        global rule small { condition: filesize < 5 }
        private global rule marked { strings: $a = "a" condition: $a }
        rule after { strings: $a = "b" condition: $a }"#;
    let loops = "
        private rule inner { condition: for any i in (0..filesize) : (uint8(i) == 0x62) }
        rule outer { condition: for any j in (7..8) : (inner and j == 8) }";
    let undefined = "rule odd { condition: uint8(9) == 1 }\nrule even { condition: not odd }";
    let like_keywords = r#"
        rule not_this { condition: false }
        rule filesize_ok { condition: true }
        rule all_of_it { condition: filesize_ok and not not_this and any of (not_*, filesize_ok) }"#;
    let dressed = r#"
        rule dressed : one two { meta: a = "rule x {" a = -1 b = true
            strings: $_spare = "z" $a = /\/\// /* rule y { */ condition: $a } // rule z {"#;
    vec![
        rules(chain, "one two two", &["has_two", "both", "some", "every", "in_loop"]),
        rules(chain, "one two", &["some", "half", "in_loop"]),
        rules(chain, "", &["neither"]),
        rules(globals, "ab", &["before", "small", "after"]),
        rules(globals, "a", &["before", "small"]),
        rules(globals, "b", &[]),
        rules(globals, "ab...", &[]),
        rules(loops, "ab", &["outer"]),
        rules(loops, "ac", &[]),
        rules(undefined, "", &["even"]),
        rules("rule own { condition: not own }", "", &["own"]),
        rules(like_keywords, "", &["filesize_ok", "all_of_it"]),
        rules(dressed, "//", &["dressed"]),
    ]
}

pub fn refusals() -> Vec<Case> {
    let condition = |text: &str, message| {
        refused(&format!("import \"math\" rule r {{ condition: {text} }}"), message)
    };
    let strings = |text: &str, message| {
        refused(&format!("rule r {{ strings: {text} condition: $a }}"), message)
    };
    vec![
        refused("rule r { condition: true", "syntax error"),
        refused("rule r { condition: true } rule r { condition: true }", "same name"),
        refused("rule r { condition: later } rule later { condition: true }", "later is neither"),
        refused("rule r { /* condition: true }", "comment is not closed"),
        refused("rule r { condition: time.now() > 0 }", "lacks `import \"time\"`"),
        refused("import \"cuckoo\" rule r { condition: cuckoo.sync.mutex(/a/) }", "cuckoo module"),
        strings(r#"$a = """#, "$a is empty"),
        strings("$a = \"open\n", "string is not closed"),
        strings(r#"$a = "x" $a = "y""#, "declared twice"),
        strings(r#"$a = "x" $b = "y""#, "$b is not used"),
        strings(r#"$b = "y""#, "$a is not declared"),
        strings(r#"$a = "x" xor nocase"#, "incompatible"),
        strings(r#"$a = "x" base64("short")"#, "64 characters"),
        strings("$a = { 61 [3-2] 62 }", "invalid range"),
        strings("$a = { 61 6 }", "syntax error"),
        strings(r"$a = /(a)\1/", "backreferences"),
        strings("$a = /a{40000}/", "at most 32767"),
        strings("$a = /[z-a]/", "invalid regex class range"),
        condition("any of them", "no string is declared"),
        condition("any of (other*)", "no rule other"),
        condition("$", "outside any `for ... of`"),
        condition(r#"1 + "a" == 2"#, "integer and string"),
        condition("1.5 % 2 == 0", "float and integer"),
        condition(r#"1 contains "a""#, "wrong types"),
        condition(r#"uint8("a") == 0"#, "expected integer, found string"),
        condition("~1.5 == 0", "wrong type"),
        condition(r"1 \ 0 == 0", "division by zero"),
        condition("1 << -1 == 0", "negative amount"),
        condition("for any i in (3..1) : (true)", "ends before it begins"),
        condition("for any i in (-1..1) : (true)", "below zero"),
        condition("for -1 i in (0..1) : (true)", "is negative"),
        condition("for any i, j in (0..1) : (true)", "takes 1 variables"),
        condition(r#"for any i in (1, "a") : (true)"#, "expected integer"),
        condition("for any i in (0..1) : (for any i in (0..1) : (true))", "already the variable"),
        condition("for any i in math : (true)", "math is not an array"),
        condition("math.nothing == 1", "math.nothing is not a field"),
        condition("math.abs == 1", "math.abs is not a value"),
        condition("math.abs(1, 2) == 1", "not a function of (integer, integer)"),
        condition("math.MEAN_BYTES[0] == 1", "not an array"),
    ]
}
