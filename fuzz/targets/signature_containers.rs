//! ClamAV's `.cvd` and `.cld` files, with the checksums made to fit.

#![no_main]

use md5::Md5;
use sha2::{Digest, Sha256};
use weirscan::Compiler;
use weirscan_fuzz::{halves, scratch_file};

/// An archive of members, each a line with its name and then its content up to a NUL. Those named
/// `.info` get the checksums of the members before them added.
fn archive(members: &[u8]) -> Vec<u8> {
    let (mut archive, mut info) = (tar::Builder::new(Vec::new()), Vec::new());
    for member in members.split(|&byte| byte == 0).take(8) {
        let (name, content) = member.split_at(memchr::memchr(b'\n', member).unwrap_or(0));
        let content = [content, if name.ends_with(b".info") { &info } else { &[] }].concat();
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name.iter_mut().zip(name).for_each(|(to, from)| *to = *from);
        header.set_size(content.len() as u64);
        header.set_cksum();
        archive.append(&header, &content[..]).unwrap();
        info.extend(
            [b"\n", name, b":0:", hex::encode(Sha256::digest(&content)).as_bytes()].concat(),
        );
    }
    archive.into_inner().unwrap()
}

// The input is a byte of choices, the header, a separator, and the members or a whole archive.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choices, rest)) = input.split_first() else { return };
    let (header, body) = halves(rest);
    let body = if choices & 1 == 0 { archive(body) } else { body.to_vec() };
    let header =
        String::from_utf8_lossy(header).replacen("MD5", &hex::encode(Md5::digest(&body)), 1);
    let file = [format!("{header:512}").as_bytes(), &body].concat();
    let path = scratch_file(if choices & 2 == 0 { "a.cvd" } else { "a.cld" }, &file);
    if let Ok(database) = Compiler::new().add_path(path).build() {
        database.diagnostics().unwrap();
    }
});
