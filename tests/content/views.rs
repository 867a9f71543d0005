//! What signatures find in each view.

use crate::support::clamav::{ANY, Case, HTML, TEXT, on};

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

pub fn text() -> Vec<Case> {
    vec![
        on(b"One \t\r\n TWO caf\xe9s")
            .finds(TEXT, "one two cafs")
            .finds(ANY, "one two")
            .finds(ANY, " TWO")
            .misses(TEXT, " TWO")
            .misses(HTML, "one two")
            .with(TEXT, "4", "two", true)
            .with(TEXT, "EOF-4", "cafs", true),
        on(utf16("\u{feff}Wide  Words", u16::to_le_bytes)).finds(TEXT, "wide words"),
        on(utf16("Wide  Words", u16::to_be_bytes)).finds(TEXT, "wide words"),
    ]
}

pub fn html() -> Vec<Case> {
    vec![
        on("<html><P Class = 'X'>One\n<!-- gone --><b>T&#87;O</b> three")
            .finds(HTML, r#"<p class="x">one <b>two</b>three"#)
            .finds(HTML, "one t o three")
            .finds(ANY, "<b>two")
            .misses(HTML, "gone")
            .misses(TEXT, "three"),
        on(r#"<a href="HTTP://Host/?a&amp;b">Link</a>"#)
            .finds(HTML, r#""http://host/?a&b""#)
            .finds(HTML, "HTTP://Host/?a&b link"),
        on("<html><style>a { B : 'c' }</style>&euro;&nosuch;.")
            .finds(HTML, r#"a{b:"c"}</style>&#x20ac;&nosuch;"#),
        on("<html>(&gt;&GT;&colon;&Tab;)").finds(HTML, "(>&gt;:&tab;)"),
        on(utf16("<html>Wide  Words.", u16::to_le_bytes)).finds(HTML, "<html>wide words"),
        on(utf16("\u{feff}<html>Wide  Words.", u16::to_be_bytes)).finds(HTML, "<html>wide words"),
        // Markup that shows late makes the earlier text HTML too.
        on(format!("Early&#33; {}<html>", "q".repeat(9000)))
            .finds(HTML, "early!")
            .misses(TEXT, "early"),
    ]
}

pub fn scripts() -> Vec<Case> {
    let encoded = r"#@~^DAAAAA==\ko$K6,J@!@*AAAAAA==^#~@";
    let packed = "eval(function(p,a,c,k,e,d){}('0 1=2;',3,3,'var|x|Word'.split('|'),0,{}))";
    vec![
        on(r#"<script>var Name = 'A\x42' + "c"; /* gone */ f(Name, 010)</script>"#)
            .finds(HTML, r#"<script>var n000="abc";f(n000,10)</script>"#)
            .finds(TEXT, r#"n000="abc""#)
            .finds(HTML, r#"varname="a\x42"+"c";/*gone*/"#)
            .misses(TEXT, "gone"),
        on(r#"<script>eval(unescape("%72un%28%29%3b"))</script>"#).finds(TEXT, "<script>run();<"),
        on(format!("<script>{packed}</script>")).finds(HTML, "var n006=word;"),
        on(format!("<script language=VBScript.Encode>{encoded}</script>"))
            .finds(HTML, r#"msgbox"<>"#),
        on(encoded).finds(HTML, r#"<script>msgbox"<>"#),
    ]
}
