//! What the scripts of all rules share while one object is judged.

use std::cell::{Cell, RefCell};

use super::Halt;
use crate::content::Source;
use crate::modules::{Context, Interruption};
use crate::rule::script::{IntegerFormat, NamePart};

/// The work that one script may do for any object, and for each of its bytes besides. A unit is
/// about a nanosecond.
const BASE_WORK: u64 = 1 << 30;
const WORK_PER_BYTE: u64 = 1 << 10;
/// Each script that runs out of work leaves the later ones half as much, down to this.
const LEAST_WORK: u64 = 1 << 20;

const PAGE: u64 = 4096;
/// What a read from a file costs.
const WORK_PER_PAGE: u64 = 1000;

pub(in crate::engine) struct Object<'a> {
    context: Context<'a>,
    has_bytes: bool,
    /// What is left of a stream whose bytes could not be kept.
    ends: Option<&'a dyn Source>,
    work_per_script: Cell<u64>,
    pub(super) size: u64,
    /// The first page, and the one that was last read of the others, each with its offset.
    pages: RefCell<[(u64, Vec<u8>); 2]>,
}

impl<'a> Object<'a> {
    pub(super) fn new(
        source: Option<&'a dyn Source>,
        ends: Option<&'a dyn Source>,
        size: u64,
    ) -> Object<'a> {
        const NO_BYTES: &[u8] = &[];
        let context = Context::new(source.unwrap_or(&NO_BYTES));
        let work_per_script = BASE_WORK.saturating_add(size.saturating_mul(WORK_PER_BYTE)).into();
        Object {
            context,
            has_bytes: source.is_some(),
            ends,
            work_per_script,
            size,
            pages: RefCell::default(),
        }
    }

    pub(super) fn begin_script(&self) {
        self.context.allow(self.work_per_script.get());
    }

    pub(super) fn spend(&self, work: u64) -> Result<(), Halt> {
        self.context.spend(work).ok_or(Halt::Blocked)
    }

    pub(super) fn take_interruption(&self) -> Option<Interruption> {
        self.context
            .take_interruption()
            .inspect(|_| self.work_per_script.update(|work| LEAST_WORK.max(work / 2)))
    }

    /// The way to the object's bytes, unless they could not be kept.
    pub(super) fn context(&self) -> Result<&Context<'a>, Halt> {
        self.has_bytes.then_some(&self.context).ok_or(Halt::Blocked)
    }

    pub(super) fn integer(&self, format: IntegerFormat, offset: i64) -> Result<Option<i64>, Halt> {
        let fits = |offset: &u64| offset + u64::from(format.width) <= self.size;
        let Some(offset) = u64::try_from(offset).ok().filter(fits) else { return Ok(None) };
        if let Some(bytes) = self.ends.and_then(|ends| ends.in_memory(offset, format.width.into()))
        {
            return Ok(format.decode(bytes));
        }
        let context = self.context()?;
        if let Some(bytes) = context.in_memory(offset, format.width.into()) {
            return Ok(format.decode(bytes));
        }
        let base = offset - offset % PAGE;
        let page = &mut self.pages.borrow_mut()[usize::from(base > 0)];
        if page.0 != base || page.1.is_empty() {
            self.spend(WORK_PER_PAGE)?;
            // An integer may reach into the next page.
            let bytes = context.read(base, PAGE as usize + 3).map_err(|_| Halt::Blocked)?;
            *page = (base, bytes.into_owned());
        }
        Ok(page.1.get((offset - base) as usize..).and_then(|bytes| format.decode(bytes)))
    }
}

/// The extension comes with its dot and in lower case, which is how public rules compare it.
pub(super) fn name_part(path: &[u8], part: NamePart) -> Vec<u8> {
    let after = |text: &[u8], byte| memchr::memrchr(byte, text);
    let name = &path[after(path, b'/').map_or(0, |slash| slash + 1)..];
    match part {
        NamePart::Path => path.to_vec(),
        NamePart::FileName => name.to_vec(),
        NamePart::Extension => after(name, b'.')
            .filter(|&dot| dot > 0)
            .map_or(Vec::new(), |dot| name[dot..].to_ascii_lowercase()),
    }
}
