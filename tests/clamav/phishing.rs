//! The phishing lists. No host that is named here is ever looked up.

use sha2::{Digest, Sha256};

use crate::support::alerts::AlertTable;
use crate::support::{MARKER, NAME, Sandbox};

crate::alert_tables!(shown_text, targets, tags, parts, lists, on_any_domain, url_hashes);

const SPOOFED: &str = "Phishing.Email.SpoofedDomain";
const SSL: &str = "Phishing.Email.SSL-Spoof";
const CLOAKED: &str = "Phishing.Email.Cloaked.Null";
const BLOCKED: &str = "Phishing.URL.Blocked";
const HEADER: &str = "From: a@example.org\nTo: b@example.org\nMIME-Version: 1.0\n";
const SPOOF: &str = "<a href=\"http://example.net/\">www.example.com</a>";

fn mail(html: impl AsRef<str>) -> String {
    format!("{HEADER}Content-Type: text/html\n\n<html><body>{}</body></html>\n", html.as_ref())
}

fn link((target, shown): (&str, &str)) -> String {
    mail(format!("<a href=\"{target}\">{shown}</a>"))
}

fn multipart(parts: &[&str]) -> String {
    let parts: String = parts.iter().map(|part| format!("--b\n{part}\n")).collect();
    format!("{HEADER}Content-Type: multipart/mixed; boundary=b\n\n{parts}--b--\n")
}

fn protecting(list: &str) -> AlertTable {
    AlertTable::new(|alerts| alerts.phishing = true).file("protected.pdb", list)
}

fn shown_text() -> AlertTable {
    let showing = |shown| link(("http://example.net/", shown));
    let spoofs = [
        "example.com",
        "WWW.Example.COM/login?a=b",
        "http://user@example.com:80/",
        "ftp://example.com",
        "mailto:a@example.com",
        "http:\\\\example.com",
        "(example.com).",
        "&lt;example.com&gt;",
        "e x a m\np l e . c o m",
        "go to example.com",
        "visit http://www.example.com",
        "ex<b>amp</b>le.com",
        "example%252ecom",
        "\u{a0}www.example.com \u{203a}",
    ];
    let others = [
        "click here",
        "anexample.com",
        "visit<b> example.com",
        "example.com now",
        "example.com.example.org",
        "example.org/www.example.com",
        "a@example.com",
        "www..example.com",
        "a=b.example.com",
    ];
    protecting("H:example.com\n")
        .raising(SPOOFED, spoofs.map(showing))
        .raising(SSL, [showing("https://example.com")])
        .quiet(others.map(showing))
}

fn targets() -> AlertTable {
    let leading_to = |target| link((target, "www.example.com"));
    let spoofs = [
        "https://example.net:8443/example.com",
        "example.net/a",
        "https:example.net",
        "http://192.0.2.1/",
        "http://example.com@example.net/",
        "http://www.example.com.example.net/",
        "http://&#101;xample&#x2e;net/",
    ];
    let others = [
        "http://a.b.example.com:8080/",
        "http://user@EXAMPLE.com/",
        "http://%65xample.com/",
        "http://&#101;xample.com/%00",
        "mailto:a@example.net",
        "javascript:go()",
        "index.html",
        "#top",
    ];
    let in_britain = |target| link((target, "www.made-up-bank.co.uk"));
    protecting("H:example.com\nH:made-up-bank.co.uk\n")
        .raising(SPOOFED, spoofs.map(leading_to))
        .raising(SPOOFED, [in_britain("http://made-up-shop.co.uk/")])
        .raising(CLOAKED, [leading_to("http://example.com%00@example.net/")])
        .raising(SSL, [link(("http://example.com/", "https://example.com"))])
        .quiet(others.map(leading_to))
        .quiet([link(("http://example.com/", "Sign in at example.com"))])
        .quiet([in_britain("http://mail.made-up-bank.co.uk/")])
        .quiet([link(("http://example.org/", "https://example.org"))])
}

fn tags() -> AlertTable {
    let spell = |html: &str| {
        mail(html.replace("TARGET", "http://example.net/").replace("SHOWN", "https://example.com/"))
    };
    let spoofs = [
        "<A class='a>b' HREF = TARGET>example.com",
        "<a href='TARGET' href='SHOWN'>example.com<a href='x'>y</a>",
        "<a href='TARGET' title='SHOWN'>here</a>",
        "<a href='TARGET'><img src='SHOWN'></a>",
        "<a href='TARGET'><img dynsrc='SHOWN'></a>",
        "<a href='TARGET'><iframe src='SHOWN'></a>",
        "<a href='TARGET'><area href='SHOWN'></a>",
        "<form action='TARGET'><a href='SHOWN'>here</a></form>",
        "<form action='TARGET'><img src='SHOWN'></form>",
        "<!--[if mso]><a href='TARGET'>example.com</a><![endif]-->",
        "<a href='TARGET'>exam<script>a<b</script>ple.com</a>",
    ];
    let others = [
        "<a href='TARGET'>here</a><img src='SHOWN'>",
        "<form action='TARGET'></form><img src='SHOWN'>",
        "<form action='TARGET'>example.com</form>",
        "<a name='TARGET'>example.com</a>",
        "<!-- <a href='TARGET'>example.com</a> -->",
        "<style><a href='TARGET'>example.com</a></style>",
    ];
    protecting("H:example.com\n")
        .raising(SPOOFED, spoofs.map(spell))
        .raising(&format!("{SPOOFED} {SSL}"), [spell("<a href='TARGET' title='SHOWN'>SHOWN</a>")])
        .quiet(others.map(spell))
}

fn parts() -> AlertTable {
    let part = |header: &str| multipart(&["\nHello", &format!("{header}\n\n{SPOOF}")]);
    let quoted = "Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n\
        <a href=3D\"http://example.net/\">www.exam=\nple.com</a>\n";
    let bodies = [
        format!("{HEADER}\n{SPOOF}\n"),
        format!("From: a@example.org\n\n{SPOOF}\n"),
        format!("{HEADER}{quoted}"),
        part("Content-Type: text/html"),
        part("Content-Type: text/html; name=a.html\nContent-Disposition: inline"),
        multipart(&[&format!("Content-Type: message/rfc822\n\n{HEADER}{quoted}")]),
    ];
    let others = [
        format!("<html><body>{SPOOF}</body></html>"),
        format!("{HEADER}Content-Type: application/octet-stream\n\n{SPOOF}\n"),
        part("Content-Type: text/html; name=a.html"),
        part("Content-Type: text/html\nContent-Disposition: attachment"),
        multipart(&["\nHello"]) + SPOOF,
    ];
    protecting("H:example.com\n").raising(SPOOFED, bodies).quiet(others)
}

fn lists() -> AlertTable {
    let protected = "# Comment\nH:example.com:17-\nH:old.example.org:0-20\n\
        R:.+\\.made-up-bank\\.(com|co\\.uk)([/?].*)?\nR:^http://a\\.example\\.net:b\\.example\\.org\n";
    let allowed = "M:m.example.net:www.example.com\n\
        X:.+\\.x\\.example\\.net([/?].*)?:.+\\.example\\.com([/?].*)?:17-\n\
        X:^mail\\.example\\.net:www\\.example\\.com\n";
    let spoofs = [
        ("http://example.net/", "www.made-up-bank.co.uk"),
        ("http://a.example.net/", "b.example.org"),
        ("http://am.example.net/", "www.example.com"),
        ("http://m.example.net/", "a.www.example.com"),
        ("http://example.org/a.x.example.net", "www.example.com"),
        ("http://a.mail.example.net/", "www.example.com"),
    ];
    let others = [
        ("http://example.net/", "old.example.org"),
        ("http://example.net/", "www.made-up-bank.com.au"),
        ("http://example.net/", "b.example.org"),
        ("http://a.m.example.net/", "https://www.example.com"),
        ("http://a.x.example.net/a", "http://a.example.com/b"),
        ("http://mail.example.net/", "http://www.example.com"),
    ];
    protecting(protected)
        .file("allowed.wdb", allowed)
        .raising(SPOOFED, spoofs.map(link))
        .quiet(others.map(link))
}

fn on_any_domain() -> AlertTable {
    AlertTable::new(|on| (on.phishing, on.phishing_ssl, on.phishing_cloak) = (true, true, true))
        .raising(SSL, [link(("http://example.org/", "https://example.org"))])
        .raising(CLOAKED, [link(("http://example.org%01@example.net/", "example.org"))])
        .quiet([link(("http://example.net/", "example.org"))])
        .quiet([link(("https://example.net/", "https://example.org"))])
}

fn url_hashes() -> AlertTable {
    let lines = [
        ("S:F", "malware.example.net/"),
        ("S2:F", "phishing.example.net/"),
        ("S1:F", "example.org/a/"),
        ("S1:F", "example.org/b.html?c=d%20e"),
        ("S:W", "excused.example.net/"),
        ("S:F", "excused.example.net/"),
    ];
    let line = |(kind, url)| format!("{kind}:{}\n", hex::encode(Sha256::digest(url)));
    let leading_to = |target| link((target, "here"));
    let blocked = [
        "https://www.EXAMPLE.org/a/b/c.html?d",
        "http://example.org/%61/",
        "http://example.org/b.html?c=d e",
    ];
    let others =
        ["http://example.org/a", "http://example.org/b.html", "http://excused.example.net"];
    let plain = |text| format!("{HEADER}\nSee {text}\n");
    let safe_browsing = |what| format!("Safebrowsing.Suspected-{what}_safebrowsing.clamav.net");
    protecting("H:example.com\n")
        .raising(BLOCKED, [link(("http://example.org/a/", "example.com"))])
        .file("urls.gdb", "S:P:01234567\n".to_owned() + &lines.map(line).concat())
        .raising(&safe_browsing("malware"), [leading_to("http://a.malware.example.net:81/b")])
        .raising(&safe_browsing("phishing"), [leading_to("ftp://phishing.example.net")])
        .raising(BLOCKED, blocked.map(leading_to))
        .raising(BLOCKED, ["<http://example.org/a/>", "http://example.org/a/b now"].map(plain))
        .quiet(others.map(leading_to))
        .quiet([link(("http://example.com/", "http://example.org/a/")), plain("example.org/a/")])
}

#[test]
fn a_url_is_made_canonical_before_it_is_hashed() {
    let disguised = [
        "HTTP://user:word@example..org./a/b",
        "http://example.org:80/x/.././/%2561/b#c",
        "https:\\\\example.org/a/b",
    ];
    protecting("")
        .file("urls.gdb", format!("S1:F:{}\n", hex::encode(Sha256::digest("example.org/a/b"))))
        .raising(BLOCKED, disguised.map(|target| link((target, "here"))))
        .raising(BLOCKED, [format!("{HEADER}\nSee https://example.org/a/b")])
        .check_weir();
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("protected.pdb", "H:example.com\n");
    sandbox.write("spoof", mail(SPOOF));
    sandbox
}

#[test]
fn a_link_is_checked_however_far_into_the_mail_it_is() {
    let sandbox = sandbox();
    // A member is read in pieces of 128 KiB, and the link lies across the end of the second.
    sandbox.write("long", mail(" ".repeat((256 << 10) - 30) + SPOOF));
    let rows = sandbox.run("scan --alert phishing -d protected.pdb --format json long").exits(1);
    let description = "A link shows www.example.com and leads to http://example.net";
    assert!(rows.stdout.contains(description), "{}", rows.stdout);
}

#[test]
fn an_alert_never_hides_a_signature() {
    let sandbox = sandbox();
    // The marker is encoded, so that only the later member shows it.
    let marked = MARKER.replace('-', "=2D");
    let marked = format!("Content-Transfer-Encoding: quoted-printable\n\n{marked}");
    sandbox.write("both", multipart(&[&format!("Content-Type: text/html\n\n{SPOOF}"), &marked]));
    let scan = |more| {
        sandbox.run(&format!("scan --alert phishing -d protected.pdb -d sigs.toml {more}")).stdout
    };
    let (first, all) = (scan("--first both"), scan("both"));
    assert!(first.contains(NAME) && !first.contains(SPOOFED), "{first}");
    assert!(all.find(NAME).unwrap() < all.find(SPOOFED).unwrap(), "{all}");
    assert_eq!(scan("--first spoof"), format!("spoof: Heuristics.{SPOOFED} FOUND\n"));
}

#[test]
fn an_allow_list_clears_an_alert() {
    let (sandbox, spoof) = (sandbox(), mail(SPOOF));
    let digest = hex::encode(Sha256::digest(&spoof));
    sandbox.write("known.sfp", format!("{digest}:{}:Known\n", spoof.len()));
    sandbox.run("scan --alert phishing -d protected.pdb -d known.sfp -d sigs.toml spoof").exits(0);
}

#[test]
fn alerts_are_off_until_a_flag_a_variable_or_a_key_asks_for_them() {
    let (sandbox, scan) = (sandbox(), "weir scan -d protected.pdb spoof");
    sandbox.shell(scan).exits(0);
    sandbox.shell(&format!("{scan} --alert macros")).exits(0);
    sandbox.shell(&format!("{scan} --alert macros,phishing-ssl")).exits(1);
    sandbox.shell(&format!("WEIR_ALERT=macros,phishing {scan}")).exits(1);
    sandbox.shell(&format!("{scan} --alert fishing")).exits(2).says("phishing");
    sandbox.write("../home/.config/weir/config.toml", "alert = [\"macros\", \"phishing\"]\n");
    sandbox.shell(scan).exits(1);
    sandbox.shell(&format!("{scan} --alert none")).exits(0);
}

#[test]
fn inspect_says_that_the_lists_wait_for_their_alert() {
    let listing = sandbox().run("inspect protected.pdb").exits(0).stdout;
    assert!(listing.contains("1  of them phishing rules, which run only with `--alert phishing`"));
}

#[test]
fn a_bad_line_is_skipped_with_its_place() {
    let sandbox = sandbox();
    sandbox.write("db/a.pdb", "H:example.com\nM:a:b\nR:(a\nH:\n");
    sandbox.write("db/a.gdb", "S:F:0123\nS9:F:00\n");
    let listing = sandbox.run("inspect db").exits(0).stdout;
    for place in ["a.pdb:2:1", "a.pdb:3:3", "a.pdb:4:3", "a.gdb:1:5", "a.gdb:2:1"] {
        assert!(listing.contains(place), "{listing}");
    }
}
