//! Compressed streams: containers with one nameless member.

mod bzip2;
mod compressed_rtf;
mod gzip;
mod lzma;
mod swf;
mod szdd;
mod xz;
mod zstd;

pub(super) use self::bzip2::Bzip2;
pub(super) use self::zstd::Zstd;
pub(super) use compressed_rtf::CompressedRtf;
pub(super) use gzip::Gzip;
pub(super) use lzma::Lzma;
pub(super) use swf::Swf;
pub(super) use szdd::Szdd;
pub(super) use xz::Xz;
