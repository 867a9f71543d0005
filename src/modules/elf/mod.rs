//! The `elf` module. Each table is read when a rule first asks for it.

mod constants;
mod symbols;

use std::cell::OnceCell;
use std::ops::Range;

use object::elf::{PT_DYNAMIC, SHN_LORESERVE};

use super::field::member;
use super::{Field, FieldArguments, Module, ModuleContext, Value};
use crate::content::executable::Reader;
use crate::content::executable::elf::{Dynamic, Elf, ElfSegment, Section};
use crate::content::{Kind, Source};

pub(super) static MODULE: Module = Module {
    name: "elf",
    kind: Some(Kind::Elf),
    tables: &[constants::FIELDS, FIELDS, symbols::FIELDS, symbols::SYMTAB, symbols::DYNSYM],
};

/// The work of reading one entry of a table that is not kept in memory.
const READ_COST: u64 = 64;

const FIELDS: &[Field] = &[
    member!("elf.type", file, file_type),
    member!("elf.machine", file, machine),
    member!("elf.number_of_sections", file, section_table.count),
    member!("elf.sh_offset", file, section_table.offset),
    member!("elf.sh_entry_size", file, section_table.entry_size),
    member!("elf.number_of_segments", file, segment_table.count),
    member!("elf.ph_offset", file, segment_table.offset),
    member!("elf.ph_entry_size", file, segment_table.entry_size),
    Field::integer("elf.entry_point", |context, _| {
        header(context).filter(|elf| elf.entry_address != 0)?;
        Some(entry_offset(context)?.into())
    }),
    Field::array("elf.sections", |context, _| Some(sections(context)?.len().into())),
    member!("elf.sections[].type", section, section_type),
    member!("elf.sections[].flags", section, flags),
    member!("elf.sections[].address", section, address),
    member!("elf.sections[].offset", section, extent.offset),
    member!("elf.sections[].size", section, extent.size),
    Field::text("elf.sections[].name", |context, given| {
        let names = &sections(context)?[usize::from(header(context)?.names_section)];
        let table = Some(names.extent.offset).filter(|&offset| offset > 0)?..context.size();
        Some(string(context, &Reader::new(context), table, section(context, given)?.name)?.into())
    }),
    Field::array("elf.segments", |context, _| Some(segments(context)?.len().into())),
    member!("elf.segments[].type", segment, segment_type),
    member!("elf.segments[].flags", segment, flags),
    member!("elf.segments[].offset", segment, offset),
    member!("elf.segments[].virtual_address", segment, virtual_address),
    member!("elf.segments[].physical_address", segment, physical_address),
    member!("elf.segments[].file_size", segment, file_size),
    member!("elf.segments[].memory_size", segment, memory_size),
    member!("elf.segments[].alignment", segment, alignment),
    Field::integer("elf.dynamic_section_entries", dynamic_count),
    Field::array("elf.dynamic", dynamic_count),
    member!("elf.dynamic[].type", dynamic, tag),
    member!("elf.dynamic[].val", dynamic, value),
];

#[derive(Default)]
pub(super) struct Memo {
    header: OnceCell<Option<Elf>>,
    entry_offset: OnceCell<Option<u64>>,
    sections: OnceCell<Option<Vec<Section>>>,
    segments: OnceCell<Option<Vec<ElfSegment>>>,
    /// Where the dynamic segment is, and its number of entries.
    dynamic: OnceCell<Option<(u64, u64)>>,
    symbols: symbols::Memo,
}

pub(super) fn header<'a>(context: &'a ModuleContext) -> Option<&'a Elf> {
    context.elf.header.get_or_init(|| Elf::read(&Reader::new(context))).as_ref()
}

pub(super) fn entry_offset(context: &ModuleContext) -> Option<u64> {
    *context.elf.entry_offset.get_or_init(|| header(context)?.entry_offset(&Reader::new(context)))
}

fn file<'a>(context: &'a ModuleContext, _: FieldArguments) -> Option<&'a Elf> {
    header(context)
}

/// The sections, provided that the one that holds their names is among them.
fn sections<'a>(context: &'a ModuleContext) -> Option<&'a [Section]> {
    let is_sound = |elf: &&Elf| {
        elf.names_section < elf.section_table.count && elf.section_table.count < SHN_LORESERVE
    };
    let read = || header(context).filter(is_sound)?.sections(&Reader::new(context));
    context.elf.sections.get_or_init(read).as_deref()
}

fn section<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Section> {
    sections(context)?.get(given.index(0)?)
}

fn segments<'a>(context: &'a ModuleContext) -> Option<&'a [ElfSegment]> {
    let read = || header(context)?.segments(&Reader::new(context));
    context.elf.segments.get_or_init(read).as_deref()
}

fn segment<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a ElfSegment> {
    segments(context)?.get(given.index(0)?)
}

/// The string at `index` in a string table, which must start with an empty one.
fn string(
    context: &ModuleContext,
    reader: &Reader,
    table: Range<u64>,
    index: u32,
) -> Option<Vec<u8>> {
    reader.get::<u8>(table.start).filter(|&first| first == 0)?;
    let string = reader.terminated_string(table.start + u64::from(index), table.end)?;
    context.spend(READ_COST + string.len() as u64).map(|()| string)
}

fn dynamic_table(context: &ModuleContext) -> Option<(u64, u64)> {
    let find = || {
        let (elf, reader) = (header(context)?, Reader::new(context));
        let table = segments(context)?.iter().rfind(|s| s.segment_type == PT_DYNAMIC.0)?.offset;
        let mut count = 0;
        while let Some(entry) = elf.dynamic(&reader, table, count) {
            context.spend(READ_COST)?;
            count += 1;
            if entry.tag == 0 {
                break;
            }
        }
        Some((table, count))
    };
    context.remember(&context.elf.dynamic, find).copied()
}

fn dynamic_count<'a>(context: &'a ModuleContext, _: FieldArguments) -> Option<Value<'a>> {
    Some(dynamic_table(context)?.1.into())
}

fn dynamic(context: &ModuleContext, given: FieldArguments) -> Option<Dynamic> {
    let (table, count) = dynamic_table(context)?;
    let index = Some(given.index(0)? as u64).filter(|&index| index < count)?;
    context.spend(READ_COST)?;
    header(context)?.dynamic(&Reader::new(context), table, index)
}
