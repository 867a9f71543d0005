//! Odd spellings of regular expressions, which are read as YARA reads them or else refused.

use crate::case::{Case, on, refused, string};

pub fn cases() -> Vec<Case> {
    [misplaced_counts(), braces(), classes()].into_iter().flatten().collect()
}

/// The expression is refused both as a string and in a condition.
fn refusals(expressions: &[&str], message: &'static str) -> Vec<Case> {
    let rules = |expression| {
        [
            format!("rule r {{ strings: $a = {expression} condition: $a }}"),
            format!("rule r {{ condition: \"a\" matches {expression} }}"),
        ]
    };
    expressions.iter().flat_map(rules).map(|rule| refused(&rule, message)).collect()
}

fn misplaced_counts() -> Vec<Case> {
    let expressions = [
        "/ab+{1,3}/",
        "/ab{2}{2}/",
        "/ab*{2,}/",
        "/ab?{,2}/",
        "/ab+?{,}/",
        "/ab{2}?{2}/",
        "/a[bc]{1,2}{1 , 2}/",
        "/{2}a/",
        "/a|{2}/",
        "/a({2})/",
        "/^{2}a/",
        "/a${2}/",
        r"/a\b{2}/",
        r"/a\B{2}/",
    ];
    refusals(&expressions, "this count has nothing to repeat")
}

fn braces() -> Vec<Case> {
    vec![
        string("/a(b{2}){2}/", "abb{2} abbbb", &[(7, 5)]),
        string(r"/ab+\{2}/", "abb{2} abbbb", &[(0, 6)]),
        string(r"/a\+{2}\({2}\\{2}/", r"a++((\\", &[(0, 7)]),
        string(r"/a\x2b{2}/", "a++", &[(0, 3)]),
        string("/a[+{2}]{2}/", "a}{ a+", &[(0, 3)]),
        string("/a[]+{2}]/", "a] a}", &[(0, 2), (3, 2)]),
        string("/ab+{}{x}{{2}/", "ab{}{x}{{", &[(0, 9)]),
        string("/ab{2 , 3}/", "abb ab{2 , 3}", &[(0, 3)]),
        string("/ab{ ,1}c/", "ac abc", &[(0, 2), (3, 3)]),
        string("/ab+{ 2}/", "abb ab{ 2}", &[(4, 6)]),
        string("/ab{2,3 }/", "abb ab{2,3 }", &[(4, 8)]),
        string("/ab{2,\t3}/", "abb ab{2,\t3}", &[(4, 8)]),
        string("/ab{2\t,3}/", "abb ab{2\t,3}", &[(4, 8)]),
    ]
}

fn classes() -> Vec<Case> {
    let mut cases = vec![
        string(r"/x[\w-z]/", "xa x- xw xz", &[(6, 2), (9, 2)]),
        string(r"/x[\d-f]/", "x0 x- xe", &[(6, 2)]),
        string(r"/x[^\S-\x5a]/", "xS xZ xa", &[(6, 2)]),
        string(r"/x[\d-f-a]/", "x0 x- xa xb", &[(3, 2), (6, 2)]),
        string(r"/x[\D-\d]/", "x0 x_ xe", &[(3, 2)]),
        string(r"/x[a-\d-z]/", "xc x- xe xz", &[(0, 2), (3, 2), (9, 2)]),
        string(r"/x[\d-]/", "x0 x- xd", &[(0, 2), (3, 2)]),
        string(r"/x[\d\-z]/", "x0 x- xe", &[(0, 2), (3, 2)]),
        string(r"/x[\\d-f]/", r"x0 x\ xe", &[(3, 2), (6, 2)]),
        string(r"/x\d-z/", "x0-z xe", &[(0, 4)]),
        string("/x[[:digit:]]/", "x1 xd]", &[(3, 3)]),
        string(r"/x[\xc3\xa9](a|é)/", b"x\xc3\xc3\xa9", &[(0, 4)]),
        on("").holds(&[r#""e" matches /[\d-f]/"#]).fails(&[r#""0" matches /[\d-f]/"#]),
    ];
    let backward = [r"/[\w-.]/", r"/[a\s-_]/", r"/[\d-\n]/", r"/[\W-\x41]/"];
    cases.extend(refusals(&backward, "as a range from the letter"));
    cases.extend(refusals(&["/caf[eé]/", "/[^а-я]/", r"/[\é]/"], "a class holds single bytes"));
    cases.extend(refusals(
        &[r"/a\x+1/", r"/[\x+1]/", r"/[\x00-\x+1]/", r"/a\x4/"],
        "two hex digits",
    ));
    cases
}
