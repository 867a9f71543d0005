//! Authenticode signatures that are well formed and sign nothing.

/// The holder of a self-issued certificate, valid from 2020 to 2050.
pub struct Signer {
    /// The common name.
    pub name: &'static str,
    /// The bytes of the serial number.
    pub serial: &'static [u8],
}

pub(super) const SEQUENCE: u8 = 0x30;
pub(super) const SET: u8 = 0x31;
pub(super) const SHA_256: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x02\x01";

impl Signer {
    /// A PKCS #7 signature, with another nested in it unless `nested` is empty.
    pub fn signature(&self, nested: &[u8]) -> Vec<u8> {
        let (one, sha_256) = (element(2, &[&[1]]), algorithm(SHA_256));
        let digest = |byte: u8| element(4, &[&[byte; 32]]);
        let file_digest = element(SEQUENCE, &[&sha_256, &digest(0xaa)]);
        let image = element(SEQUENCE, &[&microsoft(&[1, 15]), &element(SEQUENCE, &[])]);
        let indirect = element(SEQUENCE, &[&image, &file_digest]);
        let content = element(SEQUENCE, &[&microsoft(&[1, 4]), &element(0xa0, &[&indirect])]);

        let program = element(SEQUENCE, &[&element(0xa0, &[&element(0x80, &[b"\0A\0p\0p"])])]);
        let signed =
            [attribute(&microsoft(&[1, 12]), &program), attribute(&pkcs(9, 4), &digest(0xbb))];
        let unsigned = match nested {
            [] => Vec::new(),
            _ => element(0xa1, &[&attribute(&microsoft(&[4, 1]), nested)]),
        };
        let signer = element(SEQUENCE, &[&self.distinguished_name(), &element(2, &[self.serial])]);
        let rsa = element(SEQUENCE, &[&pkcs(1, 1)]);
        let signed = element(0xa0, &[&signed.concat()]);
        let info =
            element(SEQUENCE, &[&one, &signer, &sha_256, &signed, &rsa, &digest(0), &unsigned]);

        let (algorithms, infos) = (element(SET, &[&sha_256]), element(SET, &[&info]));
        let certificates = element(0xa0, &[&self.certificate()]);
        let data = element(SEQUENCE, &[&one, &algorithms, &content, &certificates, &infos]);
        element(SEQUENCE, &[&pkcs(7, 2), &element(0xa0, &[&data])])
    }

    /// The certificate, in DER.
    pub fn certificate(&self) -> Vec<u8> {
        let (name, signed_with) = (self.distinguished_name(), element(SEQUENCE, &[&pkcs(1, 11)]));
        let times = [element(0x17, &[b"200229010203Z"]), element(0x18, &[b"20500101000000Z"])];
        let validity = element(SEQUENCE, &[&times.concat()]);
        let numbers = element(SEQUENCE, &[&element(2, &[&[0x77; 65]]), &element(2, &[&[3]])]);
        let rsa = element(SEQUENCE, &[&pkcs(1, 1), &[5, 0]]);
        let key = element(SEQUENCE, &[&rsa, &element(3, &[&[0], &numbers])]);
        let (version, serial) =
            (element(0xa0, &[&element(2, &[&[2]])]), element(2, &[self.serial]));
        let body =
            element(SEQUENCE, &[&version, &serial, &signed_with, &name, &validity, &name, &key]);
        element(SEQUENCE, &[&body, &signed_with, &element(3, &[&[0; 9]])])
    }

    fn distinguished_name(&self) -> Vec<u8> {
        let part = |kind: u8, text: &str| {
            let pair = [element(6, &[&[0x55, 4, kind]]), element(0x0c, &[text.as_bytes()])];
            element(SET, &[&element(SEQUENCE, &[&pair.concat()])])
        };
        element(SEQUENCE, &[&part(6, "US"), &part(3, self.name)])
    }
}

pub(super) fn element(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let head = match u16::try_from(content.len()).unwrap().to_be_bytes() {
        [0, short @ ..0x80] => vec![tag, short],
        [0, low] => vec![tag, 0x81, low],
        [high, low] => vec![tag, 0x82, high, low],
    };
    [head, content].concat()
}

fn algorithm(identifier: &[u8]) -> Vec<u8> {
    element(SEQUENCE, &[&element(6, &[identifier])])
}

pub(super) fn attribute(identifier: &[u8], value: &[u8]) -> Vec<u8> {
    element(SEQUENCE, &[identifier, &element(SET, &[value])])
}

/// The identifier 1.2.840.113549.1.`standard`.`item`.
pub(super) fn pkcs(standard: u8, item: u8) -> Vec<u8> {
    element(6, &[b"\x2a\x86\x48\x86\xf7\x0d\x01", &[standard, item]])
}

/// An identifier under 1.3.6.1.4.1.311.2.
pub(super) fn microsoft(arcs: &[u8]) -> Vec<u8> {
    element(6, &[b"\x2b\x06\x01\x04\x01\x82\x37\x02", arcs])
}
