//! The fields of the `pe` module that verify signatures.

use crate::case::{Case, on};
use crate::support::executables::authenticode::{Key, Party, image_digest, nested, with_signature};
use crate::support::executables::{Pe, patched};

fn of(file: Vec<u8>) -> Case {
    on(file).importing("pe")
}

fn program(is_64_bit: bool) -> Vec<u8> {
    Pe { is_64_bit, sections: vec![(".text", b"code".to_vec())], ..Pe::default() }.bytes()
}

fn publisher() -> Party {
    Party::root("Root", 0).authority("Middle", 1).publisher("Publisher", 2)
}

pub fn cases() -> Vec<Case> {
    let unsigned = of(program(false)).holds(&["pe.is_signed == 0"]);
    let not_pe = of(b"text".to_vec()).undefined(&["pe.is_signed"]);
    let mut cases = vec![unsigned, not_pe, sound(false), sound(true), chained(), one_of_two()];
    cases.extend(unsound().into_iter().chain(timestamps()));
    cases
}

fn sound(is_64_bit: bool) -> Case {
    let (plain, key) = (program(is_64_bit), if is_64_bit { Key::Elliptic } else { Key::Rsa(2) });
    // Nobody has to trust the signer, and the certificate may have expired.
    let signer = Party { key, signs_with: key, years: [20, 21], ..publisher() };
    of(signer.sign(&plain)).holds(&[
        "pe.is_signed == 1 and pe.signatures[0].verified == 1",
        &format!("pe.signatures[0].file_digest == \"{}\"", hex::encode(image_digest(&plain))),
        "pe.signatures[0].digest == pe.signatures[0].file_digest",
        "pe.signatures[0].number_of_countersignatures == 0",
    ])
}

fn chained() -> Case {
    let more = [Party::root("Other", 4).certificate(), Party::root("Root", 0).certificate()];
    let signature = publisher().signature_with(&program(false), &more.concat(), &|_| Vec::new());
    of(with_signature(&program(false), &signature))
        .holds(&[
            "pe.signatures[0].number_of_certificates == 4",
            "pe.signatures[0].signer_info.length_of_chain == 3",
            "pe.signatures[0].signer_info.chain[0].thumbprint == pe.signatures[0].thumbprint",
            r#"pe.signatures[0].signer_info.chain[1].subject == "/CN=Middle""#,
            r#"for 2 link in pe.signatures[0].signer_info.chain : (link.issuer == "/CN=Root")"#,
        ])
        .undefined(&["pe.signatures[0].signer_info.chain[3].version"])
}

fn one_of_two() -> Case {
    let (plain, forger) = (program(false), Party { signs_with: Key::Rsa(5), ..publisher() });
    let signature = forger.signature_with(&plain, &[], &|_| nested(&publisher().signature(&plain)));
    of(with_signature(&plain, &signature))
        .holds(&["pe.is_signed and not pe.signatures[0].verified and pe.signatures[1].verified"])
}

fn unsound() -> [Case; 4] {
    let (plain, other) = (program(false), patched(program(false), 0x400, b"C"));
    let forger = Party { signs_with: Key::Rsa(5), ..publisher() };
    let (digest, mut retargeted) = (image_digest(&plain), publisher().signature(&plain));
    let at = memchr::memmem::find(&retargeted, &digest).unwrap();
    retargeted = patched(retargeted, at, &image_digest(&other));
    let wrong_curve = Party { key: Key::Elliptic, ..publisher() };
    [
        (forger.sign(&plain), "=="),
        (wrong_curve.sign(&plain), "=="),
        (with_signature(&other, &publisher().signature(&plain)), "!="),
        (with_signature(&other, &retargeted), "=="),
    ]
    .map(|(file, comparison)| {
        of(file).holds(&[
            "pe.number_of_signatures == 1 and pe.is_signed == 0 and pe.signatures[0].verified == 0",
            &format!("pe.signatures[0].digest {comparison} pe.signatures[0].file_digest"),
        ])
    })
}

/// Both kinds: sound, of another signature, forged, and with a bare digest.
fn timestamps() -> Vec<Case> {
    let clock = Party::root("Root", 0).authority("Clocks", 3).clock("Clock", 4);
    let forger = Party { signs_with: Key::Rsa(5), ..clock.clone() };
    let bare = Party { signs_with: Key::BareRsa(4), ..clock.clone() };
    let (plain, mut cases) = (program(false), Vec::new());
    for is_older in [true, false] {
        let stamp = if is_older { Party::countersignature } else { Party::timestamp };
        let more = if is_older { clock.chain() } else { Vec::new() };
        for (signer, extra, verified) in
            [(&clock, "", 1), (&clock, "x", 0), (&forger, "", 0), (&bare, "", u8::from(is_older))]
        {
            let unsigned = |value: &[u8]| stamp(signer, &[value, extra.as_bytes()].concat(), 21);
            let file =
                with_signature(&plain, &publisher().signature_with(&plain, &more, &unsigned));
            cases.push(of(file).holds(&[
                "pe.is_signed and pe.signatures[0].number_of_countersignatures == 1",
                "pe.signatures[0].number_of_certificates == 4",
                &format!("pe.signatures[0].countersignatures[0].verified == {verified}"),
                "for all c in pe.signatures[0].countersignatures : (c.sign_time == 1609459200
                    and c.digest_alg == \"sha256\" and c.digest matches /^[0-9a-f]{64}$/
                    and c.length_of_chain == 2 and c.chain[1].subject == \"/CN=Clocks\")",
            ]));
        }
    }
    cases
}
