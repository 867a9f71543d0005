//! The two symbol tables. They can be as large as the file, so entries are read one at a time.

use std::cell::OnceCell;
use std::ops::Range;

use object::elf::{SHT_DYNSYM, SHT_STRTAB, SHT_SYMTAB};

use super::{READ_COST, header, sections, string};
use crate::content::executable::Reader;
use crate::content::executable::elf::{Section, Symbol};
use crate::content::{Algorithm, Digest};
use crate::modules::Type::Text;
use crate::modules::field::member;
use crate::modules::{Field, FieldArguments, ModuleContext, Value};

/// The most memory that the names in `import_md5` may take.
const MAX_IMPORT_BYTES: usize = 16 << 20;

pub(super) const FIELDS: &[Field] =
    &[Field::function("elf.import_md5", &[], Text, |context, _| {
        let hash = context.remember(&context.elf.symbols.import_hash, || import_hash(context));
        Some(hash?.as_bytes().into())
    })];

macro_rules! table_fields {
    ($name:literal, $is_dynamic:literal) => {
        &[
            Field::integer(concat!("elf.", $name, "_entries"), count::<$is_dynamic>),
            Field::array(concat!("elf.", $name), count::<$is_dynamic>),
            Field::text(concat!("elf.", $name, "[].name"), name::<$is_dynamic>),
            member!(concat!("elf.", $name, "[].value"), symbol::<$is_dynamic>, value),
            member!(concat!("elf.", $name, "[].size"), symbol::<$is_dynamic>, size),
            member!(concat!("elf.", $name, "[].type"), symbol::<$is_dynamic>, symbol_type),
            member!(concat!("elf.", $name, "[].bind"), symbol::<$is_dynamic>, binding),
            member!(concat!("elf.", $name, "[].shndx"), symbol::<$is_dynamic>, section),
        ]
    };
}

pub(super) const SYMTAB: &[Field] = table_fields!("symtab", false);
pub(super) const DYNSYM: &[Field] = table_fields!("dynsym", true);

#[derive(Default)]
pub(super) struct Memo {
    /// The static table, then the dynamic one.
    tables: [OnceCell<Option<SymbolTable>>; 2],
    import_hash: OnceCell<Option<String>>,
}

struct SymbolTable {
    offset: u64,
    count: u64,
    names: Range<u64>,
}

fn table<'a>(context: &'a ModuleContext, is_dynamic: bool) -> Option<&'a SymbolTable> {
    let find = || {
        let (sections, reader) = (sections(context)?, Reader::new(context));
        let wanted = if is_dynamic { SHT_DYNSYM } else { SHT_SYMTAB };
        let with_names = |symbols: &Section| {
            let names = sections.get(symbols.link as usize)?;
            (symbols.section_type == wanted.0 && names.section_type == SHT_STRTAB.0)
                .then_some((symbols.extent, names.extent))
        };
        let (symbols, names) = sections.iter().rev().find_map(with_names)?;
        let count = symbols.size / header(context)?.symbol_size();
        [symbols, names].iter().all(|extent| reader.holds(extent.offset, extent.size)).then(|| {
            SymbolTable {
                offset: symbols.offset,
                count,
                names: names.offset..names.offset + names.size,
            }
        })
    };
    context.elf.symbols.tables[usize::from(is_dynamic)].get_or_init(find).as_ref()
}

fn count<'a, const IS_DYNAMIC: bool>(
    context: &'a ModuleContext,
    _: FieldArguments,
) -> Option<Value<'a>> {
    Some(table(context, IS_DYNAMIC)?.count.into())
}

fn symbol<const IS_DYNAMIC: bool>(
    context: &ModuleContext,
    given: FieldArguments,
) -> Option<Symbol> {
    let table = table(context, IS_DYNAMIC)?;
    let index = Some(given.index(0)? as u64).filter(|&index| index < table.count)?;
    context.spend(READ_COST)?;
    header(context)?.symbol(&Reader::new(context), table.offset, index)
}

fn name<'a, const IS_DYNAMIC: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<Value<'a>> {
    let names = table(context, IS_DYNAMIC)?.names.clone();
    let index = symbol::<IS_DYNAMIC>(context, given)?.name;
    Some(string(context, &Reader::new(context), names, index)?.into())
}

/// The MD5 of the undefined symbols' names, in lower case, sorted and joined by commas.
fn import_hash(context: &ModuleContext) -> Option<String> {
    let table = table(context, true).or_else(|| table(context, false))?;
    let (elf, reader) = (header(context)?, Reader::new(context));
    let (mut names, mut size) = (Vec::new(), 0);
    for index in 0..table.count {
        let symbol = elf.symbol(&reader, table.offset, index)?;
        let name = || string(context, &reader, table.names.clone(), symbol.name);
        if let Some(name) = (symbol.section == 0).then(name).flatten().filter(|n| !n.is_empty()) {
            size += size_of_val(&name) + name.len();
            names.push(name.to_ascii_lowercase());
        }
        // Too many names count as too much work, so that the scan is reported as incomplete.
        context.spend(if size > MAX_IMPORT_BYTES { u64::MAX } else { READ_COST })?;
    }
    names.sort_unstable();
    let digest = Digest::of(Algorithm::Md5, &names.join(&b','));
    (!names.is_empty()).then(|| hex::encode(digest.bytes()))
}
