//! Names in a condition: loop variables, rules, external variables and the fields of modules.

use boreal_parser::expression::{Expression, Identifier, IdentifierOperationType};

use super::{Lowering, RuleFrame, Typed, missing};
use crate::modules::{Field, FieldRef, FieldShape, Module, Type};
use crate::rule::script::{Binary, Items, NamePart, Node, NodeId};
use crate::syntax::diagnostic::closest;
use crate::syntax::yara::split::undisguised;
use crate::syntax::{Parsed, SyntaxProblem};

/// What a name stands for.
#[derive(Clone)]
pub(super) enum Binding {
    Value(Typed),
    Member(Member),
}

/// The start of a path into a module, such as `pe.sections[0]`.
#[derive(Clone)]
pub(super) struct Member {
    path: String,
    subscripts: Vec<NodeId>,
}

impl Member {
    fn fields(&self) -> impl Iterator<Item = &'static Field> {
        let all = Module::of(&self.path).into_iter().flat_map(Module::fields);
        all.filter(|field| field.path == self.path)
    }

    fn field(&self, shape: FieldShape) -> Option<&'static Field> {
        self.fields().find(|field| field.shape == shape)
    }

    /// Whether the path names a field, or is the start of one that does.
    fn exists(&self) -> bool {
        let mut all = Module::of(&self.path).into_iter().flat_map(Module::fields);
        all.any(|field| {
            let rest = field.path.strip_prefix(&self.path);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        })
    }

    /// The message for a path that does not exist, with the sibling that may have been meant.
    fn unknown(&self) -> String {
        let (parent, name) = self.path.split_at(self.path.rfind('.').map_or(0, |dot| dot + 1));
        let all = Module::of(&self.path).into_iter().flat_map(Module::fields);
        let siblings =
            all.filter_map(|field| field.path.strip_prefix(parent)?.split(['.', '[']).next());
        let advice = closest(name, siblings).map(|meant| format!("; did you mean `{meant}`?"));
        format!("{} is not a field that weir knows{}", self.path, advice.unwrap_or_default())
    }

    fn item(mut self, subscript: NodeId) -> Member {
        self.path.push_str("[]");
        self.subscripts.push(subscript);
        self
    }

    fn call(&self, field: &'static Field, arguments: &[NodeId]) -> Node {
        Node::Field(FieldRef(field), [&self.subscripts, arguments].concat())
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn identifier(
        &mut self,
        identifier: &'a Identifier,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        match self.resolve(identifier, frame)? {
            Binding::Value(typed) => Ok(typed),
            Binding::Member(member) => self.value_of(&member),
        }
    }

    pub(super) fn entry_point(&mut self) -> Parsed<Typed> {
        self.value_of(&Member { path: "entrypoint".to_owned(), subscripts: Vec::new() })
    }

    /// A loop over an array or a dictionary goes through its indexes.
    pub(super) fn collection(
        &mut self,
        identifier: &'a Identifier,
        index: NodeId,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<(Items, Vec<Binding>)> {
        let Binding::Member(member) = self.resolve(identifier, frame)? else {
            return self.refuse("a loop cannot go through a single value");
        };
        let Some(length) = member.field(FieldShape::Array).or(member.field(FieldShape::Dictionary))
        else {
            return self.misused(&member, "an array or a dictionary");
        };
        let length = self.integer_node(member.call(length, &[]))?;
        let (zero, one) = (self.push(Node::Integer(0))?, self.integer_node(Node::Integer(1))?);
        let (last, _) = self.combine(Binary::Subtract, length, one)?;
        let bindings = match member.field(FieldShape::Key) {
            Some(keys) => {
                let key = self.push(member.call(keys, &[index]))?;
                vec![Binding::Value((key, Type::Text)), Binding::Member(member.item(key))]
            }
            None => vec![Binding::Member(member.item(index))],
        };
        Ok((Items::Range([zero, last]), bindings))
    }

    fn resolve(
        &mut self,
        identifier: &'a Identifier,
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Binding> {
        let name = undisguised(&identifier.name);
        let mut binding = self.bind(name, frame)?;
        for operation in &identifier.operations {
            let Binding::Member(mut member) = binding else {
                return self.refuse(format!("{name} is used as if it had members"));
            };
            binding = match &operation.op {
                IdentifierOperationType::Subfield(field) => {
                    member.path = format!("{}.{field}", member.path);
                    if let Some(cause) = missing::field(&member.path) {
                        return Err(SyntaxProblem::new(self.offset, cause));
                    } else if !member.exists() {
                        return self.refuse(member.unknown());
                    }
                    Binding::Member(member)
                }
                IdentifierOperationType::Subscript(subscript) => {
                    let key_type = match (
                        member.field(FieldShape::Array),
                        member.field(FieldShape::Dictionary),
                    ) {
                        (Some(_), _) => Type::Integer,
                        (_, Some(_)) => Type::Text,
                        _ => return self.misused(&member, "an array or a dictionary"),
                    };
                    Binding::Member(member.item(self.typed(subscript, key_type, frame)?))
                }
                IdentifierOperationType::FunctionCall(arguments) => {
                    Binding::Value(self.call(&member, arguments, frame)?)
                }
            };
        }
        Ok(binding)
    }

    fn bind(&mut self, name: &str, frame: &RuleFrame) -> Parsed<Binding> {
        if let Some((_, binding)) = frame.variables.iter().find(|(variable, _)| *variable == name) {
            return Ok(binding.clone());
        }
        if self.namespace.imports.contains(name) {
            return match Module::named(name) {
                Some(_) => {
                    Ok(Binding::Member(Member { path: name.to_owned(), subscripts: Vec::new() }))
                }
                None => Err(SyntaxProblem::new(self.offset, missing::module(name))),
            };
        }
        if let Some(&index) = self.namespace.by_name.get(name)
            && let Some(node) = self.earlier_rule(index, frame)?
        {
            return Ok(Binding::Value((node, Type::Integer)));
        }
        let defined = self.settings.defines.iter().rfind(|(defined, _)| defined == name);
        self.lowered.map.has_external |= defined.is_some();
        let (node, node_type) = match (defined, name) {
            (Some((_, value)), _) => external(value),
            (_, "filepath") => (Node::Name(NamePart::Path), Type::Text),
            (_, "filename") => (Node::Name(NamePart::FileName), Type::Text),
            (_, "extension") => (Node::Name(NamePart::Extension), Type::Text),
            _ if Module::named(name).is_some() => {
                return self.refuse(format!("the file lacks `import \"{name}\"`"));
            }
            _ => {
                return self.refuse(format!(
                    "{name} is neither an earlier rule nor an external variable (see --define)"
                ));
            }
        };
        Ok(Binding::Value((self.push(node)?, node_type)))
    }

    fn value_of(&mut self, member: &Member) -> Parsed<Typed> {
        let value = member.fields().find_map(|field| match field.shape {
            FieldShape::Constant(value) => Some((Node::Integer(value), Type::Integer)),
            FieldShape::Scalar(value_type) => Some((member.call(field, &[]), value_type)),
            _ => None,
        });
        let Some((node, value_type)) = value else { return self.misused(member, "a value") };
        Ok((self.push(node)?, value_type))
    }

    fn call(
        &mut self,
        member: &Member,
        arguments: &'a [Expression],
        frame: &mut RuleFrame<'a>,
    ) -> Parsed<Typed> {
        let typed = arguments.iter().map(|argument| self.expression(argument, frame));
        let (nodes, types): (Vec<NodeId>, Vec<Type>) = typed.collect::<Parsed<_>>()?;
        let overload = member.fields().find_map(|field| match field.shape {
            FieldShape::Function(parameters, result) if parameters == types => {
                Some((field, result))
            }
            _ => None,
        });
        let Some((field, result)) = overload else {
            let types: Vec<String> = types.iter().map(Type::to_string).collect();
            return self.misused(member, &format!("a function of ({})", types.join(", ")));
        };
        Ok((self.push(member.call(field, &nodes))?, result))
    }

    fn misused<T>(&self, member: &Member, wanted: &str) -> Parsed<T> {
        self.refuse(format!("{} is not {wanted}", member.path))
    }
}

/// An external variable takes its type from how its value is spelled, as with `yara -d`.
fn external(value: &str) -> (Node, Type) {
    let is_decimal =
        value.contains('.') && value.bytes().all(|byte| b"-.0123456789".contains(&byte));
    match (value.parse::<bool>(), value.parse::<i64>(), value.parse::<f64>()) {
        (Ok(truth), ..) => (Node::Integer(truth.into()), Type::Integer),
        (_, Ok(integer), _) if !value.starts_with('+') => (Node::Integer(integer), Type::Integer),
        (.., Ok(float)) if is_decimal => (Node::Float(float.to_bits()), Type::Float),
        _ => (Node::Text(value.into()), Type::Text),
    }
}
