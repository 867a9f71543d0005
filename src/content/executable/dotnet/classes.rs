//! The classes that an assembly defines, with their methods. What cannot be named is left out.

use std::ops::Range;

use foldhash::HashMap;

use super::Metadata;
use super::schema::Table;
use super::tables::Row;
use super::type_names::{
    MODULE_CLASS, MOST_PARAMETERS, TypeNames, TypeScope, qualified, take_unsigned,
};

/// YARA lists no methods for a class that claims more.
const MOST_METHODS: usize = 20_000;
/// Says that a method's signature has the number of its generic parameters.
const GENERIC_SIGNATURE: u8 = 0x10;

/// A class, structure, enumeration, delegate or interface.
pub(crate) struct Class {
    pub(crate) name: Vec<u8>,
    pub(crate) namespace: Option<Vec<u8>>,
    pub(crate) full_name: Vec<u8>,
    /// ECMA-335's `TypeAttributes`.
    pub(crate) flags: u32,
    pub(crate) generic_parameters: Vec<Vec<u8>>,
    /// The class that it extends, then the interfaces that it implements.
    pub(crate) base_types: Vec<Vec<u8>>,
    pub(crate) methods: Option<Vec<Method>>,
}

/// A method of a class.
pub(crate) struct Method {
    pub(crate) name: Vec<u8>,
    /// ECMA-335's `MethodAttributes`.
    pub(crate) flags: u32,
    pub(crate) generic_parameters: Vec<Vec<u8>>,
    /// A constructor has none.
    pub(crate) return_type: Option<Vec<u8>>,
    pub(crate) parameters: Option<Vec<Parameter>>,
}

/// A parameter of a method.
pub(crate) struct Parameter {
    pub(crate) name: Option<Vec<u8>>,
    pub(crate) type_name: Vec<u8>,
}

/// The classes in the order of their rows. YARA gives none unless it could read all the tables.
pub(crate) fn classes(metadata: &Metadata) -> Option<Vec<Class>> {
    metadata.is_whole.then_some(())?;
    let rows = |table| metadata.rows(table).into_iter().flatten();
    let reader = ClassReader {
        metadata,
        names: TypeNames::new(metadata),
        interfaces: grouped(rows(Table::InterfaceImpl).map(|[class, base, ..]| (class, base))),
        generics: grouped(rows(Table::GenericParam).map(|[_, _, owner, name, ..]| (owner, name))),
    };
    let class = |(number, row)| reader.class(number, row);
    Some((1..).zip(rows(Table::TypeDef)).filter_map(class).collect())
}

fn grouped(pairs: impl Iterator<Item = (u32, u32)>) -> HashMap<u32, Vec<u32>> {
    let mut groups = HashMap::<u32, Vec<u32>>::default();
    pairs.for_each(|(key, value)| groups.entry(key).or_default().push(value));
    groups
}

/// The tables that describe classes, with indexes of those that would else be searched for each.
struct ClassReader<'a> {
    metadata: &'a Metadata<'a>,
    names: TypeNames<'a>,
    /// By a class's row, the coded indexes of its interfaces.
    interfaces: HashMap<u32, Vec<u32>>,
    /// The names of generic parameters, by twice the row of their class, or one more for a method.
    generics: HashMap<u32, Vec<u32>>,
}

impl ClassReader<'_> {
    fn class(&self, number: u32, row: Row) -> Option<Class> {
        let [flags, name, _, extends, _, first_method, ..] = row;
        let name = self.metadata.string(name).filter(|name| name != MODULE_CLASS);
        let name = qualified(None, name).filter(|name| !name.is_empty())?;
        let namespace = self.names.namespace(number);
        let full_name = qualified(namespace.clone(), Some(name.clone()))?;
        self.metadata.allowance.take(size_of::<Class>() + full_name.len())?;

        let generic_parameters = self.generic_parameters(number << 1);
        let scope = TypeScope { of_class: &generic_parameters, ..TypeScope::default() };
        let bases =
            [&extends].into_iter().chain(self.interfaces.get(&number).into_iter().flatten());
        let base_types = bases.filter_map(|&base| self.names.of_index(base, scope)).collect();
        let methods = self.method_rows(number, first_method).map(|numbers| {
            let row = |number| Some((number, self.metadata.row(Table::MethodDef, number)?));
            let method = |(number, row)| self.method(number, row, scope);
            numbers.map_while(row).filter_map(method).collect()
        });
        Some(Class { name, namespace, full_name, flags, generic_parameters, base_types, methods })
    }

    /// A class's methods reach up to the first of the next class, or to the end of the table.
    fn method_rows(&self, class: u32, first: u32) -> Option<Range<u32>> {
        let end = match self.metadata.row(Table::TypeDef, class + 1) {
            Some([_, _, _, _, _, next_first, ..]) => next_first,
            None if class < self.metadata.count(Table::TypeDef) => first,
            None => self.metadata.count(Table::MethodDef) + 1,
        };
        Some(first..end).filter(|rows| first > 0 && rows.len() <= MOST_METHODS)
    }

    /// All of them, or none if one has no name.
    fn generic_parameters(&self, owner: u32) -> Vec<Vec<u8>> {
        let name = |&index: &u32| self.metadata.string(index).filter(|name| !name.is_empty());
        let names: Option<_> = self.generics.get(&owner).into_iter().flatten().map(name).collect();
        names.unwrap_or_default()
    }

    fn method(&self, number: u32, row: Row, scope: TypeScope) -> Option<Method> {
        let [_, _, flags, name, signature, first_parameter, ..] = row;
        self.metadata.allowance.take(size_of::<Method>())?;
        let name = self.metadata.string(name).filter(|name| !name.is_empty())?;
        let generic_parameters = self.generic_parameters(number << 1 | 1);
        let scope = TypeScope { of_method: &generic_parameters, ..scope };

        let signature = self.metadata.signature(signature).filter(|bytes| bytes.len() >= 3)?;
        let mut rest = &signature[1..];
        if signature[0] & GENERIC_SIGNATURE != 0 {
            take_unsigned(&mut rest);
        }
        let count = Some(take_unsigned(&mut rest)).filter(|&count| count <= MOST_PARAMETERS)?;
        let return_type = Some(self.names.take_type(&mut rest, scope)?)
            .filter(|_| !matches!(&name[..], b".ctor" | b".cctor"));
        let parameter = |index| {
            let type_name = self.names.take_type(&mut rest, scope)?;
            Some(Parameter { name: self.parameter_name(first_parameter, index), type_name })
        };
        let parameters = match first_parameter {
            0 => None,
            _ => Some((0..count).map(parameter).collect::<Option<_>>()?),
        };
        Some(Method { name, flags, generic_parameters, return_type, parameters })
    }

    /// YARA takes the rows in order, though one may describe the result or belong to the next
    /// method, and makes up a name where there is no row.
    fn parameter_name(&self, first: u32, index: u32) -> Option<Vec<u8>> {
        match self.metadata.row(Table::Param, first.saturating_add(index)) {
            Some([_, _, name, ..]) => self.metadata.string(name),
            None => Some(format!("P_{index}").into()),
        }
    }
}
