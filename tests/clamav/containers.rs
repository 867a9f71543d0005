//! `.cvd` and `.cld` files.

use std::io::Write;

use flate2::write::GzEncoder;
use md5::Md5;
use sha2::{Digest, Sha256};
use weirscan::Compiler;

use crate::support::Sandbox;

/// A tar archive of these members and their list, as in a container named `daily`.
fn archive(members: &[(&str, &str)]) -> Vec<u8> {
    let line = |(name, text): &(&str, &str)| {
        format!("{name}:{}:{}\n", text.len(), hex::encode(Sha256::digest(text)))
    };
    let info = format!(
        "ClamAV-VDB:date:1:1:1:X:X:a:0\n{}DSIG:X\n",
        members.iter().map(line).collect::<String>()
    );
    let mut builder = tar::Builder::new(Vec::new());
    for (name, text) in [("COPYING", "terms"), ("daily.info", &info)].iter().chain(members) {
        let mut header = tar::Header::new_old();
        header.set_size(text.len() as u64);
        builder.append_data(&mut header, name, text.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap()
}

fn with_header(version: u32, md5: &str, body: &[u8]) -> Vec<u8> {
    let header = format!("ClamAV-VDB:01 Jan 2026 00-00 +0000:{version}:1:90:{md5}:X:builder:0");
    [format!("{header:512}").as_bytes(), body].concat()
}

pub(crate) fn cld(version: u32, members: &[(&str, &str)]) -> Vec<u8> {
    with_header(version, "X", &archive(members))
}

fn cvd(version: u32, members: &[(&str, &str)]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&archive(members)).unwrap();
    let body = encoder.finish().unwrap();
    with_header(version, &hex::encode(Md5::digest(&body)), &body)
}

#[test]
fn members_load_as_files_do_and_affect_each_other() {
    let sandbox = Sandbox::new();
    let main =
        [("main.ndb", "Kept:0:*:6162\nMuted:0:*:6162\nBad\n"), ("main.ndu", "Unwanted:0:*:6162")];
    sandbox.write("db/main.cvd", cvd(62, &main));
    sandbox
        .write("db/daily.cld", cld(27000, &[("daily.cfg", "PE:0x1:1:2"), ("daily.ign2", "Muted")]));
    sandbox.write("sample", "ab");
    let run = sandbox.run("scan -d db sample").exits(1).says("db/main.cvd/main.ndb:3:1");
    assert_eq!(run.lines(), ["sample: Kept FOUND"]);
    assert_eq!(sandbox.run("scan -d db --pua sample").lines().len(), 2);
    let listing = sandbox.run("inspect db").stdout;
    assert!(listing.contains("27000") && listing.contains("01 Jan 2026"), "{listing}");
}

#[test]
fn of_two_copies_the_newer_wins() {
    for (signed, local, expected) in [(9, 10, "Local"), (10, 9, "Signed")] {
        let sandbox = Sandbox::new();
        sandbox.write("db/daily.cvd", cvd(signed, &[("daily.ndb", "Signed:0:*:6162")]));
        sandbox.write("db/daily.cld", cld(local, &[("daily.ndb", "Local:0:*:6162")]));
        sandbox.write("sample", "ab");
        assert_eq!(sandbox.run("scan -d db sample").lines(), [format!("sample: {expected} FOUND")]);
    }
}

#[test]
fn a_damaged_container_is_an_error() {
    let members = [("daily.ndb", "One:0:*:6162"), ("daily.ldb", "Two;Target:0;0;6162")];
    let (signed, local) = (cvd(1, &members), cld(1, &members));
    let flipped =
        |bytes: &[u8], at: usize| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat();
    let find = |text: &[u8]| local.windows(text.len()).rposition(|window| window == text).unwrap();
    let cases = [
        ("a.cvd", flipped(&signed, signed.len() - 1), "its checksum does not match"),
        ("a.cvd", signed[..600].to_vec(), "its checksum does not match"),
        ("a.cvd", local.clone(), "its header has no checksum"),
        ("a.cvd", b"<html>Forbidden</html>".to_vec(), "not a ClamAV container"),
        ("a.cld", flipped(&local, find(b"One:")), "the checksum of daily.ndb does not match"),
        ("a.cld", local[..find(b"daily.ldb")].to_vec(), "daily.ldb is missing"),
        ("a.cld", flipped(&local, find(b"daily.ndb:") + 9), "daily.ndb has no checksum"),
        ("a.cld", local[..512].to_vec(), "no `.info` member"),
    ];
    for (name, bytes, cause) in cases {
        let sandbox = Sandbox::new();
        let built = Compiler::new().add_built_in().add_path(sandbox.write(name, bytes)).build();
        let error = built.unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}

#[test]
fn a_container_past_a_limit_is_refused_by_its_headers() {
    let member = |name: &str, size: u64| {
        let mut header = tar::Header::new_old();
        header.set_path(name).unwrap();
        header.set_size(size);
        header.set_cksum();
        header.as_bytes().to_vec()
    };
    for (body, cause) in [
        (member("a.ndb", (2 << 30) + 1), "it holds over 2 GiB of signatures"),
        (member("other", 4 << 30), "it unpacks to over 4 GiB"),
        (member("a.info", (4 << 20) + 1), "its `.info` member has over 4 MiB"),
        (member("other", 0).repeat(10_001), "it has over 10000 members"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("a.cld", with_header(1, "X", &body));
        sandbox.run("inspect a.cld").exits(2).says(&format!("a.cld: {cause}"));
    }
}
