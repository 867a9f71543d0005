//! What the scripts of all rules share while they are run on one object.

use std::cell::RefCell;
use std::ops::Range;

use crate::content::{AddressMap, Source};
use crate::database::Fault;
use crate::engine::second_look::Target;
use crate::modules::{FieldRef, Module, ModuleContext};
use crate::rule::script::{IntegerFormat, NamePart};

const PAGE: u64 = 4096;
/// What a read from a file costs.
const WORK_PER_PAGE: u64 = 1000;

/// Why a script ended without a value.
pub(super) enum Suspension {
    /// It needs a pattern that has not been searched for.
    Pending,
    /// A limit is in the way, which the resolver or the modules have taken note of.
    Blocked,
    Fault(Fault),
}

impl From<Fault> for Suspension {
    fn from(fault: Fault) -> Suspension {
        Suspension::Fault(fault)
    }
}

/// An object's bytes as scripts read them, with what YARA's modules have worked out about them.
pub(crate) struct ScriptContext<'a> {
    pub(super) modules: ModuleContext<'a>,
    size: u64,
    addresses: Option<&'a AddressMap>,
    /// For a process: what the modules for a kind of file are given instead, which is no bytes.
    without_file: Option<Box<ModuleContext<'a>>>,
    /// The first page, and the one that was last read of the others, each with its offset.
    pages: RefCell<[(u64, Vec<u8>); 2]>,
}

impl<'a> ScriptContext<'a> {
    pub(crate) fn new(target: &Target<'a>) -> ScriptContext<'a> {
        const NO_BYTES: &[u8] = &[];
        let modules = ModuleContext::new(target.bytes.unwrap_or(&NO_BYTES), target.budget);
        let (size, addresses) = (target.size, target.addresses());
        let without_file =
            addresses.map(|_| Box::new(ModuleContext::new(&NO_BYTES, target.budget)));
        ScriptContext { modules, size, addresses, without_file, pages: RefCell::default() }
    }

    /// What a field is worked out from. A process's memory starts with its program's header, but
    /// the rest is not laid out as that header says.
    pub(super) fn subject_of(&self, field: FieldRef) -> &ModuleContext<'a> {
        let is_about_file = |module: &Module| module.kind.is_some() || module.name == "entrypoint";
        let instead = self.without_file.as_deref();
        instead
            .filter(|_| Module::of(field.0.path).is_some_and(is_about_file))
            .unwrap_or(&self.modules)
    }

    /// The value of `filesize`, which a process does not have.
    pub(super) fn file_size(&self) -> Option<u64> {
        self.addresses.is_none().then_some(self.size)
    }

    /// What a condition calls the place of the byte at `offset`.
    pub(super) fn position_of(&self, offset: u64) -> u64 {
        self.addresses.map_or(offset, |addresses| addresses.locate(offset).0)
    }

    /// The offsets of the bytes that follow one another from a condition's `position` on.
    fn offsets_from(&self, position: i64) -> Option<Range<u64>> {
        let position = u64::try_from(position).ok()?;
        self.addresses.map_or(Some(position..self.size), |map| map.offsets_from(position))
    }

    pub(super) fn spend(&self, work: u64) -> Result<(), Suspension> {
        self.modules.spend(work).ok_or(Suspension::Blocked)
    }

    /// The value of `uint16(offset)` and its like; `None` outside the object.
    pub(super) fn integer(
        &self,
        format: IntegerFormat,
        offset: i64,
    ) -> Result<Option<i64>, Suspension> {
        let fits = |offsets: &Range<u64>| offsets.start + u64::from(format.width) <= offsets.end;
        let Some(Range { start: offset, .. }) = self.offsets_from(offset).filter(fits) else {
            return Ok(None);
        };
        if let Some(bytes) = self.modules.in_memory(offset, format.width.into()) {
            return Ok(format.decode(bytes));
        }
        let base = offset - offset % PAGE;
        let page = &mut self.pages.borrow_mut()[usize::from(base > 0)];
        if page.0 != base || page.1.is_empty() {
            self.spend(WORK_PER_PAGE)?;
            // An integer may reach into the next page.
            let bytes =
                self.modules.read(base, PAGE as usize + 3).map_err(|_| Suspension::Blocked)?;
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
