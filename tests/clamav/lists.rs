//! Hashes of whole files, allow lists, ignore lists, and signatures that are opt-in.

use md5::Md5;
use sha2::{Digest, Sha256};

use crate::on_binary;
use crate::support::clamav::Case;

pub fn cases() -> Vec<Case> {
    let sample = || on_binary("abcdef");
    let (md5, sha256) =
        (hex::encode(Md5::digest(sample().input)), hex::encode(Sha256::digest(sample().input)));
    let with = |name: &str, text: String, hits: bool| {
        sample().file(name, text).line("ndb", "NAME:0:*:'abc'", hits)
    };
    let line = hex::encode(Md5::digest("Signature0:0:*:616263"));
    let unwanted = |case: Case, hits: bool| {
        let case = case.line("ndb", "NAME:0:*:'abc'", true).line("ndu", "NAME:0:*:'def'", hits);
        case.line("ldu", "NAME;Target:0;0;'def'", hits).line("hdu", format!("{md5}:16:NAME"), hits)
    };
    vec![
        sample().line("hdb", format!("{md5}:16:NAME"), true).line(
            "hsb",
            format!("{sha256}:*:NAME:73"),
            true,
        ),
        sample().line("hdb", format!("{md5}:17:NAME"), false),
        with("a.fp", format!("{md5}:16:Fine"), false),
        with("a.fp", format!("{md5}:17:Fine"), true),
        with("a.sfp", format!("{sha256}:16:Fine"), false),
        with("z.ign2", "Signature0\n".into(), false).line("ndb", "NAME:0:*:'def'", true),
        with("z.ign2", format!("Signature0:{line}\n"), false).line("ndb", "NAME:0:*:'def'", true),
        with("z.ign2", format!("Signature0:{md5}\n"), true),
        with("z.ign", "case.ndb:1:Signature0\n".into(), false).line("ndb", "NAME:0:*:'def'", true),
        unwanted(sample(), false),
        unwanted(sample().with_pua(), true),
    ]
}
