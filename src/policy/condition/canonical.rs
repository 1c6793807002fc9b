//! A condition in a form that can be compared across policies.

use std::collections::BTreeSet;

use cel::IdedExpr;
use cel::common::ast::{EntryExpr, Expr, LiteralValue, operators};

use super::variables::Variable;
use super::{Condition, ENVIRONMENT};
use crate::policy::{Input, Parameter, PathPattern};

/// The operands of a condition's top-level `&&`. Their order, their layout and the names of path
/// parameters do not change it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CanonicalCondition {
    operands: BTreeSet<Node>,
    reads_body: bool,
}

/// A node of the syntax tree, and its children.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Node(Label, Vec<Node>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Label {
    /// `path.NAME`, as the position of its segment.
    Parameter(Parameter),
    /// Any other use of `path`, which may depend on the names of the parameters.
    Path(Vec<(Parameter, String)>),
    Name(String),
    Field {
        name: String,
        is_presence_test: bool,
    },
    Call {
        function: String,
        has_target: bool,
    },
    Loop(Vec<String>),
    List(Vec<usize>),
    Map(Vec<bool>),
    Text(String),
    Bytes(Vec<u8>),
    Bool(bool),
    Int(i64),
    Uint(u64),
    /// The bits of the number.
    Double(u64),
    Null,
    /// The source, for syntax that has no label here.
    Source(String),
}

impl Condition {
    /// The inputs that it may read.
    pub fn inputs(&self) -> impl Iterator<Item = Input> + use<> {
        let reads = [
            (Input::Address, self.reads_request("address")),
            (Input::Query, self.reads_request("query")),
            (Input::Headers, self.reads_request("headers")),
            (Input::Body, self.reads_body()),
            (Input::Resource, self.reads_resource()),
            (Input::Claims, self.reads_claims()),
            (Input::Roles, self.analysis().may_read(Variable::Caller, "roles")),
        ];
        reads.into_iter().filter_map(|(input, is_read)| is_read.then_some(input))
    }

    /// The condition as it reads on a route with this `path`.
    pub fn canonical(&self, path: &PathPattern) -> CanonicalCondition {
        // The compiled tree has been rewritten for evaluation, so the source is parsed again.
        let parsed = ENVIRONMENT.parser().parse(&self.source).ok();
        let root = parsed.and_then(|expression| Node::of(&expression, path, false));
        let mut pending = vec![root.unwrap_or_else(|| {
            Node(Label::Source(self.source.clone()), vec![Node::whole_path(path)])
        })];
        let mut operands = BTreeSet::new();
        while let Some(node) = pending.pop() {
            if node.is_call(operators::LOGICAL_AND) {
                pending.extend(node.1);
            } else {
                operands.insert(node);
            }
        }
        CanonicalCondition { operands, reads_body: self.reads_body() }
    }
}

impl CanonicalCondition {
    /// Whether every request that meets this condition also meets `other`.
    pub fn implies(&self, other: &Self) -> bool {
        // A further operand can name a query parameter or a key, and so lift a check on the body.
        self == other || (!other.reads_body && self.operands.is_superset(&other.operands))
    }

    /// The roles that it tests as `'NAME' in caller.roles`; `None` if it reads them in another way.
    pub fn tested_roles(&self) -> Option<BTreeSet<&str>> {
        let mut roles = BTreeSet::new();
        let mut pending: Vec<&Node> = self.operands.iter().collect();
        while let Some(node) = pending.pop() {
            match (node.1.as_slice(), node.field_of_caller()) {
                ([Node(Label::Text(role), _), list], _)
                    if node.is_call(operators::IN) && list.field_of_caller() == Some("roles") =>
                {
                    roles.insert(role.as_str());
                }
                (_, Some(field)) if field != "roles" => {}
                _ if node.is_caller() => return None,
                (children, _) => pending.extend(children),
            }
        }
        Some(roles)
    }
}

impl Node {
    /// `is_shadowed` is set inside a loop whose variable is named `path`.
    fn of(node: &IdedExpr, path: &PathPattern, mut is_shadowed: bool) -> Option<Self> {
        let is_path = |node: &IdedExpr| matches!(&node.expr, Expr::Ident(name) if name == "path");
        let (label, children): (Label, Vec<&IdedExpr>) = match &node.expr {
            Expr::Ident(_) if is_path(node) => return Some(Self::whole_path(path)),
            Expr::Ident(name) => (Label::Name(name.clone()), Vec::new()),
            Expr::Select(select) => match path.parameter(&select.field) {
                Some(parameter) if is_path(&select.operand) && !select.test && !is_shadowed => {
                    (Label::Parameter(parameter), Vec::new())
                }
                _ => (
                    Label::Field { name: select.field.clone(), is_presence_test: select.test },
                    vec![&select.operand],
                ),
            },
            Expr::Call(call) => (
                Label::Call { function: call.func_name.clone(), has_target: call.target.is_some() },
                call.target.as_deref().into_iter().chain(&call.args).collect(),
            ),
            Expr::Comprehension(each) => {
                let names = [&each.iter_var, &each.accu_var].into_iter().chain(&each.iter_var2);
                let names: Vec<String> = names.cloned().collect();
                is_shadowed |= names.iter().any(|name| name == "path");
                let steps = [&each.accu_init, &each.loop_cond, &each.loop_step, &each.result];
                (Label::Loop(names), [&each.iter_range].into_iter().chain(steps).collect())
            }
            Expr::List(list) => {
                (Label::List(list.optional_indices.clone()), list.elements.iter().collect())
            }
            Expr::Map(map) => {
                let entries = map.entries.iter().map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(pair) => Some(pair),
                    EntryExpr::StructField(_) => None,
                });
                let entries: Vec<_> = entries.collect::<Option<_>>()?;
                (
                    Label::Map(entries.iter().map(|pair| pair.optional).collect()),
                    entries.iter().flat_map(|pair| [&pair.key, &pair.value]).collect(),
                )
            }
            Expr::Literal(literal) => (Label::of_literal(literal), Vec::new()),
            Expr::Struct(_) | Expr::Unspecified => return None,
        };
        let children = children.into_iter().map(|child| Self::of(child, path, is_shadowed));
        Some(Self(label, children.collect::<Option<_>>()?))
    }

    fn whole_path(path: &PathPattern) -> Self {
        let names = path.parameters().map(|(parameter, name)| (parameter, name.to_owned()));
        Self(Label::Path(names.collect()), Vec::new())
    }

    fn is_call(&self, name: &str) -> bool {
        matches!(&self.0, Label::Call { function, .. } if function == name)
    }

    /// Whether it is `caller`, or source that may contain it.
    fn is_caller(&self) -> bool {
        matches!(&self.0, Label::Name(name) if name == Variable::Caller.name())
            || matches!(self.0, Label::Source(_))
    }

    fn field_of_caller(&self) -> Option<&str> {
        match (&self.0, self.1.as_slice()) {
            (Label::Field { name, .. }, [operand]) if operand.is_caller() => Some(name),
            _ => None,
        }
    }
}

impl Label {
    fn of_literal(literal: &LiteralValue) -> Self {
        match literal {
            LiteralValue::String(text) => Self::Text(text.inner().to_owned()),
            LiteralValue::Bytes(bytes) => Self::Bytes(bytes.inner().to_vec()),
            LiteralValue::Boolean(flag) => Self::Bool(*flag.inner()),
            LiteralValue::Int(number) => Self::Int(*number.inner()),
            LiteralValue::UInt(number) => Self::Uint(*number.inner()),
            LiteralValue::Double(number) => Self::Double(number.inner().to_bits()),
            LiteralValue::Null => Self::Null,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(path: &str, source: &str) -> CanonicalCondition {
        Condition::compile(source, Default::default())
            .unwrap()
            .canonical(&PathPattern::parse(path).unwrap())
    }

    #[test]
    fn a_parameter_counts_by_its_position() {
        assert_eq!(on("/{a}", "path.a=='x'"), on("/{b}", "path.b  ==  \"x\""));
        assert_ne!(on("/{a}/{b}", "path.a == 'x'"), on("/{b}/{a}", "path.a == 'x'"));
        assert_ne!(on("/{a}/{b}", "path['a'] == 'x'"), on("/{b}/{a}", "path['a'] == 'x'"));
        let shadowed = |name| format!("resource.all(path, path.{name} == 1)");
        assert_ne!(on("/{a}", &shadowed("a")), on("/{b}", &shadowed("b")));
    }

    #[test]
    fn only_a_further_operand_of_and_narrows() {
        let base = on("/", "resource.a == 1");
        assert!(on("/", "resource.b && resource.a == 1").implies(&base));
        assert!(!base.implies(&on("/", "resource.b && resource.a == 1")));
        for other in ["resource.b || resource.a == 1", "resource.a == 1u", "resource.a == 2"] {
            assert!(!on("/", other).implies(&base), "{other}");
        }
        let body = on("/", "request.body.a == 1");
        assert!(!on("/", "request.body.a == 1 && has(request.query.a)").implies(&body));
    }

    #[test]
    fn tested_roles_are_known_only_for_plain_membership_tests() {
        let plain = on("/", "'a' in caller.roles || !('b' in caller.roles) && caller.via == 'c'");
        assert_eq!(plain.tested_roles(), Some(["a", "b"].into()));
        for other in ["size(caller.roles) > 1", "'a' in caller['roles']", "tenant in caller.roles"]
        {
            assert_eq!(on("/", other).tested_roles(), None, "{other}");
        }
    }
}
