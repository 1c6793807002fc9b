//! Rewrites a parsed expression to call the gate's own functions: strict comparisons, `matches` with
//! compiled patterns, and the functions that charge its cost.

use std::sync::Arc;

use cel::common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators};
use cel::common::functions::Function;
use cel::common::types::DYN_TYPE;
use cel::{Env, IdedExpr};

use super::analysis::string_literal;
use super::patterns::{self, Pattern};
use super::{addresses, cost, strict};

// No expression can spell a name that starts with `@`.
const EQUALS: &str = "@strict_equals";
const DIFFERS: &str = "@strict_differs";
const IN: &str = "@strict_in";
const MATCHES: &str = "@matches";
const OPERAND: &str = "@operand";
const SIZED: &str = "@sized";
const INDEX: &str = "@index";
const LOOP_RANGE: &str = "@loop_range";

/// Declares the functions that a rewritten expression calls.
pub fn declare(environment: &mut Env) {
    let functions: [(&str, usize, Function); 8] = [
        (EQUALS, 2, strict::equals),
        (DIFFERS, 2, strict::differs),
        (IN, 2, strict::is_in),
        (MATCHES, 2, patterns::matches),
        (OPERAND, 1, cost::operand),
        (SIZED, 1, cost::sized),
        (INDEX, 1, cost::index),
        (LOOP_RANGE, 2, cost::loop_range),
    ];
    for (name, arity, function) in functions {
        let parameters = std::iter::repeat_with(|| DYN_TYPE).take(arity).collect();
        // Only a second declaration of a name fails, and a call of an undeclared one denies.
        let _ = environment.add_overload(name, name, parameters, function);
    }
}

/// Returns the expression's literal patterns, compiled. Its depth must have been checked.
pub fn rewrite(expression: &mut IdedExpr) -> Vec<Arc<Pattern>> {
    let mut rewriter = Rewriter { patterns: Vec::new(), accumulators: Vec::new() };
    rewriter.visit(expression);
    rewriter.patterns
}

struct Rewriter {
    patterns: Vec<Arc<Pattern>>,
    /// The accumulator variable of each loop around the current node.
    accumulators: Vec<String>,
}

impl Rewriter {
    /// Returns the number of nodes that run each time `node` does.
    fn visit(&mut self, node: &mut IdedExpr) -> usize {
        1 + match &mut node.expr {
            Expr::Call(call) => self.call(call),
            Expr::Select(select) => self.visit(&mut select.operand),
            Expr::List(list) => {
                list.elements.iter_mut().map(|item| self.operand(item, Some(OPERAND))).sum()
            }
            Expr::Map(map) => {
                let parts = map.entries.iter_mut().flat_map(|entry| match &mut entry.expr {
                    EntryExpr::MapEntry(pair) => vec![&mut pair.key, &mut pair.value],
                    EntryExpr::StructField(field) => vec![&mut field.value],
                });
                parts.map(|part| self.operand(part, Some(OPERAND))).sum()
            }
            Expr::Comprehension(each) => {
                let range_nodes = self.visit(&mut each.iter_range);
                self.accumulators.push(each.accu_var.clone());
                let round = self.visit(&mut each.loop_step) * cost::NODE_COST;
                self.accumulators.pop();
                let round = LiteralValue::Int(i64::try_from(round).unwrap_or(i64::MAX).into());
                wrap(&mut each.iter_range, LOOP_RANGE, Some(round));
                range_nodes
            }
            Expr::Ident(_) | Expr::Literal(_) | Expr::Struct(_) | Expr::Unspecified => 0,
        }
    }

    fn call(&mut self, call: &mut CallExpr) -> usize {
        if addresses::calls_is_canonical(call) {
            (call.func_name, call.target) = (addresses::IS_CANONICAL.to_owned(), None);
        }
        let operand_count = usize::from(call.target.is_some()) + call.args.len();
        let replacement = match call.func_name.as_str() {
            operators::EQUALS => Some(EQUALS),
            operators::NOT_EQUALS => Some(DIFFERS),
            operators::IN => Some(IN),
            "matches" if operand_count == 2 => Some(MATCHES),
            _ => None,
        };
        if let Some(name) = replacement {
            name.clone_into(&mut call.func_name);
            call.args.splice(..0, call.target.take().map(|target| *target));
        }
        if replacement == Some(MATCHES) {
            self.patterns.extend(call.args.last().and_then(string_literal).map(Pattern::literal));
        }
        let name = call.func_name.as_str();
        let operands = call.target.as_deref_mut().into_iter().chain(&mut call.args);
        operands.enumerate().map(|(position, node)| self.operand(node, meter(name, position))).sum()
    }

    /// Outside a loop each node runs once, so only operands inside one are charged.
    fn operand(&mut self, node: &mut IdedExpr, meter: Option<&str>) -> usize {
        let nodes = self.visit(node);
        let is_paid_for = match &node.expr {
            // `cel` recognises `accumulator + [item]`, and appends without copying.
            Expr::Ident(name) => self.accumulators.contains(name),
            Expr::List(_) | Expr::Map(_) => true,
            Expr::Literal(LiteralValue::Double(_)) => meter != Some(INDEX),
            Expr::Literal(_) => true,
            _ => false,
        };
        if let Some(meter) = meter.filter(|_| !is_paid_for && !self.accumulators.is_empty()) {
            wrap(node, meter, None);
        }
        nodes
    }
}

/// The function that charges for one operand of `function`. `None` if its size adds no work, or if
/// `function` charges for it itself.
fn meter(function: &str, position: usize) -> Option<&'static str> {
    match (function, position) {
        (EQUALS | DIFFERS | IN | MATCHES, _)
        | (operators::LOGICAL_AND | operators::LOGICAL_OR | operators::LOGICAL_NOT, _)
        | (operators::CONDITIONAL, _)
        | (operators::INDEX, 0) => None,
        (operators::INDEX, _) => Some(INDEX),
        ("size", _) => Some(SIZED),
        _ => Some(OPERAND),
    }
}

fn wrap(node: &mut IdedExpr, function: &str, second: Option<LiteralValue>) {
    let id = node.id;
    let second = second.map(|literal| IdedExpr { id, expr: Expr::Literal(literal) });
    let args = std::iter::once(std::mem::take(node)).chain(second).collect();
    let call = CallExpr { func_name: function.to_owned(), target: None, args };
    *node = IdedExpr { id, expr: Expr::Call(call) };
}
