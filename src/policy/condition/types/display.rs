//! A syntax tree as CEL text. Different trees give different texts.

use cel::IdedExpr;
use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};

use super::loops::Loop;

pub fn source(node: &IdedExpr) -> String {
    match &node.expr {
        Expr::Ident(name) => name.clone(),
        Expr::Literal(value) => literal(value),
        Expr::Select(select) if select.test => {
            format!("has({}.{})", receiver(&select.operand), select.field)
        }
        Expr::Select(select) => format!("{}.{}", receiver(&select.operand), select.field),
        Expr::List(list) => format!("[{}]", joined(list.elements.iter())),
        Expr::Map(map) => {
            let entries = map.entries.iter().map(|entry| match &entry.expr {
                EntryExpr::MapEntry(it) => format!("{}: {}", source(&it.key), source(&it.value)),
                EntryExpr::StructField(it) => format!("{}: {}", it.field, source(&it.value)),
            });
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
        Expr::Call(each) => call(each),
        Expr::Comprehension(each) => match Loop::of(each) {
            Some(it) => {
                let range = receiver(&each.iter_range);
                let body = joined(it.predicate.into_iter().chain(it.transform));
                format!("{range}.{}({}, {body})", it.kind.name(), each.iter_var)
            }
            None => format!("{node:?}"),
        },
        Expr::Struct(_) | Expr::Unspecified => format!("{node:?}"),
    }
}

pub fn literal(value: &LiteralValue) -> String {
    match value {
        LiteralValue::Null => "null".to_owned(),
        LiteralValue::Boolean(it) => it.inner().to_string(),
        LiteralValue::Int(it) => it.inner().to_string(),
        LiteralValue::UInt(it) => format!("{}u", it.inner()),
        LiteralValue::Double(it) => format!("{:?}", it.inner()),
        LiteralValue::Bytes(it) => format!("b'{}'", it.inner().escape_ascii()),
        LiteralValue::String(it) => {
            let escape = |letter: char| match letter {
                '\\' | '\'' => format!("\\{letter}"),
                _ if letter.is_control() => format!("\\u{:04x}", u32::from(letter)),
                _ => letter.to_string(),
            };
            format!("'{}'", it.inner().chars().map(escape).collect::<String>())
        }
    }
}

/// The sign of an operator, or the name of a function.
pub fn symbol(function: &str) -> &str {
    if function == operators::IN { "in" } else { function.trim_matches('_') }
}

fn call(call: &CallExpr) -> String {
    let name = call.func_name.as_str();
    match (&call.target, call.args.as_slice()) {
        (Some(target), args) => format!("{}.{name}({})", receiver(target), joined(args.iter())),
        (None, [map, key]) if name == operators::INDEX => {
            format!("{}[{}]", receiver(map), source(key))
        }
        (None, args) if precedence(name) == ATOMIC => format!("{name}({})", joined(args.iter())),
        (None, [only]) => format!("{}{}", symbol(name), receiver(only)),
        (None, [left, right]) => {
            let own = precedence(name);
            format!("{} {} {}", operand(left, own), symbol(name), operand(right, own + 1))
        }
        (None, [test, yes, no]) => {
            format!("{} ? {} : {}", operand(test, 1), operand(yes, 1), source(no))
        }
        (None, args) => format!("{name}({})", joined(args.iter())),
    }
}

const ATOMIC: u8 = 7;

fn precedence(function: &str) -> u8 {
    match symbol(function) {
        "?_:" => 0,
        "||" => 1,
        "&&" => 2,
        "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" => 3,
        _ if [operators::LOGICAL_NOT, operators::NEGATE].contains(&function) => 6,
        "+" | "-" => 4,
        "*" | "/" | "%" => 5,
        _ => ATOMIC,
    }
}

/// In parentheses if it binds less tightly than `least`.
fn operand(node: &IdedExpr, least: u8) -> String {
    match &node.expr {
        Expr::Call(call) if precedence(&call.func_name) < least => format!("({})", source(node)),
        _ => source(node),
    }
}

fn receiver(node: &IdedExpr) -> String {
    match &node.expr {
        Expr::Literal(LiteralValue::Int(_) | LiteralValue::Double(_)) => {
            format!("({})", source(node))
        }
        _ => operand(node, ATOMIC),
    }
}

fn joined<'a>(nodes: impl Iterator<Item = &'a IdedExpr>) -> String {
    nodes.map(source).collect::<Vec<_>>().join(", ")
}
