//! The `dotnet` module.

use crate::case::{Case, on};
use crate::support::executables::Column::{Blob, Guid, Long, Name, Short};
use crate::support::executables::{Assembly, Column, Pe, patched};

const TYPE_DEF: usize = 2;
const FIELD: usize = 4;
const METHOD_DEF: usize = 6;
const PARAM_PTR: usize = 7;
pub const TYPE_SPEC: usize = 27;

/// Rows of the tables of types as coded indexes: `System.Object`, `List`, `IDisposable`, the class
/// `Inner`, and the first signature, which is that of `List<string>`.
const OBJECT: u8 = 1 << 2 | 1;
pub const LIST: u8 = 2 << 2 | 1;
const DISPOSABLE: u8 = 4 << 2 | 1;
const INNER: u8 = 3 << 2;
pub const FIRST_SPEC: u8 = 1 << 2 | 2;

fn class(
    flags: usize,
    namespace: &'static str,
    name: &'static str,
    base: u8,
    first_method: usize,
) -> Vec<Column> {
    vec![
        Long(flags),
        Name(name),
        Name(namespace),
        Short(base.into()),
        Short(1),
        Short(first_method),
    ]
}

fn method(
    flags: usize,
    name: &'static str,
    signature: &[u8],
    first_parameter: usize,
) -> Vec<Column> {
    vec![
        Long(0),
        Short(0),
        Short(flags),
        Name(name),
        Blob(signature.into()),
        Short(first_parameter),
    ]
}

/// `Box<T>` has a constructor and `U Map<U>(T item, ref int count)`. `Inner` lies within it and
/// `Deep` within that, and the interface `IShape` has `double Area(bool)`.
fn types() -> Vec<(usize, Vec<Vec<Column>>)> {
    let reference = |namespace, name| vec![Short(1 << 2 | 2), Name(name), Name(namespace)];
    let references = vec![
        reference("System", "Object"),
        reference("System.Collections.Generic", "List`1"),
        reference("System.Runtime.InteropServices", "GuidAttribute"),
        reference("System", "IDisposable"),
    ];
    let classes = vec![
        class(0, "", "<Module>", 0, 1),
        class(0x101, "App", "Box`1", OBJECT, 1),
        class(3, "", "Inner", FIRST_SPEC, 3),
        class(7, "", "Deep", INNER, 3),
        class(0xa0, "", "IShape", 0, 3),
    ];
    let methods = vec![
        method(0x1806, ".ctor", &[0x20, 0, 1], 1),
        method(0x13, "Map", &[0x10, 1, 2, 0x1e, 0, 0x13, 0, 0x10, 8], 1),
        method(0x464, "Area", &[0x20, 1, 0x0d, 2], 3),
    ];
    let parameter = |sequence, name| vec![Short(0), Short(sequence), Name(name)];
    let generic = |owner, name| vec![Short(0), Short(0), Short(owner), Name(name)];
    vec![
        (1, references),
        (TYPE_DEF, classes),
        (METHOD_DEF, methods),
        (8, vec![parameter(1, "item"), parameter(2, "count")]),
        (9, vec![vec![Short(2), Short(DISPOSABLE.into())]]),
        (TYPE_SPEC, vec![vec![Blob(vec![0x15, 0x12, LIST, 1, 0x0e])]]),
        (41, vec![vec![Short(3), Short(2)], vec![Short(4), Short(3)]]),
        (42, vec![generic(2 << 1, "T"), generic(2 << 1 | 1, "U")]),
    ]
}

fn manifest() -> Vec<(usize, Vec<Vec<Column>>)> {
    let constant =
        |element_type, value: &[u8]| vec![Short(element_type), Short(4), Blob(value.into())];
    let attribute = |parent, text: &str| {
        let value = [&[1, 0, text.len() as u8], text.as_bytes(), &[0, 0]].concat();
        vec![Short(parent), Short(1 << 3 | 3), Blob(value)]
    };
    let version = |numbers: [usize; 4]| numbers.map(Short).to_vec();
    let own = [Long(0), Blob(vec![]), Name("app"), Name("sv")];
    let reference = |name, token: &[u8]| {
        let rest = vec![Long(0), Blob(token.into()), Name(name), Name(""), Blob(vec![])];
        [version([4, 5, 6, 7]), rest].concat()
    };
    let resource = |name, file| vec![Long(0), Long(1), Name(name), Short(file)];
    vec![
        (0, vec![vec![Short(0), Name("app.exe"), Guid(1), Guid(0), Guid(0)]]),
        (10, vec![vec![Short(3 << 3 | 1), Name(".ctor"), Blob(vec![0x20, 1, 1, 0x0e])]]),
        (11, vec![constant(0x0e, b"h\0i\0"), constant(8, &[7; 4]), constant(0x0e, b"")]),
        (12, vec![attribute(1 << 5 | 14, "of-assembly"), attribute(2 << 5 | 3, "of-class")]),
        (26, vec![vec![Name("kernel32.dll")], vec![Name("libc")]]),
        (29, vec![vec![Long(0x9000_0000), Short(1)], vec![Long(0x1010), Short(1)]]),
        (32, vec![[&[Long(0x8004)], &version([1, 2, 3, 4])[..], &own].concat()]),
        (35, vec![reference("mscorlib", b"\xb7z\\V"), reference("plain", b"")]),
        (40, vec![resource("inside", 0), resource("outside", 1 << 2 | 1)]),
    ]
}

pub fn assembly() -> Assembly {
    Assembly {
        tables: types().into_iter().chain(manifest()).collect(),
        user_strings: ["one", "", "två", &"x".repeat(100)].map(String::from).into(),
        resource: b"payload".into(),
        ..Assembly::default()
    }
}

/// The assembly, in which `Area` has no parameters and returns this type.
pub fn returning(signature: &[u8]) -> Assembly {
    let mut assembly = assembly();
    let methods = assembly.tables.get_mut(&METHOD_DEF).unwrap();
    methods[2] = method(6, "Area", &[&[0, 0], signature].concat(), 3);
    assembly
}

fn of(file: Vec<u8>) -> Case {
    on(file).importing("dotnet")
}

/// Assemblies with all their tables.
pub fn whole() -> Vec<Case> {
    let roomy = Assembly { is_64_bit: true, is_roomy: true, ..assembly() };
    [assembly(), roomy].map(|file| classes(tables(of(file.bytes())))).into()
}

pub fn cases() -> Vec<Case> {
    [whole(), signatures(), incomplete_files()].into_iter().flatten().collect()
}

fn tables(case: Case) -> Case {
    case.holds(&[
        r#"dotnet.is_dotnet and dotnet.version == "v4.0.30319" and dotnet.module_name == "app.exe""#,
        r##"dotnet.number_of_streams == 5 and dotnet.streams[1].name == "#Strings""##,
        r##"for 1 s in dotnet.streams : (s.name == "#GUID" and s.size == 32 and uint8(s.offset + 9) == 9)"##,
        r#"dotnet.number_of_guids == 2 and dotnet.guids[0] == "03020100-0504-0706-0809-0a0b0c0d0e0f""#,
        r#"for 1 guid in dotnet.guids : (guid startswith "13121110")"#,
        r#"dotnet.number_of_user_strings == 3 and dotnet.user_strings[0] == "o\x00n\x00e\x00""#,
        r#"dotnet.user_strings[1] == "t\x00v\x00\xe5\x00""#,
        r#"for 1 text in dotnet.user_strings : (text matches /^(x\x00){100}$/)"#,
        r#"dotnet.number_of_constants == 2 and dotnet.constants[0] == "h\x00i\x00""#,
        r#"for 1 text in dotnet.constants : (text == "")"#,
        r#"dotnet.typelib == "of-assembly""#,
        r#"dotnet.number_of_modulerefs == 2 and for 1 name in dotnet.modulerefs : (name == "libc")"#,
        "dotnet.number_of_field_offsets == 1 and for all at_ in dotnet.field_offsets : (at_ == 0x410)",
        r#"dotnet.assembly.name == "app" and dotnet.assembly.culture == "sv""#,
        "dotnet.assembly.version.major == 1 and dotnet.assembly.version.minor == 2",
        "dotnet.assembly.version.build_number == 3 and dotnet.assembly.version.revision_number == 4",
        r#"dotnet.number_of_assembly_refs == 2 and dotnet.assembly_refs[1].name == "plain""#,
        r#"dotnet.assembly_refs[0].public_key_or_token == "\xb7z\\V""#,
        "for all r in dotnet.assembly_refs : (r.version.major == 4 and r.version.minor == 5)",
        "for 2 r in dotnet.assembly_refs : (r.version.build_number == 6 and r.version.revision_number == 7)",
        r#"dotnet.number_of_resources == 2 and dotnet.resources[1].name == "outside""#,
        &format!("for 1 r in dotnet.resources : (r.offset == {} and r.length == 7)", Assembly::RESOURCE),
    ])
    .undefined(&[
        "dotnet.assembly_refs[1].public_key_or_token",
        "dotnet.resources[1].offset",
        "dotnet.user_strings[3]",
        "dotnet.streams[5].name",
    ])
}

fn classes(case: Case) -> Case {
    let class = |index: usize, test: &str| test.replace('@', &format!("dotnet.classes[{index}]."));
    let method = |of: usize, index: usize, test: &str| {
        class(of, &test.replace('@', &format!("@methods[{index}].")))
    };
    case.holds(&[
        "dotnet.number_of_classes == 4",
        &class(0, r#"@name == "Box" and @namespace == "App" and @fullname == "App.Box""#),
        &class(0, r#"@visibility == "public" and @type == "class" and @sealed and not @abstract"#),
        &class(0, r#"@number_of_generic_parameters == 1 and for all g in @generic_parameters : (g == "T")"#),
        &class(0, r#"@number_of_base_types == 2 and @base_types[0] == "System.Object""#),
        &class(0, r#"for 1 base in @base_types : (base == "System.IDisposable")"#),
        &class(1, r#"@fullname == "App.Box.Inner" and @visibility == "private" and @number_of_methods == 0"#),
        &class(1, r#"@base_types[0] == "System.Collections.Generic.List<string>""#),
        &class(2, r#"@namespace == "App.Box.Inner" and @base_types[0] == "App.Box.Inner""#),
        &class(2, r#"@visibility == "protected internal""#),
        &class(3, r#"@fullname == "IShape" and @namespace == "" and @visibility == "internal""#),
        &class(3, r#"@type == "interface" and @abstract and @number_of_base_types == 0"#),
        &method(0, 0, r#"@name == ".ctor" and @visibility == "public" and @number_of_parameters == 0"#),
        &method(0, 1, r#"@static and not @virtual and @visibility == "internal" and @return_type == "U""#),
        &method(0, 1, r#"@number_of_generic_parameters == 1 and for all g in @generic_parameters : (g == "U")"#),
        &method(0, 1, r#"@parameters[0].name == "item" and @parameters[0].type == "T""#),
        &method(3, 0, r#"@abstract and @virtual and @final and not @static and @visibility == "protected""#),
        &method(3, 0, r#"@return_type == "double" and @parameters[0].name == "P_0""#),
        r#"for 1 c in dotnet.classes : (for 1 m in c.methods : (for 1 p in m.parameters : (p.name == "count" and p.type == "ref int")))"#,
    ])
    .undefined(&[&method(0, 0, "@return_type"), &method(0, 2, "@name"), &class(4, "@name")])
}

fn signatures() -> Vec<Case> {
    let primitives =
        [&[0x15, 0x12, LIST, 18], &Vec::from_iter(1..=14)[..], &[0x16, 0x18, 0x19, 0x1c]];
    let deep = |depth| [vec![0x1d; depth], vec![8]].concat();
    let named: [(&[u8], &str); 10] = [
        (
            &primitives.concat(),
            "System.Collections.Generic.List<void,bool,char,sbyte,byte,short,ushort,int,uint,long,\
             ulong,float,double,string,TypedReference,IntPtr,UIntPtr,object>",
        ),
        (&[0x0f, 0x1d, 0x11, INNER], "Ptr<App.Box.Inner[]>"),
        (&[0x1f, OBJECT, 0x20, OBJECT, 0x12, 0x80, OBJECT], "System.Object"),
        (&[0x14, 8, 3, 0, 0], "int[,,]"),
        (&[0x14, 8, 3, 2, 5, 0x81, 0, 3, 0, 0x7b, 4], "int[5,-3...252,2...]"),
        (&[0x14, 8, 2, 0, 2, 0x80, 1, 0xc0, 0, 0, 1], "int[-8192...,-268435456...]"),
        (&[0x1b, 0, 2, 1, 8, 0x0e], "FnPtr<void(int, string)>"),
        (&[0x15, 0x12, LIST, 3, 0x13, 9, 8, 0x17], "System.Collections.Generic.List<,int>"),
        (&[0x12, FIRST_SPEC], "System.Collections.Generic.List<string>"),
        (&deep(16), &format!("int{}", "[]".repeat(16))),
    ];
    let unnamed: [&[u8]; 6] =
        [&deep(17), &[0x17], &[0x12, 0], &[0x13, 0], &[0x14, 8, 0], &[0x14, 8, 1, 2, 1, 1, 0]];
    let named = named.map(|(signature, name)| {
        let test = format!(r#"dotnet.classes[3].methods[0].return_type == "{name}""#);
        of(returning(signature).bytes()).holds(&[&test])
    });
    let unnamed = unnamed.map(|signature| {
        of(returning(signature).bytes()).holds(&["dotnet.classes[3].number_of_methods == 0"])
    });
    named.into_iter().chain(unnamed).collect()
}

fn incomplete_files() -> Vec<Case> {
    let with_table = |number, rows| {
        let mut assembly = assembly();
        assembly.tables.insert(number, rows);
        of(assembly.bytes()).holds(&[r#"dotnet.module_name == "app.exe""#])
    };
    let fields = |count| vec![vec![Short(0), Short(0), Short(0)]; count];
    let after_the_stop = ["dotnet.number_of_classes", "dotnet.assembly.name", "dotnet.typelib"];
    let in_a_circle = vec![vec![Short(3), Short(4)], vec![Short(4), Short(3)]];
    let circle = format!("{}Inner", "Inner.Deep.".repeat(5));
    let native = Pe { sections: vec![(".text", vec![0xc3])], ..Pe::default() }.bytes();
    vec![
        of(native).holds(&["dotnet.is_dotnet == 0"]).undefined(&["dotnet.number_of_streams"]),
        of(b"no program".into())
            .undefined(&["dotnet.is_dotnet", "dotnet.version"])
            .holds(&["not for any c in dotnet.classes : (true)"]),
        of(patched(assembly().bytes(), Assembly::CLI_HEADER, &[73]))
            .holds(&["not dotnet.is_dotnet"]),
        of(Assembly::default().bytes())
            .holds(&["dotnet.number_of_classes == 0 and dotnet.number_of_user_strings == 0"])
            .undefined(&["dotnet.number_of_resources", "dotnet.number_of_constants"]),
        with_table(TYPE_SPEC, vec![vec![Blob(vec![0x12, FIRST_SPEC])]])
            .holds(&["dotnet.classes[1].number_of_base_types == 0"]),
        with_table(41, in_a_circle)
            .holds(&[&format!(r#"dotnet.classes[1].fullname == "{circle}""#)]),
        with_table(PARAM_PTR, vec![vec![Short(1)]]).undefined(&after_the_stop),
        with_table(FIELD, fields(2047)).holds(&[r#"dotnet.assembly.name == "app""#]),
        with_table(FIELD, fields(15_001)).undefined(&after_the_stop),
        wide_indexes(fields(2048)),
    ]
}

/// With so many fields, the parent of a custom attribute takes four bytes.
fn wide_indexes(fields: Vec<Vec<Column>>) -> Case {
    let mut assembly = assembly();
    assembly.tables.insert(FIELD, fields);
    for row in assembly.tables.get_mut(&12).unwrap() {
        row.insert(1, Short(0));
    }
    classes(tables(of(assembly.bytes())))
}
