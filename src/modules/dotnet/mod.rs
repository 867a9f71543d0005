//! The `dotnet` module. Each part of an assembly is parsed when a rule first asks for it.

mod classes;

use std::cell::OnceCell;

use super::context::BoundedMemo;
use super::field::{member, optional_member};
use super::{Field, FieldArguments, Module, ModuleContext, pe};
use crate::content::Kind;
use crate::content::executable::Reader;
use crate::content::executable::dotnet::{
    self, AssemblyName, Class, Manifest, Metadata, MetadataRoot, Resource, StreamHeader,
};

pub(super) static MODULE: Module =
    Module { name: "dotnet", kind: Some(Kind::Pe), tables: &[FIELDS, classes::FIELDS] };

/// The length of the list that `$find` gives, as the field or the array that `$make` declares.
macro_rules! length {
    ($make:ident, $path:expr, $find:expr) => {
        Field::$make($path, |context, given| Some($find(context, given)?.len().into()))
    };
}
use length;

/// An item of the list of strings that `$find` gives. Its index is the last of the subscripts.
macro_rules! text_item {
    ($path:expr, $find:expr) => {
        Field::text($path, |context, given| {
            let index = given.index(given.0.len().checked_sub(1)?)?;
            Some($find(context, given)?.get(index)?.into())
        })
    };
}
use text_item;

const FIELDS: &[Field] = &[
    Field::integer("dotnet.is_dotnet", |context, given| {
        pe::headers(context).map(|_| root(context, given).is_some().into())
    }),
    optional_member!(text, "dotnet.version", root, version),
    optional_member!(text, "dotnet.module_name", manifest, module_name),
    optional_member!(text, "dotnet.typelib", manifest, type_library),
    length!(integer, "dotnet.number_of_streams", streams),
    length!(array, "dotnet.streams", streams),
    member!(text, "dotnet.streams[].name", stream, name),
    member!("dotnet.streams[].offset", stream, extent.offset),
    member!("dotnet.streams[].size", stream, extent.size),
    length!(integer, "dotnet.number_of_guids", guids),
    length!(array, "dotnet.guids", guids),
    text_item!("dotnet.guids[]", guids),
    length!(integer, "dotnet.number_of_user_strings", user_strings),
    length!(array, "dotnet.user_strings", user_strings),
    text_item!("dotnet.user_strings[]", user_strings),
    length!(integer, "dotnet.number_of_constants", constants),
    length!(array, "dotnet.constants", constants),
    text_item!("dotnet.constants[]", constants),
    length!(integer, "dotnet.number_of_modulerefs", module_refs),
    length!(array, "dotnet.modulerefs", module_refs),
    text_item!("dotnet.modulerefs[]", module_refs),
    length!(integer, "dotnet.number_of_field_offsets", field_offsets),
    length!(array, "dotnet.field_offsets", field_offsets),
    Field::integer("dotnet.field_offsets[]", |context, given| {
        Some((*field_offsets(context, given)?.get(given.index(0)?)?).into())
    }),
    length!(integer, "dotnet.number_of_resources", resources),
    length!(array, "dotnet.resources", resources),
    optional_member!(text, "dotnet.resources[].name", resource, name),
    Field::integer("dotnet.resources[].offset", |context, given| {
        Some(resource(context, given)?.extent?.offset.into())
    }),
    Field::integer("dotnet.resources[].length", |context, given| {
        Some(resource(context, given)?.extent?.size.into())
    }),
    optional_member!(text, "dotnet.assembly.name", assembly, name),
    optional_member!(text, "dotnet.assembly.culture", assembly, culture),
    member!("dotnet.assembly.version.major", assembly, version.major),
    member!("dotnet.assembly.version.minor", assembly, version.minor),
    member!("dotnet.assembly.version.build_number", assembly, version.build),
    member!("dotnet.assembly.version.revision_number", assembly, version.revision),
    length!(integer, "dotnet.number_of_assembly_refs", references),
    length!(array, "dotnet.assembly_refs", references),
    optional_member!(text, "dotnet.assembly_refs[].name", reference, name),
    optional_member!(text, "dotnet.assembly_refs[].public_key_or_token", reference, public_key),
    member!("dotnet.assembly_refs[].version.major", reference, version.major),
    member!("dotnet.assembly_refs[].version.minor", reference, version.minor),
    member!("dotnet.assembly_refs[].version.build_number", reference, version.build),
    member!("dotnet.assembly_refs[].version.revision_number", reference, version.revision),
];

type Texts = Vec<Vec<u8>>;

/// The parts of the assembly that have been parsed.
#[derive(Default)]
pub(super) struct Memo {
    root: OnceCell<Option<MetadataRoot>>,
    guids: OnceCell<Option<Texts>>,
    user_strings: BoundedMemo<Texts>,
    constants: BoundedMemo<Texts>,
    manifest: BoundedMemo<Manifest>,
    classes: BoundedMemo<Vec<Class>>,
}

fn root<'a>(context: &'a ModuleContext, _: FieldArguments) -> Option<&'a MetadataRoot> {
    let pe = pe::headers(context)?;
    context.remember(&context.dotnet.root, || MetadataRoot::read(&Reader::new(context), pe))
}

/// What `parse` makes of the tables, if `memo` does not have it yet.
fn from_tables<'a, T>(
    context: &'a ModuleContext,
    root: &MetadataRoot,
    memo: &'a BoundedMemo<T>,
    parse: impl FnOnce(&Metadata) -> Option<T>,
) -> Option<&'a T> {
    context.remember_bounded(memo, |reader, allowance| {
        parse(&Metadata::read(reader, root, allowance)?)
    })
}

fn streams<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [StreamHeader]> {
    root(context, given)?.streams.as_deref()
}

fn stream<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a StreamHeader> {
    streams(context, given)?.get(given.index(0)?)
}

fn guids<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    let root = root(context, given)?;
    context.remember(&context.dotnet.guids, || dotnet::guids(&Reader::new(context), root))
}

fn user_strings<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    let root = root(context, given)?;
    context.remember_bounded(&context.dotnet.user_strings, |reader, allowance| {
        dotnet::user_strings(reader, root, allowance)
    })
}

fn constants<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    from_tables(context, root(context, given)?, &context.dotnet.constants, dotnet::constants)
}

fn manifest<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Manifest> {
    let (pe, root) = (pe::headers(context)?, root(context, given)?);
    let read = |metadata: &Metadata| Some(Manifest::read(metadata, root, pe));
    from_tables(context, root, &context.dotnet.manifest, read)
}

fn module_refs<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    manifest(context, given)?.module_refs.as_ref()
}

fn field_offsets<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [u64]> {
    manifest(context, given)?.field_offsets.as_deref()
}

fn resources<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [Resource]> {
    manifest(context, given)?.resources.as_deref()
}

fn resource<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Resource> {
    resources(context, given)?.get(given.index(0)?)
}

fn assembly<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a AssemblyName> {
    manifest(context, given)?.assembly.as_ref()
}

fn references<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [AssemblyName]> {
    manifest(context, given)?.assembly_refs.as_deref()
}

fn reference<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a AssemblyName> {
    references(context, given)?.get(given.index(0)?)
}
