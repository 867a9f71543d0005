//! Which addresses of a process are worth reading, by what `/proc` says of its mappings.
//!
//! Runtimes reserve gigabytes that they never touch. Reading those would take long, and would make
//! the kernel build page tables for them, so only their pages in use are taken. The same goes for
//! memory that the process itself may not read: it is mostly such a reservation, but it is also
//! where code hides while it sleeps.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// A larger mapping without a file is not read whole.
const MOST_READ_WHOLE: u64 = 64 << 20;
/// Pages in use that are no further apart than this are read with the zeros between them.
const LONGEST_BRIDGED: u64 = 64 << 10;
/// How many entries of the page map are read at a time.
const ENTRIES: u64 = 8192;
/// The bits of an entry which say that the page is in memory, or swapped out.
const IN_USE: u64 = 0b11 << 62;

/// The memory of one process.
#[derive(Default)]
pub(super) struct Regions {
    /// The addresses to read, ascending.
    pub(super) ranges: Vec<Range<u64>>,
    /// Where the mappings of devices start. Reading one could make the device act.
    pub(super) devices: Vec<u64>,
}

/// One entry of `/proc/PID/smaps`.
#[derive(Debug, Default)]
struct Mapping {
    range: Range<u64>,
    is_readable: bool,
    has_file: bool,
    /// The kernel's clock or system calls, which are the same in every process.
    is_kernel_data: bool,
    is_device: bool,
    /// Whether any of it is in memory or swapped out.
    is_used: bool,
    page_size: u64,
}

impl Regions {
    pub(super) fn of(id: u32) -> io::Result<Regions> {
        let mappings = mappings(BufReader::new(File::open(format!("/proc/{id}/smaps"))?))?;
        // The page map has an entry for each of the smallest pages. A kernel may lack it.
        let page_size = mappings.iter().map(|mapping| mapping.page_size).fold(u64::MAX, u64::min);
        let page_map = File::open(format!("/proc/{id}/pagemap")).ok().filter(|_| page_size > 0);
        let mut regions = Regions::default();
        for mapping in mappings.into_iter().filter(|mapping| !mapping.is_kernel_data) {
            // The list is read in pieces while the process runs, so an entry may overlap the last.
            let done = regions.ranges.last().map_or(0, |last| last.end);
            let range = mapping.range.start.max(done)..mapping.range.end;
            let is_large = range.end.saturating_sub(range.start) > MOST_READ_WHOLE;
            let is_sparse = !mapping.is_readable || is_large && !mapping.has_file;
            match &page_map {
                _ if range.is_empty() => {}
                _ if mapping.is_device => regions.devices.push(range.start),
                _ if is_sparse && !mapping.is_used => {}
                Some(page_map) if is_sparse => {
                    regions.add_used_pages(page_map, page_size, range)?
                }
                _ => regions.ranges.push(range),
            }
        }
        Ok(regions)
    }

    fn add_used_pages(
        &mut self,
        page_map: &File,
        page_size: u64,
        range: Range<u64>,
    ) -> io::Result<()> {
        let (first, end) = (range.start / page_size, range.end / page_size);
        let mut buffer = vec![0; ENTRIES as usize * size_of::<u64>()];
        for start in (first..end).step_by(ENTRIES as usize) {
            let entries = &mut buffer[..ENTRIES.min(end - start) as usize * size_of::<u64>()];
            page_map.read_exact_at(entries, start * size_of::<u64>() as u64)?;
            let entries = entries.as_chunks().0.iter().map(|entry| u64::from_ne_bytes(*entry));
            for (page, _) in (start..).zip(entries).filter(|(_, entry)| entry & IN_USE != 0) {
                let address = page * page_size;
                match self.ranges.last_mut() {
                    Some(last)
                        if last.end > range.start && address - last.end <= LONGEST_BRIDGED =>
                    {
                        last.end = address + page_size;
                    }
                    _ => self.ranges.push(address..address + page_size),
                }
            }
        }
        Ok(())
    }
}

/// Each entry is a line as in `/proc/PID/maps`, and then lines such as `Rss: 4 kB`.
fn mappings(smaps: impl BufRead) -> io::Result<Vec<Mapping>> {
    let mut mappings: Vec<Mapping> = Vec::new();
    for line in smaps.split(b'\n') {
        let line = line?;
        let line = String::from_utf8_lossy(&line);
        let words: Vec<&str> = line.split_ascii_whitespace().collect();
        match (&words[..], mappings.last_mut()) {
            (["Rss:" | "Swap:" | "Private_Hugetlb:" | "Shared_Hugetlb:", size, ..], Some(last)) => {
                last.is_used |= *size != "0";
            }
            (["KernelPageSize:", size, "kB"], Some(last)) => {
                last.page_size = size.parse::<u64>().unwrap_or(0) << 10;
            }
            (["VmFlags:", flags @ ..], Some(last)) => {
                last.is_device = flags.iter().any(|flag| matches!(*flag, "io" | "pf"));
            }
            ([name, ..], _) if name.ends_with(':') => {}
            _ => mappings.push(heading(&words).ok_or_else(|| {
                io::Error::other(format!("the list of its mappings has a strange line: {line}"))
            })?),
        }
    }
    Ok(mappings)
}

fn heading(words: &[&str]) -> Option<Mapping> {
    let [addresses, permissions, _offset, _device, inode, name @ ..] = words else { return None };
    let (start, end) = addresses.split_once('-')?;
    Some(Mapping {
        range: u64::from_str_radix(start, 16).ok()?..u64::from_str_radix(end, 16).ok()?,
        is_readable: permissions.starts_with('r'),
        has_file: *inode != "0",
        is_kernel_data: matches!(name, ["[vvar]" | "[vvar_vclock]" | "[vsyscall]"]),
        ..Mapping::default()
    })
}
