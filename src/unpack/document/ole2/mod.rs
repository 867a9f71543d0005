//! OLE2 compound files: older Office documents, installers, Outlook messages, VBA projects.
//!
//! Every stream is a member. So are the files, objects, pictures and macro source packed inside
//! streams, and whatever is encrypted under a password that Office tries by itself.

mod compound;
mod excel;
mod hwp;
mod office_art;
mod password;
mod powerpoint;
mod vba;

use super::deflated::{decodes, has_zlib_header, sized_zlib};
use super::package::{LONGEST_HEADER, Package};
use crate::content::{Container, Role};
use crate::unpack::Seeking;
use crate::unpack::fields::{Fields, join_path};
use crate::unpack::input::Exactly;
use crate::unpack::limits::Overlap;
use crate::unpack::{
    Embedded, Entry, Family, Format, Members, Opener, Problem, Region, Result, UnpackBudget,
};
use compound::{Compound, CompoundStream};
use hwp::Hwp5;

/// The format.
pub(super) struct Ole2;

pub(super) const MAGIC: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

pub(super) const EMBEDDED: Embedded = Embedded {
    magic: MAGIC,
    magic_offset: 0,
    starts: compound::is_usual_header,
    open: open_embedded,
};

// The start of the stream `WordDocument` has a magic number and flags.
const WORD_MAGIC: u16 = 0xa5ec;
const WORD_FLAGS: usize = 10;
const WORD_IS_ENCRYPTED: u16 = 0x100;

impl Format for Ole2 {
    fn family(&self) -> Family {
        Family::Ole2
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking::new(open))
    }
}

fn open(region: Region, members: &mut Members) -> Result<u64> {
    let compound = Compound::read(region, members.budget)?;
    let hwp = Hwp5::of(&compound, members)?;
    let mut overlap = Overlap::new(region.size());
    let may_have_macros = vba::may_have_macros(&compound);
    for stream in &compound.streams {
        let chain = compound.open(stream);
        let content = Region::new(&chain, members.budget);
        overlap.take(content.size())?;
        let path = compound.path(stream);
        let role = (may_have_macros && vba::is_directory(stream)).then_some(Role::Vba);
        let entry = Entry { role, ..Entry::new(Container::Ole2, &*path).sized(stream.size) };
        members.add(entry, content.exactly(0, stream.size))?;
        let added = add_embedded(&compound, stream, content, &path, members);
        members.tolerate(added.map_err(|problem| problem.of_whole(Container::Ole2)))?;
        if let Some(hwp) = hwp {
            hwp.add_content(content, &path, members)?;
        }
    }
    vba::add_macros(&compound, members)?;
    Ok(compound.end)
}

/// A compound file inside other data is a member, so that the signatures for such files see it.
fn open_embedded(rest: Region, members: &mut Members) -> Result<u64> {
    let file = rest.part(0, Compound::read(rest, members.budget)?.end);
    members.add(Entry::new(Container::OtherArchive, "(compound file)"), file.cursor())?;
    Ok(file.size())
}

/// Streams have their meaning by their names, which the format fixes.
fn add_embedded(
    compound: &Compound,
    stream: &CompoundStream,
    content: Region,
    path: &[u8],
    members: &mut Members,
) -> Result<()> {
    let budget = members.budget;
    match &*stream.name.to_ascii_lowercase() {
        "\x01ole10native" => add_native(content, path, members),
        "workbook" | "book" => excel::add_contents(content, path, members),
        "powerpoint document" => add_presentation(compound, stream, content, path, members),
        "pictures" => {
            let cipher = presentation_cipher(compound, stream, budget)?;
            powerpoint::add_pictures(content, cipher.as_ref(), path, members)
        }
        "encryptedpackage" => {
            // A package under rights management has a licence in place of this stream.
            let info = compound.open_beside(stream, "EncryptionInfo")?.ok_or(Problem::Encrypted)?;
            let (reader, size) =
                password::decrypt_package(Region::new(&info, budget), content, budget)?;
            let entry = Entry::new(Container::Ole2, join_path(path, b"(decrypted)"));
            members.add(entry.sized(size), Exactly { reader, left: size })
        }
        "encryptedsummary" => {
            let cipher =
                presentation_cipher(compound, stream, budget)?.ok_or(Problem::Encrypted)?;
            password::add_summary(content, &cipher.key, path, members)
        }
        "encryption" if let Some(workbook) = compound.open_beside(stream, "Workbook")? => {
            let key = excel::rc4_key(Region::new(&workbook, budget))?;
            key.map_or(Ok(()), |key| password::add_summary(content, &key, path, members))
        }
        "\tdrmcontent" | "\tdrmviewercontent" => Err(Problem::Encrypted),
        "worddocument" => {
            let head = content.read(0, WORD_FLAGS + 2)?;
            let is_encrypted =
                head.le16(0) == WORD_MAGIC && head.le16(WORD_FLAGS) & WORD_IS_ENCRYPTED != 0;
            if is_encrypted { Err(Problem::Encrypted) } else { Ok(()) }
        }
        _ => add_compressed_object(content, path, members),
    }
}

fn add_presentation(
    compound: &Compound,
    stream: &CompoundStream,
    content: Region,
    path: &[u8],
    members: &mut Members,
) -> Result<()> {
    let Some(cipher) = presentation_cipher(compound, stream, members.budget).transpose() else {
        return powerpoint::add_objects(content, path, members);
    };
    // The mark of encryption may be a decoy, so the records are also tried as they are.
    members.guess(|members| powerpoint::add_objects(content, path, members))?;
    powerpoint::add_decrypted(content, &cipher?, path, members)
}

/// The cipher of the presentation that `stream` belongs to, if that is encrypted.
fn presentation_cipher<'a>(
    compound: &Compound,
    stream: &CompoundStream,
    budget: &'a UnpackBudget,
) -> Result<Option<powerpoint::Cipher<'a>>> {
    let [user, document] =
        ["Current User", "PowerPoint Document"].map(|name| compound.open_beside(stream, name));
    let Some((user, document)) = user?.zip(document?) else { return Ok(None) };
    let (user, document) = (Region::new(&user, budget), Region::new(&document, budget));
    powerpoint::is_encrypted(user)?
        .then(|| powerpoint::Cipher::unlock(user, document, budget))
        .transpose()
}

/// The data of an OLE 1 object after its length: a packaged file, or else its program's own.
fn add_native(stream: Region, path: &[u8], members: &mut Members) -> Result<()> {
    let data = stream.from(4);
    let whole = || Package { name: b"(data)".to_vec(), offset: 0, size: data.size() };
    let package = Package::locate(&data.read(0, LONGEST_HEADER)?).unwrap_or_else(whole);
    let entry = Entry::new(Container::Ole2, join_path(path, &package.name)).sized(package.size);
    members.add(entry, data.exactly(package.offset, package.size))
}

/// The `oledata.mso` of an XML or MHTML document has a stream, of any name, for each embedded
/// object. It holds the object's size and then the object in zlib.
fn add_compressed_object(stream: Region, path: &[u8], members: &mut Members) -> Result<()> {
    if !has_zlib_header(&stream.read(4, 2)?) || !decodes(sized_zlib(stream.cursor()))? {
        return Ok(());
    }
    let entry = Entry::new(Container::Ole2, join_path(path, b"(object)"));
    members.add_opened(entry, sized_zlib(stream.cursor()))
}
