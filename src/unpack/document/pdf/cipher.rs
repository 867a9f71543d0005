//! PDFs that are encrypted with the empty password, which viewers open without asking
//! (ISO 32000-2, section 7.6.4).

use std::io::{BufRead, Read};

use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyInit, KeyIvInit, StreamCipher};
use aes::{Aes128, Aes256, Block};
use md5::Md5;
use rc4::Rc4;
use sha2::{Digest, Sha256, Sha384, Sha512};

use super::filter::Reader;
use super::syntax::{Token, get};
use crate::unpack::codec::blocks;
use crate::unpack::fields::Fields;
use crate::unpack::input::Pull;

/// What stands for the empty password.
const PADDING: &[u8; 32] = b"\x28\xbf\x4e\x5e\x4e\x75\x8a\x41\x64\x00\x4e\x56\xff\xfa\x01\x08\
    \x2e\x2e\x00\xb6\xd0\x68\x3e\x80\x2f\x0c\xa9\xfe\x64\x53\x69\x7a";
const PIECE: u64 = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    Rc4,
    Aes128,
    Aes256,
}

pub(super) struct Cipher {
    key: Vec<u8>,
    method: Method,
    pub(super) covers_metadata: bool,
}

impl Cipher {
    /// From the encryption `dictionary` and the file's `id`, unless it takes a password.
    pub(super) fn unlock(dictionary: &[Token], id: &[u8]) -> Option<Cipher> {
        let integer = |key| match get(dictionary, key) {
            [Token::Integer(value)] => Some(*value),
            [Token::Negative(value)] => Some(value.wrapping_neg()),
            _ => None,
        };
        let string = |key| match get(dictionary, key) {
            [Token::String(value)] => Some(&value[..]),
            _ => None,
        };
        let (version, revision, user) = (integer(b"V")?, integer(b"R")?, string(b"U")?);
        let method = if version < 4 { Method::Rc4 } else { method(dictionary)? };
        let covers_metadata = get(dictionary, b"EncryptMetadata") != [Token::False];
        let key = if method == Method::Aes256 {
            modern_key(revision, user, string(b"UE")?)?
        } else {
            let bits =
                if version < 4 { integer(b"Length").filter(|_| version > 1) } else { Some(128) };
            let permissions = (integer(b"P")? as u32).to_le_bytes();
            let mark: &[u8] = if revision < 4 || covers_metadata { &[] } else { &[0xff; 4] };
            let seed = [PADDING, string(b"O")?.part(0, 32), &permissions, id, mark].concat();
            old_key(revision, &seed, (bits.unwrap_or(40) / 8).clamp(5, 16) as usize, user, id)?
        };
        Some(Cipher { key, method, covers_metadata })
    }

    pub(super) fn decrypt_string(&self, object: (u64, u64), string: &[u8]) -> Option<Vec<u8>> {
        let mut plain = Vec::new();
        self.decrypt(object, Box::new(string)).read_to_end(&mut plain).ok().map(|_| plain)
    }

    /// Decrypts a stream or a string of the object with this number and generation.
    pub(super) fn decrypt<'a>(&self, object: (u64, u64), mut input: Reader<'a>) -> Reader<'a> {
        let (number, generation) = (object.0.to_le_bytes(), object.1.to_le_bytes());
        let salt: &[u8] = if self.method == Method::Aes128 { b"sAlT" } else { b"" };
        let key = Md5::digest([&self.key, &number[..3], &generation[..2], salt].concat());
        match self.method {
            Method::Aes128 => {
                Box::new(cbc(input, move |iv| cbc::Decryptor::<Aes128>::new(&key, iv)))
            }
            Method::Aes256 => {
                let key = self.key.array(0).into();
                Box::new(cbc(input, move |iv| cbc::Decryptor::<Aes256>::new(&key, iv)))
            }
            Method::Rc4 => {
                let mut cipher = Rc4::new_from_slice(key.part(0, self.key.len() + 5)).ok();
                Box::new(blocks(move |out| {
                    (&mut input).take(PIECE).read_to_end(out)?;
                    cipher.iter_mut().for_each(|cipher| cipher.apply_keystream(out));
                    Ok(!out.is_empty())
                }))
            }
        }
    }
}

/// That of the crypt filter for streams, or else of the one for attachments.
fn method(dictionary: &[Token]) -> Option<Method> {
    [&b"StmF"[..], b"EFF", b"StrF"].into_iter().find_map(|key| {
        let [Token::Name(filter)] = get(dictionary, key) else { return None };
        let [Token::Name(method)] = get(get(get(dictionary, b"CF"), filter), b"CFM") else {
            return None;
        };
        match &**method {
            b"V2" => Some(Method::Rc4),
            b"AESV2" => Some(Method::Aes128),
            b"AESV3" => Some(Method::Aes256),
            _ => None,
        }
    })
}

/// Algorithms 2, 4 and 5.
fn old_key(revision: u64, seed: &[u8], length: usize, user: &[u8], id: &[u8]) -> Option<Vec<u8>> {
    let (hashings, rounds, mut check) = match revision {
        2 => (0, 1, PADDING.to_vec()),
        _ => (50, 20, Md5::digest([PADDING, id].concat()).to_vec()),
    };
    let digest = (0..hashings).fold(Md5::digest(seed), |digest, _| Md5::digest(&digest[..length]));
    let key = digest[..length].to_vec();
    for round in 0..rounds {
        let varied: Vec<u8> = key.iter().map(|byte| byte ^ round).collect();
        Rc4::new_from_slice(&varied).ok()?.apply_keystream(&mut check);
    }
    user.starts_with(&check).then_some(key)
}

/// Algorithm 2.A.
fn modern_key(revision: u64, user: &[u8], wrapped: &[u8]) -> Option<Vec<u8>> {
    let hash = |salt| if revision < 6 { Sha256::digest(salt).into() } else { hardened_hash(salt) };
    let mut key = wrapped.get(..32)?.to_vec();
    cbc::Decryptor::<Aes256>::new(&hash(user.part(40, 8)).into(), &Block::default())
        .decrypt_blocks(Block::slice_as_chunks_mut(&mut key).0);
    user.starts_with(&hash(user.part(32, 8))).then_some(key)
}

/// Algorithm 2.B.
fn hardened_hash(salt: &[u8]) -> [u8; 32] {
    let mut digest = Sha256::digest(salt).to_vec();
    for round in 1.. {
        let mut text = digest.repeat(64);
        cbc::Encryptor::<Aes128>::new(&digest.array(0).into(), &digest.array(16).into())
            .encrypt_blocks(Block::slice_as_chunks_mut(&mut text).0);
        digest = match u128::from_be_bytes(text.array(0)) % 3 {
            0 => Sha256::digest(&text).to_vec(),
            1 => Sha384::digest(&text).to_vec(),
            _ => Sha512::digest(&text).to_vec(),
        };
        if round >= 64 && u32::from(text.byte(text.len() - 1)) + 32 <= round {
            break;
        }
    }
    digest.array(0)
}

/// The data starts with its initialisation vector, and its last byte says how many are padding.
fn cbc<D>(mut input: Reader<'_>, start: impl Fn(&Block) -> D) -> impl BufRead
where
    D: BlockModeDecrypt<BlockSize = aes::cipher::consts::U16>,
{
    let mut cipher = None;
    blocks(move |out| {
        let cipher = match &mut cipher {
            Some(cipher) => cipher,
            none => none.insert(start(&input.pull()?.into())),
        };
        (&mut input).take(PIECE).read_to_end(out)?;
        cipher.decrypt_blocks(Block::slice_as_chunks_mut(out).0);
        let is_last = input.peek_byte()?.is_none();
        if is_last {
            out.truncate(out.len() / 16 * 16);
            let padding = out.last().filter(|&&last| last <= 16).map_or(0, |&last| last.into());
            out.truncate(out.len() - padding);
        }
        Ok(!is_last)
    })
}
