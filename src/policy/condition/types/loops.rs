//! Recognizes the macro that the parser expanded into a comprehension.

use cel::IdedExpr;
use cel::common::ast::{ComprehensionExpr, Expr, operators};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopKind {
    All,
    Exists,
    ExistsOne,
    Filter,
    Map,
}

impl LoopKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::All => "all",
            Self::Exists => "exists",
            Self::ExistsOne => "exists_one",
            Self::Filter => "filter",
            Self::Map => "map",
        }
    }
}

pub struct Loop<'a> {
    pub kind: LoopKind,
    pub predicate: Option<&'a IdedExpr>,
    /// What `map` makes of each item.
    pub transform: Option<&'a IdedExpr>,
}

impl<'a> Loop<'a> {
    pub fn of(each: &'a ComprehensionExpr) -> Option<Self> {
        let (kind, predicate, transform) = match call(&each.loop_step)? {
            (operators::LOGICAL_AND, [_, test]) => (LoopKind::All, Some(test), None),
            (operators::LOGICAL_OR, [_, test]) => (LoopKind::Exists, Some(test), None),
            (operators::CONDITIONAL, [test, step, _]) => match appended(step) {
                None => (LoopKind::ExistsOne, Some(test), None),
                Some(item) if matches!(&item.expr, Expr::Ident(it) if *it == each.iter_var) => {
                    (LoopKind::Filter, Some(test), None)
                }
                Some(item) => (LoopKind::Map, Some(test), Some(item)),
            },
            _ => (LoopKind::Map, None, Some(appended(&each.loop_step)?)),
        };
        Some(Self { kind, predicate, transform })
    }
}

fn call(node: &IdedExpr) -> Option<(&str, &[IdedExpr])> {
    match &node.expr {
        Expr::Call(call) => Some((&call.func_name, &call.args)),
        _ => None,
    }
}

/// The item of `accumulator + [item]`.
fn appended(step: &IdedExpr) -> Option<&IdedExpr> {
    match call(step)? {
        (operators::ADD, [_, IdedExpr { expr: Expr::List(list), .. }]) => list.elements.first(),
        _ => None,
    }
}
