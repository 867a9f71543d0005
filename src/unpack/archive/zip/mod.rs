//! Zip (PKWARE's APPNOTE), and so jar, apk and Office Open XML.
//!
//! A zip describes each member twice, and programs differ on which they believe. So this follows
//! the directory, reads a member again where its local header disagrees, and then looks for local
//! headers in all the bytes that are still unaccounted for.

mod content;
mod headers;
mod password;

use std::collections::BTreeMap;

use super::ANOTHER_VOLUME;
use crate::content::{Container, Role};
use crate::unpack::fields::Fields;
use crate::unpack::limits::Overlap;
use crate::unpack::{Entry, Format, Members, Opener, Problem, Region, Result, Seeking};
use headers::{CentralDirectory, LOCAL, LOCAL_SIZE, ZipHeader};
pub(in crate::unpack) use headers::{is_end_record, is_local_header};

pub(in crate::unpack) struct Zip;

/// How many names are looked at to tell an Office document from other zips.
const NAMES_SAMPLED: usize = 64;
/// Starts the first volume of a split archive.
const SPLIT_MARK: &[u8] = b"PK\x07\x08";
/// Replaces that mark if the archive turned out to fit in one volume.
const UNSPLIT_MARK: &[u8] = b"PK00";

impl Format for Zip {
    fn recognises(&self, head: &[u8]) -> bool {
        let is_marked = head.starts_with(SPLIT_MARK) || head.starts_with(UNSPLIT_MARK);
        head.len() >= LOCAL_SIZE && head.has(if is_marked { SPLIT_MARK.len() } else { 0 }, LOCAL)
    }

    fn opener(&self) -> Opener {
        Opener::Seeking(Seeking {
            has_gaps: false,
            ..Seeking::new(|region, members| open(region, members, true))
        })
    }
}

/// Reads the zips in `region`, and returns where the last one ends.
///
/// Unless it is `certain` that the object is a zip, damage is not reported. A zip inside other data
/// may lie there in scattered pieces, as it does in a database, and then only looks damaged.
pub(in crate::unpack) fn open(region: Region, members: &mut Members, certain: bool) -> Result<u64> {
    let directory = members.tolerate(CentralDirectory::find(region))?.flatten();
    let mut archive = Archive {
        region,
        certain,
        container: Container::Zip,
        covered: BTreeMap::new(),
        overlap: Overlap::new(region.size()),
        is_carving: false,
        end: 1,
    };
    if let Some(directory) = &directory {
        archive.container = flavour(directory);
        let followed = archive.follow(directory, members);
        match certain || directory.ends_object {
            true => members.tolerate(followed)?,
            false => members.guess(|_| followed)?,
        };
    } else if certain && region.has(0, SPLIT_MARK)? {
        members.note(ANOTHER_VOLUME);
    } else if certain {
        members.note(Problem::damaged("the zip has no directory"));
    }
    archive.is_carving = true;
    archive.carve(members)?;
    Ok(archive.end.max(directory.map_or(0, |directory| directory.end)))
}

fn flavour(directory: &CentralDirectory) -> Container {
    let mut headers = directory.headers().map_while(Result::ok).take(NAMES_SAMPLED);
    let office =
        headers.find_map(|header| match header.name.split_inclusive(|&b| b == b'/').next()? {
            b"word/" => Some(Container::Docx),
            b"xl/" => Some(Container::Xlsx),
            b"ppt/" => Some(Container::Pptx),
            _ => None,
        });
    office.unwrap_or(Container::Zip)
}

/// A zip that is being read, and which of its bytes are accounted for.
struct Archive<'a> {
    region: Region<'a>,
    /// Whether the object itself is a zip, rather than other data with one inside.
    certain: bool,
    container: Container,
    /// The starts and ends of the members that the directory led to.
    covered: BTreeMap<u64, u64>,
    overlap: Overlap,
    /// Whether the directory has been followed, and the rest is being searched for local headers.
    is_carving: bool,
    /// Where the furthest member ends.
    end: u64,
}

impl Archive<'_> {
    fn follow(&mut self, directory: &CentralDirectory, members: &mut Members) -> Result<()> {
        for central in directory.headers() {
            let central = central?;
            let entry = central.entry(self.container);
            let offset = directory.locate(&central);
            let local = offset.map(|offset| ZipHeader::local(self.region, offset)).transpose()?;
            let Some((local, data)) = local.flatten() else {
                if self.certain || directory.ends_object {
                    let misplaced = Problem::damaged("it is not where the directory says");
                    members.refuse(
                        entry,
                        if directory.is_split { ANOTHER_VOLUME } else { misplaced },
                    )?;
                }
                continue;
            };
            let stated_end = data.saturating_add(central.packed_size);
            let earlier = self.covered.range(..stated_end).next_back();
            if earlier.is_some_and(|(_, &end)| end > local.offset)
                && let Err(problem) = self.overlap.take(0)
            {
                members.refuse(entry, problem)?;
                continue;
            }
            let mut end = self.add(&central, data, members, true)?;
            if local.disagrees_with(&central) {
                end = end.max(self.add(&local, data, members, false)?);
            }
            self.covered.insert(local.offset, end);
        }
        Ok(())
    }

    /// Reads the members that the directory does not lead to.
    fn carve(&mut self, members: &mut Members) -> Result<()> {
        let mut position = 0;
        while position < self.region.size() {
            let earlier = self.covered.range(..=position).next_back();
            if let Some((_, &end)) = earlier.filter(|(_, end)| **end > position) {
                position = end;
                continue;
            }
            let later = self.covered.range(position..).next();
            let gap_end = later.map_or(self.region.size(), |(&start, _)| start);
            let (start, mut gap) = (position, self.region.between(position, gap_end).cursor());
            while let Some(at) = gap.find(LOCAL)? {
                let is_plausible = is_local_header(gap.peek(32)?);
                let end = if is_plausible { self.add_stray(start + at, members)? } else { 0 };
                gap.go_to(end.max(start + at + 1) - start);
            }
            position = gap_end.max(position + 1);
        }
        Ok(())
    }

    /// Returns where the member ends.
    fn add_stray(&mut self, offset: u64, members: &mut Members) -> Result<u64> {
        let Some((mut header, data)) = ZipHeader::local(self.region, offset)? else { return Ok(0) };
        if header.has_late_sizes() && (header.method == 0 || header.is_encrypted()) {
            header.measure(self.region.from(data))?;
        }
        // A header that another follows is no accident, so a failure to read it is reported.
        let is_chained = header.packed_size > 0
            && self.region.has(data.saturating_add(header.packed_size), b"PK")?;
        let end = self.add(&header, data, members, is_chained)?;
        self.overlap.take(0).map(|()| end)
    }

    /// Scans the member whose data starts at `data`, and returns where that ends.
    ///
    /// It is `sure` to be a member if more than its own header says so.
    fn add(
        &mut self,
        header: &ZipHeader,
        data: u64,
        members: &mut Members,
        sure: bool,
    ) -> Result<u64> {
        let mut cursor = self.region.from(data).cursor();
        let certain = self.certain;
        // Android ignores the flag, so it is set to keep scanners out. Only failure proves it.
        let judge = |problem: Problem| match problem.is_in_content() {
            true if header.is_encrypted() => sure.then_some(Problem::Encrypted),
            true if matches!(problem, Problem::Damaged(_)) => (sure && certain).then_some(problem),
            true => (sure || certain).then_some(problem),
            false => Some(problem),
        };
        let mut is_sound = true;
        let keys = password::find(header, self.region.from(data), members.budget);
        let is_encrypted = header.is_encrypted() && (sure || matches!(keys, Ok(Some(_))));
        let role = is_encrypted.then_some(Role::EncryptedInZip);
        let entry = Entry { is_indexed: !self.is_carving, role, ..header.entry(self.container) };
        match keys.and_then(|keys| content::open(header, keys, &mut cursor, members.budget)) {
            Ok(content) => {
                let add = |members: &mut Members| {
                    members.add_judging(entry, content, |problem| {
                        is_sound = false;
                        judge(problem)
                    })
                };
                // As a guess, damage inside the member is excused too unless its checksum is right.
                if certain { add(members)? } else { members.guess(add).map(drop)? }
            }
            Err(problem) => judge(problem).map_or(Ok(()), |why| members.refuse(entry, why))?,
        }
        // Running out shows at the next member that overlaps.
        let _ = self.overlap.take(cursor.position());
        // A member that failed may have been made to swallow others.
        let mut length = if is_sound || header.is_encrypted() { cursor.position() } else { 0 };
        // Some decoders read a little way into what follows.
        if header.packed_size > 0 {
            length = length.min(header.packed_size);
        }
        self.end = self.end.max(data + length);
        Ok(data + length)
    }
}
