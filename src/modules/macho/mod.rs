//! The `macho` module. A plain file's fields are at its top, and those of a fat file in `file[]`.

mod constants;
mod images;

use super::Type::Integer;
use super::context::BoundedMemo;
use super::field::member;
use super::{Field, FieldArguments, Module, ModuleContext, Value};
use crate::content::executable::macho::{Architecture, Fat, MachO};

/// It has no one kind: YARA also reads Java's class files, and fat files that ClamAV does not know.
pub(super) static MODULE: Module = Module {
    name: "macho",
    kind: None,
    tables: &[constants::FIELDS, FIELDS, images::THIN, images::SLICES],
};

const FIELDS: &[Field] = &[
    member!("macho.fat_magic", fat, magic),
    member!("macho.nfat_arch", fat, declared_count),
    Field::array("macho.fat_arch", |context, given| {
        Some(fat(context, given)?.architectures.len().into())
    }),
    member!("macho.fat_arch[].cputype", architecture, cpu_type),
    member!("macho.fat_arch[].cpusubtype", architecture, cpu_subtype),
    member!("macho.fat_arch[].offset", architecture, extent.offset),
    member!("macho.fat_arch[].size", architecture, extent.size),
    member!("macho.fat_arch[].align", architecture, alignment),
    Field::array("macho.file", |context, given| {
        let last = searched(context, given)?.iter().rposition(|entry| entry.is_within_file);
        Some(last.map_or(0, |last| last + 1).into())
    }),
    Field::function("macho.file_index_for_arch", &[Integer], Integer, file_index),
    Field::function("macho.file_index_for_arch", &[Integer, Integer], Integer, file_index),
    Field::function("macho.entry_point_for_arch", &[Integer], Integer, entry_point),
    Field::function("macho.entry_point_for_arch", &[Integer, Integer], Integer, entry_point),
];

pub(super) type Memo = BoundedMemo<MachO>;

fn file<'a>(context: &'a ModuleContext) -> Option<&'a MachO> {
    context.remember_bounded(&context.macho, MachO::read)
}

fn fat<'a>(context: &'a ModuleContext, _: FieldArguments) -> Option<&'a Fat> {
    match file(context)? {
        MachO::Fat(fat) => Some(fat),
        MachO::Thin(_) => None,
    }
}

fn architecture<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Architecture> {
    fat(context, given)?.architectures.get(given.index(0)?)
}

/// All the architectures, once going through them is paid for.
fn searched<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [Architecture]> {
    let architectures = &fat(context, given)?.architectures;
    context.spend(architectures.len() as u64).map(|()| &architectures[..])
}

/// Whether a call asks for this processor. Its second argument, the subtype, may be left out.
fn is_wanted(given: FieldArguments, cpu_type: u32, cpu_subtype: u32) -> bool {
    given.integer(0) == Some(cpu_type.into())
        && given.integer(1).is_none_or(|wanted| wanted == i64::from(cpu_subtype))
}

/// This goes by what each slice says of itself, and `entry_point` by what the table says of it.
fn file_index<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<Value<'a>> {
    let mut images = searched(context, given)?.iter().map(|entry| entry.image.as_ref());
    let index = images.position(|image| {
        image.is_some_and(|image| is_wanted(given, image.cpu_type, image.cpu_subtype))
    });
    index.map(Value::from)
}

/// The entry point of a slice, as an offset in the whole file.
fn entry_point<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<Value<'a>> {
    let mut entries = searched(context, given)?.iter();
    let entry = entries.find(|entry| is_wanted(given, entry.cpu_type, entry.cpu_subtype))?;
    Some(entry.extent.offset.wrapping_add(entry.image.as_ref()?.entry_point?).into())
}
