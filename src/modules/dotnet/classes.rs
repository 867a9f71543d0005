//! `dotnet.classes`, with their methods and parameters.

use super::{Texts, from_tables, length, root, text_item};
use crate::content::executable::dotnet::{self, Class, Method, Parameter};
use crate::modules::field::{member, optional_member};
use crate::modules::{Field, FieldArguments, ModuleContext};

/// The low three bits of the flags of a class, and of a method, in the words of C#.
const CLASS_VISIBILITIES: [&str; 8] = [
    "internal",
    "public",
    "public",
    "private",
    "protected",
    "internal",
    "private protected",
    "protected internal",
];
const METHOD_VISIBILITIES: [&str; 8] = [
    "private",
    "private",
    "private protected",
    "internal",
    "protected",
    "protected internal",
    "public",
    "private",
];
/// Among the flags of a class.
const INTERFACE: u32 = 0x20;

/// Whether `$bit` is set in the flags of what `$find` gives.
macro_rules! flag {
    ($path:expr, $find:expr, $bit:expr) => {
        Field::integer($path, |context, given| {
            Some(($find(context, given)?.flags & $bit != 0).into())
        })
    };
}

pub(super) const FIELDS: &[Field] = &[
    length!(integer, "dotnet.number_of_classes", classes),
    length!(array, "dotnet.classes", classes),
    member!(text, "dotnet.classes[].name", class, name),
    member!(text, "dotnet.classes[].fullname", class, full_name),
    optional_member!(text, "dotnet.classes[].namespace", class, namespace),
    Field::text("dotnet.classes[].visibility", |context, given| {
        Some(CLASS_VISIBILITIES[class(context, given)?.flags as usize & 7].as_bytes().into())
    }),
    Field::text("dotnet.classes[].type", |context, given| {
        let is_interface = class(context, given)?.flags & INTERFACE != 0;
        Some(if is_interface { "interface" } else { "class" }.as_bytes().into())
    }),
    flag!("dotnet.classes[].abstract", class, 0x80),
    flag!("dotnet.classes[].sealed", class, 0x100),
    length!(integer, "dotnet.classes[].number_of_generic_parameters", class_generics),
    length!(array, "dotnet.classes[].generic_parameters", class_generics),
    text_item!("dotnet.classes[].generic_parameters[]", class_generics),
    length!(integer, "dotnet.classes[].number_of_base_types", base_types),
    length!(array, "dotnet.classes[].base_types", base_types),
    text_item!("dotnet.classes[].base_types[]", base_types),
    length!(integer, "dotnet.classes[].number_of_methods", methods),
    length!(array, "dotnet.classes[].methods", methods),
    member!(text, "dotnet.classes[].methods[].name", method, name),
    Field::text("dotnet.classes[].methods[].visibility", |context, given| {
        Some(METHOD_VISIBILITIES[method(context, given)?.flags as usize & 7].as_bytes().into())
    }),
    flag!("dotnet.classes[].methods[].static", method, 0x10),
    flag!("dotnet.classes[].methods[].final", method, 0x20),
    flag!("dotnet.classes[].methods[].virtual", method, 0x40),
    flag!("dotnet.classes[].methods[].abstract", method, 0x400),
    optional_member!(text, "dotnet.classes[].methods[].return_type", method, return_type),
    length!(integer, "dotnet.classes[].methods[].number_of_generic_parameters", method_generics),
    length!(array, "dotnet.classes[].methods[].generic_parameters", method_generics),
    text_item!("dotnet.classes[].methods[].generic_parameters[]", method_generics),
    length!(integer, "dotnet.classes[].methods[].number_of_parameters", parameters),
    length!(array, "dotnet.classes[].methods[].parameters", parameters),
    optional_member!(text, "dotnet.classes[].methods[].parameters[].name", parameter, name),
    member!(text, "dotnet.classes[].methods[].parameters[].type", parameter, type_name),
];

fn classes<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Vec<Class>> {
    from_tables(context, root(context, given)?, &context.dotnet.classes, dotnet::classes)
}

fn class<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Class> {
    classes(context, given)?.get(given.index(0)?)
}

fn class_generics<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    Some(&class(context, given)?.generic_parameters)
}

fn base_types<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    Some(&class(context, given)?.base_types)
}

fn methods<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [Method]> {
    class(context, given)?.methods.as_deref()
}

fn method<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Method> {
    methods(context, given)?.get(given.index(1)?)
}

fn method_generics<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Texts> {
    Some(&method(context, given)?.generic_parameters)
}

fn parameters<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a [Parameter]> {
    method(context, given)?.parameters.as_deref()
}

fn parameter<'a>(context: &'a ModuleContext, given: FieldArguments) -> Option<&'a Parameter> {
    parameters(context, given)?.get(given.index(2)?)
}
