//! What an expression reads, and the mistakes in it that can be found without a request.

use cel::IdedExpr;
use cel::common::ast::{
    CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, SelectExpr, operators,
};

use super::addresses;
use super::variables::{CREDENTIAL_HEADERS, Variable};

pub const MAX_DEPTH: u16 = 32;
/// Each level multiplies the work by the length of a list that a request may supply.
const MAX_NESTED_LOOPS: usize = 2;

pub const FUNCTIONS: &[&str] = &[
    "size",
    "contains",
    "startsWith",
    "endsWith",
    "matches",
    "int",
    "uint",
    "double",
    "string",
    "bool",
    "type",
    "timestamp",
    "duration",
    "getFullYear",
    "getMonth",
    "getDate",
    "getDayOfMonth",
    "getDayOfWeek",
    "getDayOfYear",
    "getHours",
    "getMinutes",
    "getSeconds",
];
const TYPE_NAMES: &[&str] =
    &["int", "uint", "double", "string", "bool", "list", "map", "null_type"];

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ConditionError {
    #[error("the expression is not valid CEL: {0}")]
    Syntax(String),
    #[error("the expression is not valid CEL, and holds a non-breaking space or a curly quote")]
    LookAlike,
    #[error("the expression is over the limit of {0} bytes")]
    TooLong(usize),
    #[error("the expression is nested more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("the expression has more than {MAX_NESTED_LOOPS} loops inside each other")]
    TooManyLoops,
    #[error("unknown variable `{0}`; there are caller, request, path, tenant, resource and now")]
    UnknownVariable(String),
    #[error("`{variable}` has no field `{field}`; it has {known}")]
    UnknownField { variable: &'static str, field: String, known: String },
    #[error("header names are in lower case here: `{0}`")]
    HeaderCase(String),
    #[error("a `-` after a field's name subtracts; it is no part of the name")]
    HyphenatedField(String, String),
    #[error("a condition cannot see the header `{0}`, which carries credentials")]
    CredentialHeader(String),
    #[error("unknown function `{0}`")]
    UnknownFunction(String),
    #[error("`{function}` needs {expected}, and `{literal}` is not one")]
    BadLiteral { function: String, expected: &'static str, literal: String },
}

impl From<cel::ParseErrors> for ConditionError {
    fn from(errors: cel::ParseErrors) -> Self {
        if errors.errors.iter().any(|error| error.msg.contains("Recursion limit")) {
            return Self::TooDeep;
        }
        Self::Syntax(errors.errors.first().map_or_else(String::new, |first| {
            let summary = first.msg.split(" expecting ").next().unwrap_or(&first.msg);
            format!("{} (character {})", summary.trim_start_matches("Syntax error: "), first.pos.1)
        }))
    }
}

#[derive(Debug, Default)]
pub struct Analysis {
    /// Each use of a variable, with the field if the use is `variable.field`.
    uses: Vec<(Variable, Option<String>)>,
    /// Every field name and string literal: the names under which a header or parameter may be read.
    pub names: Vec<String>,
    pub body_fields: Vec<String>,
    /// The names read as `request.query.NAME`.
    pub query_names: Vec<String>,
    pub has_nested_loops: bool,
}

impl Analysis {
    pub fn of(expression: &IdedExpr) -> Result<Self, ConditionError> {
        let mut walk = Walk::default();
        walk.visit(expression, 0)?;
        Ok(walk.found)
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        Variable::ALL.into_iter().filter(|variable| self.reads(*variable))
    }

    pub fn reads(&self, variable: Variable) -> bool {
        self.uses.iter().any(|(used, _)| *used == variable)
    }

    pub fn may_read(&self, variable: Variable, field: &str) -> bool {
        self.uses.iter().any(|(used, name)| {
            *used == variable && name.as_deref().is_none_or(|name| name == field)
        })
    }

    pub fn fields_of(&self, variable: Variable) -> impl Iterator<Item = &str> {
        self.uses
            .iter()
            .filter(move |(used, _)| *used == variable)
            .filter_map(|(_, field)| field.as_deref())
    }
}

#[derive(Default)]
struct Walk<'a> {
    found: Analysis,
    loop_variables: Vec<&'a str>,
    /// The variable and the range of each loop around the current node.
    loop_ranges: Vec<(&'a str, &'a IdedExpr)>,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, node: &'a IdedExpr, depth: u16) -> Result<(), ConditionError> {
        if depth > MAX_DEPTH {
            return Err(ConditionError::TooDeep);
        }
        match &node.expr {
            Expr::Ident(name) => self.use_of(name, None),
            Expr::Select(SelectExpr { operand, field, .. }) => self.field(operand, field, depth),
            Expr::Call(call) => self.call(call, depth),
            Expr::Comprehension(each) => self.comprehension(each, depth),
            Expr::List(list) => {
                list.elements.iter().try_for_each(|item| self.visit(item, depth + 1))
            }
            Expr::Map(map) => map.entries.iter().try_for_each(|entry| match &entry.expr {
                EntryExpr::MapEntry(pair) => {
                    self.visit(&pair.key, depth + 1)?;
                    self.visit(&pair.value, depth + 1)
                }
                EntryExpr::StructField(field) => self.visit(&field.value, depth + 1),
            }),
            Expr::Literal(_) => {
                self.found.names.extend(string_literal(node).map(str::to_owned));
                Ok(())
            }
            Expr::Struct(_) | Expr::Unspecified => {
                Err(ConditionError::Syntax("message literals are not supported".to_owned()))
            }
        }
    }

    fn field(
        &mut self,
        operand: &'a IdedExpr,
        field: &str,
        depth: u16,
    ) -> Result<(), ConditionError> {
        self.found.names.push(field.to_owned());
        if let Expr::Ident(name) = &operand.expr {
            return self.use_of(name, Some(field));
        }
        self.note_request_key(operand, field)?;
        self.visit(operand, depth + 1)
    }

    /// A key that can never be present would make `!(key in ...)` always true.
    fn note_request_key(&mut self, map: &IdedExpr, key: &str) -> Result<(), ConditionError> {
        let Some((operand, field)) = selection(map) else {
            return Ok(());
        };
        if !matches!(&operand.expr, Expr::Ident(name) if name == "request") {
            return Ok(());
        }
        if field == "body" {
            self.found.body_fields.push(key.to_owned());
        }
        if field == "query" {
            self.found.query_names.push(key.to_owned());
        }
        let lower = key.to_ascii_lowercase();
        if field == "headers" && CREDENTIAL_HEADERS.contains(&lower.as_str()) {
            return Err(ConditionError::CredentialHeader(lower));
        }
        if field == "headers" && lower != key {
            return Err(ConditionError::HeaderCase(lower));
        }
        Ok(())
    }

    fn use_of(&mut self, name: &str, field: Option<&str>) -> Result<(), ConditionError> {
        if self.loop_variables.contains(&name) || TYPE_NAMES.contains(&name) {
            return Ok(());
        }
        let variable = Variable::ALL.into_iter().find(|variable| variable.name() == name);
        let variable = variable.ok_or_else(|| ConditionError::UnknownVariable(name.to_owned()))?;
        if let (Some(field), Some(known)) = (field, variable.fields())
            && !known.contains(&field)
        {
            let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            return Err(ConditionError::UnknownField {
                variable: variable.name(),
                field: field.to_owned(),
                known,
            });
        }
        self.found.uses.push((variable, field.map(str::to_owned)));
        Ok(())
    }

    fn call(&mut self, call: &'a CallExpr, depth: u16) -> Result<(), ConditionError> {
        if call.func_name == operators::INDEX
            && let [operand, key] = call.args.as_slice()
            && let Some(field) = string_literal(key)
        {
            return self.field(operand, field, depth);
        }
        if call.func_name == operators::IN
            && let [key, map] = call.args.as_slice()
            && let Some(key) = string_literal(key)
        {
            self.note_request_key(map, key)?;
        }
        if let Some((map, name)) = self.hyphenated_field(call) {
            return Err(ConditionError::HyphenatedField(map, name));
        }
        let is_operator = !call.func_name.starts_with(|first: char| first.is_ascii_alphabetic());
        let is_namespaced = addresses::calls_is_canonical(call);
        let is_known =
            FUNCTIONS.contains(&call.func_name.as_str()) || addresses::has_function(call);
        if !is_operator && !is_namespaced && !is_known {
            return Err(ConditionError::UnknownFunction(call.func_name.clone()));
        }
        if let Some(argument) = call.args.first() {
            self.check_literals(&call.func_name, argument)?;
        }
        call.target
            .as_deref()
            .filter(|_| !is_namespaced)
            .into_iter()
            .chain(&call.args)
            .try_for_each(|part| self.visit(part, depth + 1))
    }

    /// The map and the key in `request.headers.x-api-key`, which parses as two subtractions.
    fn hyphenated_field(&self, call: &CallExpr) -> Option<(String, String)> {
        let (operators::SUBSTRACT, [left, right]) = (call.func_name.as_str(), call.args.as_slice())
        else {
            return None;
        };
        let Expr::Ident(word) = &right.expr else { return None };
        let is_variable = self.loop_variables.contains(&word.as_str())
            || TYPE_NAMES.contains(&word.as_str())
            || Variable::ALL.iter().any(|variable| variable.name() == word);
        let (map, start) = match &left.expr {
            _ if is_variable => return None,
            Expr::Call(inner) => self.hyphenated_field(inner)?,
            Expr::Select(select) => (dotted_name(&select.operand)?, select.field.clone()),
            _ => return None,
        };
        let name = format!("{start}-{word}");
        let is_header = map == "request.headers";
        Some((map, if is_header { name.to_ascii_lowercase() } else { name }))
    }

    /// Checks an argument that is a literal, or the variable of a loop over a list of literals.
    fn check_literals(&self, function: &str, argument: &'a IdedExpr) -> Result<(), ConditionError> {
        let range = self
            .loop_ranges
            .iter()
            .rfind(|(variable, _)| matches!(&argument.expr, Expr::Ident(name) if name == variable));
        let values = match range.map(|(_, range)| &range.expr) {
            Some(Expr::List(list)) => list.elements.as_slice(),
            _ => std::slice::from_ref(argument),
        };
        for literal in values.iter().filter_map(string_literal) {
            if let Some(expected) = addresses::expected_in_place_of(function, literal) {
                let (function, literal) = (function.to_owned(), literal.to_owned());
                return Err(ConditionError::BadLiteral { function, expected, literal });
            }
        }
        Ok(())
    }

    fn comprehension(
        &mut self,
        each: &'a ComprehensionExpr,
        depth: u16,
    ) -> Result<(), ConditionError> {
        self.visit(&each.iter_range, depth + 1)?;
        self.visit(&each.accu_init, depth + 1)?;
        if self.loop_ranges.len() == MAX_NESTED_LOOPS {
            return Err(ConditionError::TooManyLoops);
        }
        let outer = self.loop_variables.len();
        self.found.has_nested_loops |= !self.loop_ranges.is_empty();
        self.loop_ranges.push((&each.iter_var, &each.iter_range));
        self.loop_variables.extend([each.iter_var.as_str(), each.accu_var.as_str()]);
        self.loop_variables.extend(each.iter_var2.as_deref());
        for part in [&each.loop_cond, &each.loop_step, &each.result] {
            self.visit(part, depth + 1)?;
        }
        self.loop_variables.truncate(outer);
        self.loop_ranges.pop();
        Ok(())
    }
}

fn dotted_name(node: &IdedExpr) -> Option<String> {
    match &node.expr {
        Expr::Ident(name) => Some(name.clone()),
        Expr::Select(it) => Some(format!("{}.{}", dotted_name(&it.operand)?, it.field)),
        _ => None,
    }
}

/// The two parts of `operand.field` or `operand["field"]`.
fn selection(node: &IdedExpr) -> Option<(&IdedExpr, &str)> {
    match &node.expr {
        Expr::Select(SelectExpr { operand, field, .. }) => Some((operand, field)),
        Expr::Call(call) if call.func_name == operators::INDEX => {
            call.args.first().zip(call.args.get(1).and_then(string_literal))
        }
        _ => None,
    }
}

pub fn string_literal(node: &IdedExpr) -> Option<&str> {
    match &node.expr {
        Expr::Literal(LiteralValue::String(text)) => Some(text.inner()),
        _ => None,
    }
}
