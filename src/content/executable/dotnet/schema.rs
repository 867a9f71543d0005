//! The columns of each metadata table (ECMA-335, II.22).
//!
//! Tables lie one after another, so finding one takes the sizes of all before it.

use Column::{Blob, Coded, Guid, Index, String, U16, U32};
use Table::*;

/// The tables, by their numbers. Those that end in `Ptr` occur in unoptimised metadata only.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Table {
    Module,
    TypeRef,
    TypeDef,
    FieldPtr,
    Field,
    MethodPtr,
    MethodDef,
    ParamPtr,
    Param,
    InterfaceImpl,
    MemberRef,
    Constant,
    CustomAttribute,
    FieldMarshal,
    DeclSecurity,
    ClassLayout,
    FieldLayout,
    StandAloneSig,
    EventMap,
    EventPtr,
    Event,
    PropertyMap,
    PropertyPtr,
    Property,
    MethodSemantics,
    MethodImpl,
    ModuleRef,
    TypeSpec,
    ImplMap,
    FieldRva,
    EncLog,
    EncMap,
    Assembly,
    AssemblyProcessor,
    AssemblyOs,
    AssemblyRef,
    AssemblyRefProcessor,
    AssemblyRefOs,
    File,
    ExportedType,
    ManifestResource,
    NestedClass,
    GenericParam,
    MethodSpec,
    GenericParamConstraint,
}

/// What a column holds. All but the numbers have two bytes, or four if that is too few.
#[derive(Clone, Copy)]
pub(super) enum Column {
    U16,
    U32,
    /// An index into the heap of that name.
    String,
    Guid,
    Blob,
    /// A row of that table, counted from 1.
    Index(Table),
    /// A row of one of several tables. So many low bits say of which.
    Coded(u32, &'static [Table]),
}

pub(super) const MOST_COLUMNS: usize = 9;

const TYPE_DEF_OR_REF: Column = Coded(2, &[TypeDef, TypeRef, TypeSpec]);
const HAS_CONSTANT: Column = Coded(2, &[Field, Param, Property]);
const HAS_FIELD_MARSHAL: Column = Coded(1, &[Field, Param]);
const HAS_DECL_SECURITY: Column = Coded(2, &[TypeDef, MethodDef, Assembly]);
const MEMBER_REF_PARENT: Column = Coded(3, &[TypeDef, TypeRef, ModuleRef, MethodDef, TypeSpec]);
const HAS_SEMANTICS: Column = Coded(1, &[Event, Property]);
const METHOD_DEF_OR_REF: Column = Coded(1, &[MethodDef, MemberRef]);
const MEMBER_FORWARDED: Column = Coded(1, &[Field, MethodDef]);
const IMPLEMENTATION: Column = Coded(2, &[File, AssemblyRef, ExportedType]);
const CUSTOM_ATTRIBUTE_TYPE: Column = Coded(3, &[MethodDef, MemberRef]);
const RESOLUTION_SCOPE: Column = Coded(2, &[Module, ModuleRef, AssemblyRef, TypeRef]);
const TYPE_OR_METHOD_DEF: Column = Coded(1, &[TypeDef, MethodDef]);
#[rustfmt::skip]
const HAS_CUSTOM_ATTRIBUTE: Column = Coded(5, &[
    MethodDef, Field, TypeRef, TypeDef, Param, InterfaceImpl, MemberRef, Module, DeclSecurity,
    Property, Event, StandAloneSig, ModuleRef, TypeSpec, Assembly, AssemblyRef, File, ExportedType,
    ManifestResource, GenericParam, GenericParamConstraint, MethodSpec,
]);

/// Every table with its columns, in the order of their numbers.
pub(super) const SCHEMA: [(Table, &[Column]); 45] = [
    (Module, &[U16, String, Guid, Guid, Guid]),
    (TypeRef, &[RESOLUTION_SCOPE, String, String]),
    (TypeDef, &[U32, String, String, TYPE_DEF_OR_REF, Index(Field), Index(MethodDef)]),
    (FieldPtr, &[Index(Field)]),
    (Field, &[U16, String, Blob]),
    (MethodPtr, &[Index(MethodDef)]),
    (MethodDef, &[U32, U16, U16, String, Blob, Index(Param)]),
    (ParamPtr, &[Index(Param)]),
    (Param, &[U16, U16, String]),
    (InterfaceImpl, &[Index(TypeDef), TYPE_DEF_OR_REF]),
    (MemberRef, &[MEMBER_REF_PARENT, String, Blob]),
    (Constant, &[U16, HAS_CONSTANT, Blob]),
    (CustomAttribute, &[HAS_CUSTOM_ATTRIBUTE, CUSTOM_ATTRIBUTE_TYPE, Blob]),
    (FieldMarshal, &[HAS_FIELD_MARSHAL, Blob]),
    (DeclSecurity, &[U16, HAS_DECL_SECURITY, Blob]),
    (ClassLayout, &[U16, U32, Index(TypeDef)]),
    (FieldLayout, &[U32, Index(Field)]),
    (StandAloneSig, &[Blob]),
    (EventMap, &[Index(TypeDef), Index(Event)]),
    (EventPtr, &[Index(Event)]),
    (Event, &[U16, String, TYPE_DEF_OR_REF]),
    (PropertyMap, &[Index(TypeDef), Index(Property)]),
    (PropertyPtr, &[Index(Property)]),
    (Property, &[U16, String, Blob]),
    (MethodSemantics, &[U16, Index(MethodDef), HAS_SEMANTICS]),
    (MethodImpl, &[Index(TypeDef), METHOD_DEF_OR_REF, METHOD_DEF_OR_REF]),
    (ModuleRef, &[String]),
    (TypeSpec, &[Blob]),
    (ImplMap, &[U16, MEMBER_FORWARDED, String, Index(ModuleRef)]),
    (FieldRva, &[U32, Index(Field)]),
    (EncLog, &[U32, U32]),
    (EncMap, &[U32]),
    (Assembly, &[U32, U16, U16, U16, U16, U32, Blob, String, String]),
    (AssemblyProcessor, &[U32]),
    (AssemblyOs, &[U32, U32, U32]),
    (AssemblyRef, &[U16, U16, U16, U16, U32, Blob, String, String, Blob]),
    (AssemblyRefProcessor, &[U32, Index(AssemblyRef)]),
    (AssemblyRefOs, &[U32, U32, U32, Index(AssemblyRef)]),
    (File, &[U32, String, Blob]),
    (ExportedType, &[U32, U32, String, String, IMPLEMENTATION]),
    (ManifestResource, &[U32, U32, String, IMPLEMENTATION]),
    (NestedClass, &[Index(TypeDef), Index(TypeDef)]),
    (GenericParam, &[U16, U16, TYPE_OR_METHOD_DEF, String]),
    (MethodSpec, &[METHOD_DEF_OR_REF, Blob]),
    (GenericParamConstraint, &[Index(GenericParam), TYPE_DEF_OR_REF]),
];
