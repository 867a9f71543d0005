//! What `yara -D` prints: every field of a module for one file, as an indented tree.
//!
//! A module declares its fields as a flat list of paths such as `pe.sections[].name`. The tree is
//! found by grouping those that begin alike.

use std::io::{self, Write};

use crate::budget::{Deadline, WorkBudget};
use crate::content::Source;
use crate::modules::{Field, FieldArguments, FieldShape, Module, ModuleContext, Value};

/// Writes the data of each of `modules` for `source`.
pub(super) fn write(out: &mut Vec<u8>, modules: &[&Module], source: &dyn Source) -> io::Result<()> {
    let deadline = Deadline::default();
    let budget = WorkBudget::new(&deadline, source.size());
    let context = ModuleContext::new(source, &budget);
    for module in modules {
        let is_data = |field: &&Field| !matches!(field.shape, FieldShape::Function(..));
        let fields: Vec<&Field> = module.fields().filter(is_data).collect();
        writeln!(out, "{}", module.name)?;
        let mut tree = Tree { out, context: &context, subscripts: Vec::new() };
        budget.task(|| tree.members(&fields, module.name, 1))?;
    }
    context.take_interruption().map_or(Ok(()), |why| Err(io::Error::other(why.to_string())))
}

/// The state of the walk down one module.
struct Tree<'a> {
    out: &'a mut Vec<u8>,
    context: &'a ModuleContext<'a>,
    /// What stands in each `[]` on the way here.
    subscripts: Vec<Value<'a>>,
}

impl<'a> Tree<'a> {
    /// Writes the members of the structure at `path`, last to first as YARA does.
    fn members(&mut self, fields: &[&Field], path: &str, depth: usize) -> io::Result<()> {
        let mut names: Vec<&str> = Vec::new();
        for field in fields {
            let rest = field.path.strip_prefix(path).and_then(|rest| rest.strip_prefix('.'));
            let name = rest.and_then(|rest| rest.split(['.', '[']).next());
            names.extend(name.filter(|name| !names.contains(name)));
        }
        for name in names.into_iter().rev() {
            let path = format!("{path}.{name}");
            let below = fields.iter().copied().filter(|field| field.path.starts_with(&path));
            self.node(&below.collect::<Vec<_>>(), &path, name, depth)?;
        }
        Ok(())
    }

    /// Writes whatever is at `path`, under `heading`.
    fn node(
        &mut self,
        fields: &[&Field],
        path: &str,
        heading: &str,
        depth: usize,
    ) -> io::Result<()> {
        let at_path = || fields.iter().copied().filter(|field| field.path == path);
        write!(self.out, "{}{heading}", "\t".repeat(depth))?;
        let Some(field) = at_path().find(|field| field.shape != FieldShape::Key) else {
            writeln!(self.out)?;
            return self.members(fields, path, depth + 1);
        };
        let length = match (field.shape, self.get(field)) {
            (FieldShape::Constant(value), _) => return writeln!(self.out, " = {value}"),
            (FieldShape::Scalar(_), value) => return writeln!(self.out, " = {}", spell(value)),
            (_, length) => length.and_then(|length| length.integer()).unwrap_or(0),
        };
        writeln!(self.out)?;
        let keys = at_path().find(|field| field.shape == FieldShape::Key);
        // The budget ends a list whose length a damaged file has made up.
        let context = self.context;
        for index in (0..length).take_while(|_| context.spend(1000).is_some()) {
            self.subscripts.push(index.into());
            let mut heading = format!("[{index}]");
            if let Some(key) = keys.and_then(|keys| self.get(keys)) {
                heading = escaped(key.text().unwrap_or_default());
                self.subscripts.pop();
                self.subscripts.push(key);
            }
            self.node(fields, &format!("{path}[]"), &heading, depth + 1)?;
            self.subscripts.pop();
        }
        Ok(())
    }

    fn get(&self, field: &Field) -> Option<Value<'a>> {
        (field.get)(self.context, FieldArguments(&self.subscripts))
    }
}

fn spell(value: Option<Value>) -> String {
    match value {
        Some(Value::Integer(integer)) => integer.to_string(),
        Some(Value::Float(float)) => format!("{float:.6}"),
        Some(Value::Text(text)) => format!("\"{}\"", escaped(&text)),
        Some(Value::Regex(_)) | None => "YR_UNDEFINED".to_owned(),
    }
}

fn escaped(bytes: &[u8]) -> String {
    super::lines::with_escapes(bytes, |byte| format!("\\x{byte:02x}"))
}
