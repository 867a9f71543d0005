//! Installers and compiled scripts, which mostly follow the program that runs them.

mod auto_it;
mod digest;
mod inno;
mod install_shield;
mod nsis;
mod py_installer;
mod sis;
mod solid;
mod unopened;

use super::{Embedded, Entry, Format, Members, Region, Result};
use crate::content::Container;

pub(super) static FORMATS: &[&dyn Format] =
    &[&install_shield::Cabinet, &install_shield::PlainArchive, &sis::Epoc, &sis::Symbian9];

pub(super) static EMBEDDED: &[Embedded] = &[
    nsis::INSTALLER,
    auto_it::SCRIPT,
    auto_it::OLD_SCRIPT,
    install_shield::ENCODED_ARCHIVE,
    install_shield::SETUP_STREAM,
    py_installer::BOOTLOADER,
    py_installer::COOKIE,
    py_installer::PYZ,
    inno::LOADER,
    inno::SETUP_DATA,
    inno::SLICE,
    inno::VERSION_1_2,
    inno::EXTENSIONS,
    unopened::INSTALL_SHIELD_3,
    unopened::SETUP_FACTORY_7,
    unopened::SETUP_FACTORY_8,
];

/// InstallShield's cabinets and the archives that hold them, which ClamAV opens as a part of the
/// Windows program that they follow.
pub(super) static EMBEDDED_CABINETS: &[Embedded] = &[
    install_shield::NARROW_PLAIN_ARCHIVE,
    install_shield::WIDE_PLAIN_ARCHIVE,
    install_shield::CABINET,
];

/// Scans the end of a program, from the magic number that led to its archive up to that archive.
///
/// The search for embedded containers goes on after the archive, so it would miss any that are here.
/// The first byte is left out, or the same magic number would be found again.
fn add_resources(resources: Region, label: &str, members: &mut Members) -> Result<()> {
    let resources = resources.from(1);
    let entry = Entry::new(Container::OtherArchive, label).stored(resources.size());
    members.add(Entry { is_view: true, ..entry }, resources.cursor())
}

/// Whether `bytes` start with the two bytes that head a zlib stream (RFC 1950).
fn starts_zlib(bytes: &[u8]) -> bool {
    matches!(*bytes, [method, flags, ..]
        if method & 0x8f == 8 && u16::from_be_bytes([method, flags]).is_multiple_of(31))
}

/// A Windows path with the separator that members' names use.
fn with_slashes(path: &[u8]) -> Vec<u8> {
    path.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
}
