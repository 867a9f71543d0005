//! The names of types, spelled much as in C#: `System.Collections.Generic.List<int[]>`.
//!
//! A *signature* (ECMA-335, II.23.2) gives a type in prefix form. The one above is `15 12 nn 01 1d
//! 08`: a generic instance of the class in row `nn`, with one argument, an array of `int`.

use foldhash::HashMap;

use super::Metadata;
use super::heaps::compressed_integer;
use super::schema::Table;

/// YARA's bounds. Whatever goes beyond one has no name.
const DEEPEST_TYPE: u32 = 16;
const DEEPEST_CLASS: u32 = 10;
const MOST_DIMENSIONS: u32 = 50;
const MOST_TYPE_ARGUMENTS: u32 = 1000;
pub(super) const MOST_PARAMETERS: u32 = 2000;

/// The class that holds a module's global functions.
pub(super) const MODULE_CLASS: &[u8] = b"<Module>";

/// The element types (II.23.1.16) that more of the signature belongs to.
const POINTER: u8 = 0x0f;
const BY_REFERENCE: u8 = 0x10;
const VALUE_TYPE: u8 = 0x11;
const CLASS: u8 = 0x12;
const CLASS_VARIABLE: u8 = 0x13;
const ARRAY: u8 = 0x14;
const GENERIC_INSTANCE: u8 = 0x15;
const FUNCTION_POINTER: u8 = 0x1b;
const VECTOR: u8 = 0x1d;
const METHOD_VARIABLE: u8 = 0x1e;
const REQUIRED_MODIFIER: u8 = 0x1f;
const OPTIONAL_MODIFIER: u8 = 0x20;

fn primitive(element_type: u8) -> Option<&'static str> {
    Some(match element_type {
        0x01 => "void",
        0x02 => "bool",
        0x03 => "char",
        0x04 => "sbyte",
        0x05 => "byte",
        0x06 => "short",
        0x07 => "ushort",
        0x08 => "int",
        0x09 => "uint",
        0x0a => "long",
        0x0b => "ulong",
        0x0c => "float",
        0x0d => "double",
        0x0e => "string",
        0x16 => "TypedReference",
        0x18 => "IntPtr",
        0x19 => "UIntPtr",
        0x1c => "object",
        _ => return None,
    })
}

/// Where a type is written: the names of the generic parameters there, and how deep it is nested.
#[derive(Clone, Copy, Default)]
pub(super) struct TypeScope<'a> {
    pub(super) of_class: &'a [Vec<u8>],
    pub(super) of_method: &'a [Vec<u8>],
    pub(super) depth: u32,
}

/// Gives the types of one assembly their names.
pub(super) struct TypeNames<'a> {
    metadata: &'a Metadata<'a>,
    /// For each nested class, the row of the class around it.
    enclosing: HashMap<u32, u32>,
}

impl<'a> TypeNames<'a> {
    pub(super) fn new(metadata: &'a Metadata<'a>) -> TypeNames<'a> {
        let mut enclosing = HashMap::default();
        for [inner, outer, ..] in metadata.rows(Table::NestedClass).into_iter().flatten() {
            enclosing.entry(inner).or_insert(outer);
        }
        TypeNames { metadata, enclosing }
    }

    /// The namespace of the class in this row. That of a nested class ends with the class around it.
    pub(super) fn namespace(&self, number: u32) -> Option<Vec<u8>> {
        self.namespace_at(number, 1)
    }

    fn namespace_at(&self, number: u32, depth: u32) -> Option<Vec<u8>> {
        let [flags, _, namespace, ..] = self.metadata.row(Table::TypeDef, number)?;
        let own = self.metadata.string(namespace);
        // The two lowest visibilities are those of classes that are not nested.
        if flags & 7 < 2 {
            return own;
        }
        let outer_name = |&outer: &u32| {
            let [_, name, ..] = self.metadata.row(Table::TypeDef, outer)?;
            let name = self.metadata.string(name);
            (name.as_deref() != Some(MODULE_CLASS)).then_some(())?;
            let namespace =
                if outer == number { own.clone() } else { self.namespace_at(outer, depth + 1) };
            qualified(namespace, name)
        };
        let outer = self.enclosing.get(&number).filter(|_| depth <= DEEPEST_CLASS);
        qualified(outer.and_then(outer_name), own)
    }

    /// The type that a coded index leads to: one that is defined here, one elsewhere, or a signature.
    pub(super) fn of_index(&self, coded: u32, scope: TypeScope) -> Option<Vec<u8>> {
        let (metadata, number) = (self.metadata, coded >> 2);
        match coded & 3 {
            0 => {
                let [_, name, ..] = metadata.row(Table::TypeDef, number)?;
                qualified(self.namespace(number), metadata.string(name))
            }
            1 => {
                let [_, name, namespace, ..] = metadata.row(Table::TypeRef, number)?;
                qualified(metadata.string(namespace), metadata.string(name))
            }
            2 => {
                let [signature, ..] = metadata.row(Table::TypeSpec, number)?;
                let scope = TypeScope { of_method: &[], ..scope };
                self.take_type(&mut &metadata.signature(signature)?[..], scope)
            }
            _ => None,
        }
    }

    /// Takes one type off the front of a signature.
    pub(super) fn take_type(&self, signature: &mut &[u8], scope: TypeScope) -> Option<Vec<u8>> {
        (scope.depth <= DEEPEST_TYPE).then_some(())?;
        self.metadata.allowance.take(0)?;
        let scope = TypeScope { depth: scope.depth + 1, ..scope };
        let around = |before: &[u8], inner: Vec<u8>, after: &[u8]| [before, &inner, after].concat();
        let name = match *signature.split_off_first()? {
            POINTER => around(b"Ptr<", self.take_type(signature, scope)?, b">"),
            BY_REFERENCE => around(b"ref ", self.take_type(signature, scope)?, b""),
            VECTOR => around(b"", self.take_type(signature, scope)?, b"[]"),
            ARRAY => {
                around(b"", self.take_type(signature, scope)?, take_shape(signature)?.as_ref())
            }
            VALUE_TYPE | CLASS => self.of_index(take_unsigned(signature), scope)?,
            CLASS_VARIABLE => scope.of_class.get(take_unsigned(signature) as usize)?.clone(),
            METHOD_VARIABLE => scope.of_method.get(take_unsigned(signature) as usize)?.clone(),
            GENERIC_INSTANCE => {
                let generic = self.take_type(signature, scope)?;
                let count = Some(take_unsigned(signature)).filter(|&n| n <= MOST_TYPE_ARGUMENTS)?;
                [generic, around(b"<", self.take_list(signature, count, b",", scope), b">")]
                    .concat()
            }
            FUNCTION_POINTER => {
                let _calling_convention = signature.split_off_first()?;
                let count = Some(take_unsigned(signature)).filter(|&n| n <= MOST_PARAMETERS)?;
                let result = around(b"FnPtr<", self.take_type(signature, scope)?, b"(");
                around(&result, self.take_list(signature, count, b", ", scope), b")>")
            }
            REQUIRED_MODIFIER | OPTIONAL_MODIFIER => {
                let _modifier = take_unsigned(signature);
                self.take_type(signature, scope)?
            }
            other => primitive(other)?.into(),
        };
        self.metadata.allowance.take(name.len()).map(|()| name)
    }

    /// Takes `count` types, and lists those that have a name.
    fn take_list(
        &self,
        signature: &mut &[u8],
        count: u32,
        separator: &[u8],
        scope: TypeScope,
    ) -> Vec<u8> {
        let mut list = Vec::new();
        for index in (0..count).take_while(|_| self.metadata.allowance.take(0).is_some()) {
            if let Some(name) = self.take_type(signature, scope) {
                list.extend(if index > 0 { separator } else { b"" });
                list.extend(name);
            }
        }
        list
    }
}

/// A name after its namespace, and without the number that a generic type's ends in: ``List`1``.
pub(super) fn qualified(namespace: Option<Vec<u8>>, name: Option<Vec<u8>>) -> Option<Vec<u8>> {
    let Some(name) = name.filter(|name| !name.is_empty()) else { return namespace };
    let mut whole = match namespace.filter(|namespace| !namespace.is_empty()) {
        Some(namespace) => [namespace, name].join(&b'.'),
        None => name,
    };
    whole.truncate(memchr::memchr(b'`', &whole).unwrap_or(whole.len()));
    Some(whole)
}

/// As in YARA, a number that cannot be read is 0, and its bytes stay.
pub(super) fn take_unsigned(signature: &mut &[u8]) -> u32 {
    compressed_integer(signature).map_or(0, |(value, _)| value)
}

/// The sign of a compressed integer is its lowest bit.
fn take_signed(signature: &mut &[u8]) -> i32 {
    let decode =
        |(value, bits): (u32, u32)| (value >> 1) as i32 - ((value & 1) << (bits - 1)) as i32;
    compressed_integer(signature).map_or(0, decode)
}

/// The dimensions of an array. `[,]` has two of no stated size, and `[5,1...3]` two with bounds.
fn take_shape(signature: &mut &[u8]) -> Option<String> {
    let rank =
        Some(take_unsigned(signature)).filter(|rank| (1..=MOST_DIMENSIONS).contains(rank))?;
    let mut take_list = |take_item: fn(&mut &[u8]) -> i32| -> Option<Vec<i32>> {
        let count = Some(take_unsigned(signature)).filter(|&count| count <= rank)?;
        Some((0..count).map(|_| take_item(signature)).collect())
    };
    let sizes = take_list(|signature| take_unsigned(signature) as i32)?;
    let lower_bounds = take_list(take_signed)?;
    let dimension = |index: usize| match (
        lower_bounds.get(index).filter(|&&lower| lower != 0),
        sizes.get(index),
    ) {
        (Some(lower), Some(size)) => format!("{lower}...{}", lower + size - 1),
        (Some(lower), None) => format!("{lower}..."),
        (None, size) => size.map_or(String::new(), i32::to_string),
    };
    Some(format!("[{}]", Vec::from_iter((0..rank as usize).map(dimension)).join(",")))
}
