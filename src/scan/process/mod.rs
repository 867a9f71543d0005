//! Scanning the memory of a running process.
//!
//! All its regions are one object, so that a rule's strings may lie in different ones. The process
//! is neither stopped nor traced: its memory is read through `/proc`, like a file that may change.

mod regions;

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Mutex;

use rustix::io::Errno;

use super::{Report, Scanner};
use crate::content::{AddressMap, Source};
use crate::engine::{Cause, Reason};
use crate::sync::lock;
use regions::Regions;

/// The smallest page of any processor. Memory is readable or not in multiples of it.
const PAGE: u64 = 4096;

/// The file through which the memory of a process is read, and its name in results.
pub(crate) fn memory_path(id: u32) -> PathBuf {
    format!("/proc/{id}/mem").into()
}

impl Scanner {
    /// Scans the memory of a process. The offsets in the report are addresses.
    pub(crate) fn scan_process(&self, id: u32) -> Report {
        let opened = File::open(memory_path(id)).and_then(|file| Ok((file, Regions::of(id)?)));
        let (file, Regions { ranges, devices }) = match opened {
            Ok((_, regions)) if regions.ranges.is_empty() => return Report::failure(NO_MEMORY),
            Ok(opened) => opened,
            Err(error) => return Report::failure(refusal(&error)),
        };
        let memory = Memory { file, map: AddressMap::new(ranges), unreadable: Mutex::default() };
        let mut report = self.scan_raw(&memory);
        if let Some(first) = *lock(&memory.unreadable) {
            let text = format!("memory could not be read, first at {first:#x}");
            report.reasons.push(Reason::new(Cause::Unopenable, text));
        }
        if let Some(first) = devices.first() {
            let text = format!("the memory of a device was left unread, first at {first:#x}");
            report.reasons.push(Reason::new(Cause::Unopenable, text));
        }
        report
    }
}

const NO_MEMORY: &str = "the process has no memory: it has ended, or is part of the kernel";

fn refusal(error: &io::Error) -> String {
    match Errno::from_io_error(error) {
        Some(Errno::NOENT) => "there is no such process".to_owned(),
        Some(Errno::SRCH) => NO_MEMORY.to_owned(),
        Some(Errno::ACCESS | Errno::PERM) => {
            "permission denied: reading its memory takes root, or the right to trace it".to_owned()
        }
        _ => error.to_string(),
    }
}

/// The regions of a process as one run of bytes. A page that cannot be read is taken as zeros.
struct Memory {
    file: File,
    map: AddressMap,
    /// The lowest address that could not be read, if any.
    unreadable: Mutex<Option<u64>>,
}

impl Memory {
    /// Fills the start of `buffer` from `address`, and returns how much of it.
    fn read_some(&self, address: u64, buffer: &mut [u8]) -> io::Result<usize> {
        match self.file.read_at(buffer, address) {
            Ok(0) => Err(io::Error::other("the process ended while it was being scanned")),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(0),
            Err(error) if Errno::from_io_error(&error) == Some(Errno::IO) => {
                let mut lowest = lock(&self.unreadable);
                *lowest = Some(lowest.map_or(address, |known| known.min(address)));
                let length = buffer.len().min((PAGE - address % PAGE) as usize);
                buffer[..length].fill(0);
                Ok(length)
            }
            read => read,
        }
    }
}

impl Source for Memory {
    fn size(&self) -> u64 {
        self.map.size()
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            let (address, region) = self.map.locate(offset + done as u64);
            let length = region.end.saturating_sub(address).min((buffer.len() - done) as u64);
            done += self.read_some(address, &mut buffer[done..][..length as usize])?;
        }
        Ok(())
    }

    fn as_sync(&self) -> Option<&(dyn Source + Sync)> {
        Some(self)
    }

    fn addresses(&self) -> Option<&AddressMap> {
        Some(&self.map)
    }
}
