//! Walks an expression, and reports each mistake at the innermost part that shows it.

use std::rc::Rc;

use cel::IdedExpr;
use cel::common::ast::{
    CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, MapExpr, operators,
};

use super::comparisons::{self, Compared};
use super::display::{literal, source};
use super::finding::{Cause, Finding, Verdict};
use super::formula::{Formula, as_test, is_true, ordering};
use super::loops::{Loop, LoopKind};
use super::overloads::Function;
use super::scope::Scope;
use super::selection;
use super::values::{Truth, Type, Value, Values};
use crate::policy::condition::analysis::string_literal;
use crate::policy::condition::variables::Variable;

/// Where a boolean part stands, which decides whether it is a mistake for it to be always true.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    Whole,
    /// With this result the part leaves the decision to others, as `true` does in `a && b`.
    DefersIf(bool),
    Other,
}

pub struct Checker<'a> {
    scope: &'a Scope<'a>,
    /// The variables of the loops around the current node, the innermost last.
    bindings: Vec<(&'a str, Values)>,
    findings: Vec<Finding>,
}

/// A part that is being checked.
#[derive(Clone, Copy)]
struct Part<'a> {
    node: &'a IdedExpr,
    position: Position,
    /// How many findings there were before the parts inside it were checked.
    earlier: usize,
}

impl<'a> Checker<'a> {
    pub fn check(expression: &'a IdedExpr, scope: &'a Scope<'a>) -> (Formula, Vec<Finding>) {
        let mut checker = Self { scope, bindings: Vec::new(), findings: Vec::new() };
        let formula = checker.formula(expression, Position::Whole);
        (formula, checker.findings)
    }

    /// Checks a part whose result must be a boolean.
    fn formula(&mut self, node: &'a IdedExpr, position: Position) -> Formula {
        let part = Part { node, position, earlier: self.findings.len() };
        if let Expr::Call(call) = &node.expr
            && let Some(formula) = self.logic(part, call)
        {
            return formula;
        }
        let values = self.visit(part);
        let truth = values.truth();
        if truth == Truth::FAILS && !values.is_empty() {
            self.report(part, Verdict::AlwaysFails, Cause::NotBoolean(values.types()));
        } else if matches!(node.expr, Expr::Literal(_)) {
            self.judge(part, (truth, Cause::Literal));
        }
        Formula::Test(truth, Some(is_true(node)))
    }

    fn operand(&mut self, node: &'a IdedExpr) -> Values {
        self.visit(Part { node, position: Position::Other, earlier: self.findings.len() })
    }

    fn visit(&mut self, part: Part<'a>) -> Values {
        match &part.node.expr {
            Expr::Literal(value) => Value::Literal(value.clone()).into(),
            Expr::Ident(name) => self.named(name, part.node),
            Expr::Select(select) => {
                let (operand, field) = (self.operand(&select.operand), select.field.as_str());
                if select.test && !operand.is_empty() {
                    return self
                        .judge(part, selection::presence(&operand, field, self.scope))
                        .into();
                }
                self.select(part, &operand, &Value::string(field).into(), Some(field))
            }
            Expr::List(list) => {
                let items: Rc<[_]> = list.elements.iter().map(|it| self.operand(it)).collect();
                let fails = items.iter().any(Values::is_empty);
                if fails { Values::default() } else { Value::Items(items).into() }
            }
            Expr::Map(map) => self.map(map),
            Expr::Call(call) => match self.logic(part, call) {
                Some(formula) => formula.truth().into(),
                None => self.call(part, call),
            },
            Expr::Comprehension(each) => self.comprehension(part, each),
            Expr::Struct(_) | Expr::Unspecified => Values::anything(),
        }
    }

    fn named(&self, name: &str, node: &IdedExpr) -> Values {
        if let Some((_, values)) = self.bindings.iter().rfind(|(bound, _)| *bound == name) {
            return values.clone();
        }
        match Variable::ALL.into_iter().find(|variable| variable.name() == name) {
            Some(variable) => selection::variable(variable, self.scope),
            // Any other name that compiles is that of a type.
            None => Value::Computed(Type::Name, Rc::new(node.clone())).into(),
        }
    }

    fn map(&mut self, map: &'a MapExpr) -> Values {
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        for entry in &map.entries {
            let EntryExpr::MapEntry(pair) = &entry.expr else { return Values::anything() };
            keys.extend(self.operand(&pair.key).iter().cloned());
            values.extend(self.operand(&pair.value).iter().cloned());
        }
        Value::MapOf(keys.into_iter().collect(), values.into_iter().collect()).into()
    }

    fn select(
        &mut self,
        part: Part<'a>,
        operand: &Values,
        key: &Values,
        name: Option<&str>,
    ) -> Values {
        let (values, cause) = selection::select(operand, key, name, self.scope);
        if values.is_empty() && !operand.is_empty() && !key.is_empty() {
            self.report(part, Verdict::AlwaysFails, cause);
        }
        values
    }

    /// `None` unless `call` is a logical operator or a comparison.
    fn logic(&mut self, part: Part<'a>, call: &'a CallExpr) -> Option<Formula> {
        let formula = match (call.func_name.as_str(), call.args.as_slice()) {
            (operators::LOGICAL_NOT, [inner]) => {
                let position = match part.position {
                    Position::DefersIf(result) => Position::DefersIf(!result),
                    Position::Whole | Position::Other => Position::Other,
                };
                return Some(self.formula(inner, position).negated());
            }
            (operators::LOGICAL_AND, sides) => {
                let sides = sides.iter().map(|it| self.formula(it, Position::DefersIf(true)));
                Formula::All(sides.collect())
            }
            (operators::LOGICAL_OR, sides) => {
                let sides = sides.iter().map(|it| self.formula(it, Position::DefersIf(false)));
                Formula::All(sides.map(Formula::negated).collect()).negated()
            }
            (operator, [left, right]) if is_comparison(operator) => {
                return Some(self.comparison(part, operator, [left, right]));
            }
            _ => return None,
        };
        let truth = formula.truth();
        let restates = call.func_name == operators::LOGICAL_AND && truth.can_be_true;
        self.judge(part, (truth, if restates { Cause::Guaranteed } else { Cause::Logic }));
        Some(formula)
    }

    fn comparison(&mut self, part: Part<'a>, operator: &str, sides: [&'a IdedExpr; 2]) -> Formula {
        let [left, right] = sides.map(|side| self.operand(side));
        if left.is_empty() || right.is_empty() {
            return Formula::Test(Truth::FAILS, None);
        }
        let (truth, cause) = self.compare(operator, sides, [&left, &right]);
        let is_negated = operator == operators::NOT_EQUALS;
        let result = if is_negated { truth.negated() } else { truth };
        // A comparison of types, such as `type(x) == string`, guards what follows it.
        let is_of_types = cause == Cause::Constant && left.types() == [Type::Name];
        let cause = if is_of_types { Cause::Guaranteed } else { cause };
        self.find_slips(part, operator, truth, [&left, &right]);
        self.judge(part, (result, cause));
        let [one, other] = sides;
        let test = as_test(operator, (one, &left), &right, false, self.scope)
            .or_else(|| as_test(operator, (other, &right), &left, true, self.scope));
        match test {
            Some(test) if is_negated => Formula::Test(truth, Some(test)).negated(),
            Some(test) => Formula::Test(truth, Some(test)),
            None => Formula::Test(result, Some(is_true(part.node))),
        }
    }

    /// The results of a comparison, with `!=` taken as `==`.
    fn compare(
        &self,
        operator: &str,
        sides: [&IdedExpr; 2],
        [left, right]: [&Values; 2],
    ) -> Compared {
        let [one, other] = sides.map(source);
        match operator {
            operators::IN => comparisons::contained(left, right, self.scope),
            operators::EQUALS | operators::NOT_EQUALS => {
                match comparisons::equal(left, right, self.scope) {
                    _ if one == other && self.is_variable_or_field(sides[0]) => {
                        (Truth::always(true), Cause::SameOperands)
                    }
                    (truth, Cause::NeverNull { .. }) => {
                        let operand = if left.only() == Some(&Value::NULL) { other } else { one };
                        (truth, Cause::NeverNull { operand })
                    }
                    compared => compared,
                }
            }
            _ => comparisons::ordered(operator, left, right, self.scope),
        }
    }

    /// Such a value is never the double that is not equal to itself.
    fn is_variable_or_field(&self, node: &IdedExpr) -> bool {
        match &node.expr {
            Expr::Select(select) => self.is_variable_or_field(&select.operand),
            Expr::Ident(name) => self.bindings.iter().all(|(bound, _)| bound != name),
            _ => false,
        }
    }

    /// Reports the mistakes in a comparison that do not keep it from being true.
    fn find_slips(
        &mut self,
        part: Part<'a>,
        operator: &str,
        truth: Truth,
        [left, right]: [&Values; 2],
    ) {
        if !truth.can_be_true || self.findings.len() > part.earlier {
            return;
        }
        let members = right.only().filter(|_| operator == operators::IN).and_then(Value::members);
        if operator == operators::IN && members.is_none() {
            return;
        }
        let right = members.as_ref().unwrap_or(right);
        for (supplied, written) in [(left, right), (right, left)] {
            if ordering(operator, false).is_some() {
                if let Some(cause) = comparisons::ordered_as_text(supplied, written) {
                    self.report(part, Verdict::Misleading, cause);
                }
                continue;
            }
            for (value, cause) in comparisons::impossible(supplied, written, self.scope) {
                let value = match value {
                    Value::Computed(_, expression) => source(expression),
                    Value::Literal(value) => literal(value),
                    _ => continue,
                };
                let verdict = Verdict::NeverMatches(value);
                self.findings.push(Finding { part: source(part.node), verdict, cause });
            }
            let slip = comparisons::unusual_method(supplied, written);
            if let Some(cause) = slip.or_else(|| comparisons::taken_literally(written, self.scope))
            {
                self.report(part, Verdict::Misleading, cause);
            }
        }
    }

    fn call(&mut self, part: Part<'a>, call: &'a CallExpr) -> Values {
        match (call.func_name.as_str(), call.args.as_slice()) {
            (operators::CONDITIONAL, [test, yes, no]) => return self.choice(part, test, [yes, no]),
            (operators::INDEX, [operand, key]) => {
                let (operand, keys) = (self.operand(operand), self.operand(key));
                return self.select(part, &operand, &keys, string_literal(key));
            }
            _ => {}
        }
        let (function, operands) = Function::of(call);
        let operands: Vec<Values> = operands.into_iter().map(|it| self.operand(it)).collect();
        if operands.iter().any(Values::is_empty) {
            return Values::default();
        }
        let (values, cause) = function.apply(&operands, self.scope);
        if values.types().iter().all(|of| *of == Type::Bool) {
            self.judge(part, (values.truth(), cause));
            if let Some(cause) =
                operands.last().and_then(|it| comparisons::taken_literally(it, self.scope))
            {
                self.report(part, Verdict::Misleading, cause);
            }
        }
        values
    }

    fn choice(
        &mut self,
        part: Part<'a>,
        test: &'a IdedExpr,
        branches: [&'a IdedExpr; 2],
    ) -> Values {
        let truth = self.formula(test, Position::DefersIf(true)).truth();
        let mut results = Vec::new();
        for (node, can_run) in branches.into_iter().zip([truth.can_be_true, truth.can_be_false]) {
            // Where the result must be a boolean, each branch must be one.
            let values = match (part.position, &node.expr) {
                (Position::Other, _) => self.operand(node),
                (_, Expr::Literal(LiteralValue::Boolean(_))) => self.operand(node),
                _ => self.formula(node, Position::DefersIf(true)).truth().into(),
            };
            results.extend(values.iter().filter(|_| can_run).cloned());
        }
        let values: Values = results.into_iter().collect();
        if values.types() == [Type::Bool] {
            self.judge(part, (values.truth(), Cause::Constant));
        }
        values
    }

    fn comprehension(&mut self, part: Part<'a>, each: &'a ComprehensionExpr) -> Values {
        let Some(Loop { kind, predicate, transform }) = Loop::of(each) else {
            return Values::anything();
        };
        let range = self.operand(&each.iter_range);
        let members: Vec<Values> = range.iter().filter_map(Value::members).collect();
        if members.is_empty() {
            if !range.is_empty() {
                self.report(part, Verdict::AlwaysFails, Cause::NotCollection(range.types()));
            }
            return Values::default();
        }
        let members: Values = members.iter().flat_map(Values::iter).cloned().collect();
        self.bindings.push((&each.iter_var, members.clone()));
        let passes = predicate.map(|it| self.formula(it, Position::DefersIf(true)).truth());
        let items = transform.map(|it| self.operand(it).widened());
        self.bindings.pop();
        let passes = passes.filter(|_| !members.is_empty()).unwrap_or_default();
        let if_empty =
            |result| range.iter().any(Value::may_be_empty).then_some(Truth::always(result));
        let truth = match kind {
            LoopKind::All => if_empty(true).into_iter().chain([passes]).collect(),
            LoopKind::Exists => if_empty(false).into_iter().chain([passes]).collect(),
            LoopKind::ExistsOne => Truth { can_be_false: true, ..passes },
            LoopKind::Filter | LoopKind::Map => {
                return Value::ListOf(items.unwrap_or(members)).into();
            }
        };
        self.judge(
            part,
            (truth, if members.is_empty() { Cause::Constant } else { Cause::Guaranteed }),
        )
        .into()
    }

    /// Reports a boolean part that cannot have both results.
    fn judge(&mut self, part: Part<'a>, (truth, cause): Compared) -> Truth {
        let verdict = match (truth.can_be_true, truth.can_be_false) {
            (true, true) => return truth,
            (true, false) if is_harmless(part.position, &cause) => return truth,
            (true, false) => Verdict::NeverFalse,
            (false, true) => Verdict::NeverTrue,
            // Inside a loop over nothing, nothing runs. The loop itself is reported.
            (false, false) if self.bindings.iter().any(|(_, it)| it.is_empty()) => return truth,
            (false, false) => Verdict::AlwaysFails,
        };
        self.report(part, verdict, cause);
        truth
    }

    fn report(&mut self, part: Part<'a>, verdict: Verdict, cause: Cause) {
        if self.findings.len() == part.earlier {
            self.findings.push(Finding { part: source(part.node), verdict, cause });
        }
    }
}

/// Whether a part that is always true still means what it looks like.
fn is_harmless(position: Position, cause: &Cause) -> bool {
    match (position, cause) {
        (Position::DefersIf(true), _) => cause.is_restatement(),
        // Nobody takes `when: "true"` for a restriction.
        (Position::Whole, Cause::Literal) => true,
        // It keeps the route narrow when an authenticator is added.
        (Position::Whole, Cause::OnlyAuthenticator) => true,
        // It fails, and so denies, if the header or parameter is absent.
        (Position::Whole, Cause::NeverNull { operand }) => {
            ["request.headers", "request.query"].iter().any(|map| operand.starts_with(map))
        }
        _ => false,
    }
}

fn is_comparison(operator: &str) -> bool {
    [operators::EQUALS, operators::NOT_EQUALS, operators::IN].contains(&operator)
        || ordering(operator, false).is_some()
}
