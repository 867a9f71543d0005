//! The list of paths that `--files-from` names.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::exit::FileError;

/// Far more than the kernel accepts, so that a list that is no list cannot fill the memory.
const MAX_PATH_BYTES: usize = 64 << 10;

/// Whether `path` stands for standard input.
pub(super) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Read as it is needed.
pub(super) struct PathList {
    name: PathBuf,
    /// `None` after an error.
    reader: Option<BufReader<Box<dyn Read + Send>>>,
    /// Unless it was given, whichever of NUL and line feed the start of the list shows.
    separator: Option<u8>,
}

impl PathList {
    pub(super) fn open(path: &Path, null: bool) -> Result<PathList, FileError> {
        let input: Box<dyn Read + Send> = if is_dash(path) {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path).map_err(FileError::of("read the list of files", path))?)
        };
        let reader = Some(BufReader::new(input));
        Ok(PathList { name: path.to_owned(), reader, separator: null.then_some(0) })
    }

    fn read(&mut self) -> io::Result<Option<PathBuf>> {
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let separator = match self.separator {
            Some(separator) => separator,
            None => *self.separator.insert(separator_of(reader)?),
        };
        let mut path = Vec::new();
        while path.is_empty() {
            if reader.take(MAX_PATH_BYTES as u64).read_until(separator, &mut path)? == 0 {
                return Ok(None);
            }
            if path.pop_if(|last| *last == separator).is_none() && path.len() == MAX_PATH_BYTES {
                return Err(io::Error::other("a path in this list is longer than 64 KiB"));
            }
            path.pop_if(|last| *last == b'\r' && separator == b'\n');
        }
        Ok(Some(OsString::from_vec(path).into()))
    }
}

/// Looks at the start of a list, and steps over a byte-order mark.
fn separator_of(reader: &mut impl BufRead) -> io::Result<u8> {
    let start = reader.fill_buf()?;
    let separator = if start.contains(&0) { 0 } else { b'\n' };
    match start {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            return Err(io::Error::other("this list is in UTF-16; save it as UTF-8"));
        }
        [0xef, 0xbb, 0xbf, ..] => reader.consume(3),
        _ => {}
    }
    Ok(separator)
}

impl Iterator for PathList {
    type Item = Result<PathBuf, (PathBuf, io::Error)>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.read().inspect_err(|_| self.reader = None);
        next.map_err(|error| (self.name.clone(), error)).transpose()
    }
}
