//! The header, segments and sections, which a plain file and each slice of a fat one have alike.

use super::{architecture, file};
use crate::content::executable::macho::{Image, MachO, Section, Segment};
use crate::modules::field::{member, optional_member};
use crate::modules::{Field, FieldArguments, ModuleContext, Value};

/// The fields under `$prefix`. `$in_fat` says that their first subscript picks a slice.
macro_rules! image_fields {
    ($prefix:literal, $in_fat:literal) => {
        image_fields!(
            $prefix,
            concat!($prefix, "segments[]."),
            concat!($prefix, "segments[].sections[]."),
            $in_fat
        )
    };
    ($image:expr, $segment:expr, $section:expr, $in_fat:literal) => {
        &[
            member!(concat!($image, "magic"), image::<$in_fat>, magic),
            member!(concat!($image, "cputype"), image::<$in_fat>, cpu_type),
            member!(concat!($image, "cpusubtype"), image::<$in_fat>, cpu_subtype),
            member!(concat!($image, "filetype"), image::<$in_fat>, file_type),
            member!(concat!($image, "ncmds"), image::<$in_fat>, command_count),
            member!(concat!($image, "sizeofcmds"), image::<$in_fat>, commands_size),
            member!(concat!($image, "flags"), image::<$in_fat>, flags),
            optional_member!(concat!($image, "reserved"), image::<$in_fat>, reserved),
            optional_member!(concat!($image, "entry_point"), image::<$in_fat>, entry_point),
            optional_member!(concat!($image, "stack_size"), image::<$in_fat>, stack_size),
            Field::integer(concat!($image, "number_of_segments"), segment_count::<$in_fat>),
            Field::array(concat!($image, "segments"), segment_count::<$in_fat>),
            member!(text, concat!($segment, "segname"), segment::<$in_fat>, name),
            member!(concat!($segment, "vmaddr"), segment::<$in_fat>, address),
            member!(concat!($segment, "vmsize"), segment::<$in_fat>, memory_size),
            member!(concat!($segment, "fileoff"), segment::<$in_fat>, offset),
            member!(concat!($segment, "fsize"), segment::<$in_fat>, file_size),
            member!(concat!($segment, "maxprot"), segment::<$in_fat>, maximum_protection),
            member!(concat!($segment, "initprot"), segment::<$in_fat>, initial_protection),
            member!(concat!($segment, "nsects"), segment::<$in_fat>, declared_section_count),
            member!(concat!($segment, "flags"), segment::<$in_fat>, flags),
            Field::array(concat!($segment, "sections"), section_count::<$in_fat>),
            member!(text, concat!($section, "sectname"), section::<$in_fat>, name),
            member!(text, concat!($section, "segname"), section::<$in_fat>, segment_name),
            member!(concat!($section, "addr"), section::<$in_fat>, address),
            member!(concat!($section, "size"), section::<$in_fat>, size),
            member!(concat!($section, "offset"), section::<$in_fat>, offset),
            member!(concat!($section, "align"), section::<$in_fat>, alignment),
            member!(concat!($section, "reloff"), section::<$in_fat>, relocations_offset),
            member!(concat!($section, "nreloc"), section::<$in_fat>, relocation_count),
            member!(concat!($section, "flags"), section::<$in_fat>, flags),
            member!(concat!($section, "reserved1"), section::<$in_fat>, reserved_1),
            member!(concat!($section, "reserved2"), section::<$in_fat>, reserved_2),
            optional_member!(concat!($section, "reserved3"), section::<$in_fat>, reserved_3),
        ]
    };
}

pub(super) const THIN: &[Field] = image_fields!("macho.", false);
pub(super) const SLICES: &[Field] = image_fields!("macho.file[].", true);

fn image<'a, const IN_FAT: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Image> {
    match file(context)? {
        MachO::Thin(image) if !IN_FAT => Some(image),
        MachO::Fat(_) if IN_FAT => architecture(context, given)?.image.as_ref(),
        _ => None,
    }
}

fn segment_count<'a, const IN_FAT: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<Value<'a>> {
    Some(image::<IN_FAT>(context, given)?.segments.len().into())
}

fn segment<'a, const IN_FAT: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Segment> {
    image::<IN_FAT>(context, given)?.segments.get(given.index(IN_FAT.into())?)?.as_ref()
}

fn section_count<'a, const IN_FAT: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<Value<'a>> {
    Some(segment::<IN_FAT>(context, given)?.sections.len().into())
}

fn section<'a, const IN_FAT: bool>(
    context: &'a ModuleContext,
    given: FieldArguments,
) -> Option<&'a Section> {
    segment::<IN_FAT>(context, given)?.sections.get(given.index(usize::from(IN_FAT) + 1)?)
}
