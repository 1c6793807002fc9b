//! The results of `==`, `in` and `<`, as the gate's strict comparisons give them.

use cel::common::ast::operators;

use super::finding::Cause;
use super::overloads::Function;
use super::scope::Scope;
use super::text::{STANDARD_METHODS, TextKind};
use super::values::{Known, Truth, Type, Value, Values};
use crate::policy::condition::variables::Variable;

/// The results of a comparison, and why there would be only one.
pub type Compared = (Truth, Cause);

pub fn equal(left: &Values, right: &Values, scope: &Scope<'_>) -> Compared {
    let pairs = || left.iter().flat_map(|one| right.iter().map(move |other| (one, other)));
    let alike = pairs().filter(|(one, other)| one.type_of().is_like(other.type_of()));
    let (results, causes): (Vec<Truth>, Vec<Cause>) =
        alike.map(|(one, other)| equal_values(one, other, scope)).unzip();
    let is_null = |value: &Value| value.type_of() == Type::Null;
    let with_null = pairs().any(|(one, other)| is_null(one) != is_null(other));
    let truth = results.into_iter().chain(with_null.then_some(Truth::always(false))).collect();
    let cause = match (joined(causes), [left, right].map(|it| it.iter().all(is_null))) {
        (Some(cause), _) => cause,
        (None, [false, false]) => Cause::Incomparable(left.types(), right.types()),
        (None, _) => Cause::NeverNull { operand: String::new() },
    };
    (truth, cause)
}

/// The first cause. Ranges are joined, so that it holds for all the values of an operand.
fn joined(causes: Vec<Cause>) -> Option<Cause> {
    causes.into_iter().reduce(|first, next| match (&first, next) {
        (&Cause::OutOfRange { least, most }, Cause::OutOfRange { least: low, most: high }) => {
            Cause::OutOfRange { least: least.min(low), most: most.max(high) }
        }
        _ => first,
    })
}

/// For two values of like types.
fn equal_values(one: &Value, other: &Value, scope: &Scope<'_>) -> Compared {
    let is_same = |result| (Truth::always(result), Cause::Constant);
    match (one.as_str().zip(other.as_str()), one.as_number().zip(other.as_number())) {
        (Some((one, other)), _) => return is_same(one == other),
        (_, Some((one, other))) => return is_same(one == other),
        _ if one.is_constant() && other.is_constant() => {
            let result =
                Function::operator(operators::EQUALS).evaluate(&[one.clone(), other.clone()]);
            return (result.map_or(Truth::FAILS, |it| Values::from(it).truth()), Cause::Constant);
        }
        _ => {}
    }
    (equal_to_written(one, other, scope).or_else(|| equal_to_written(other, one, scope)))
        .unwrap_or((Truth::EITHER, Cause::Guaranteed))
}

/// Compares what the gate supplies with what the expression spells out.
fn equal_to_written(supplied: &Value, written: &Value, scope: &Scope<'_>) -> Option<Compared> {
    let never = |cause| Some((Truth::always(false), cause));
    match (supplied, written) {
        (Value::Text(kind), _) => {
            let text = written.as_str()?;
            if let Err(mismatch) = kind.check_equal(text, scope) {
                return never(Cause::Text(mismatch));
            }
            (kind.candidates(scope)?.len() == 1).then(|| (Truth::always(true), guarantee(*kind)))
        }
        (&Value::Between(least, most), _) => {
            let number = written.as_number()?;
            let is_inside = (least as f64..=most as f64).contains(&number);
            if is_inside { None } else { never(Cause::OutOfRange { least, most }) }
        }
        (Value::Known(Known::Roles), Value::Items(items)) => {
            let role = Value::Text(TextKind::Role).into();
            let mut each = items.iter().map(|item| equal(&role, item, scope));
            never(each.find(|(truth, _)| !truth.can_be_true)?.1)
        }
        _ => None,
    }
}

fn guarantee(kind: TextKind) -> Cause {
    if kind == TextKind::Authenticator { Cause::OnlyAuthenticator } else { Cause::Guaranteed }
}

pub fn contained(wanted: &Values, collections: &Values, scope: &Scope<'_>) -> Compared {
    let each = collections.iter().filter_map(|it| contained_in(wanted, it, scope));
    let (results, causes): (Vec<Truth>, Vec<Cause>) = each.unzip();
    let cause = joined(causes).unwrap_or_else(|| Cause::NotCollection(collections.types()));
    (results.into_iter().collect(), cause)
}

fn contained_in(wanted: &Values, collection: &Value, scope: &Scope<'_>) -> Option<Compared> {
    let members = collection.members()?;
    let (any, cause) = equal(wanted, &members, scope);
    if !any.can_be_true {
        let can_be_false = any.can_be_false || collection.may_be_empty();
        let cause = if members.is_empty() { Cause::Constant } else { cause };
        return Some((Truth { can_be_true: false, can_be_false }, cause));
    }
    let is_held = |value: &Value| value.as_str().is_some_and(|role| scope.guarantees_role(role));
    let is_listed = |text: &String, items: &[Values]| {
        items.iter().any(|item| item.only().and_then(Value::as_str) == Some(text))
    };
    let certain = match (collection, wanted.only()) {
        (Value::Known(Known::Roles), _) => wanted.iter().all(is_held).then_some(Cause::Guaranteed),
        (Value::Items(items), Some(Value::Text(kind))) => (kind.candidates(scope))
            .filter(|all| all.iter().all(|text| is_listed(text, items)))
            .map(|_| guarantee(*kind)),
        (Value::Items(items), Some(only)) if only.is_constant() => {
            let is_equal = |item: &Values| equal(wanted, item, scope).0 == Truth::always(true);
            items.iter().any(|it| it.only().is_some() && is_equal(it)).then_some(Cause::Constant)
        }
        _ => None,
    };
    Some(certain.map_or((Truth::EITHER, cause), |cause| (Truth::always(true), cause)))
}

/// Each of the `written` values that `supplied` is on no route, such as the second of `'GET', 'post'`.
pub fn impossible<'v>(
    supplied: &Values,
    written: &'v Values,
    scope: &Scope<'_>,
) -> Vec<(&'v Value, Cause)> {
    if supplied.are_constant() || !written.are_constant() {
        return Vec::new();
    }
    let mistaken = |value: &'v Value| match equal(supplied, &value.clone().into(), scope) {
        (truth, _) if truth.can_be_true => None,
        (_, Cause::Text(mismatch))
            if mismatch.is_well_formed && mismatch.kind != TextKind::Subject =>
        {
            None
        }
        (_, Cause::NeverNull { .. }) => None,
        (_, cause) => Some((value, cause)),
    };
    written.iter().filter_map(mistaken).collect()
}

/// Any word in upper case can be a method, but one like `DELTE` is a slip.
pub fn unusual_method(supplied: &Values, written: &Values) -> Option<Cause> {
    supplied.only().filter(|it| **it == Value::Text(TextKind::Method))?;
    let mut unusual =
        written.iter().filter_map(Value::as_str).filter(|it| !STANDARD_METHODS.contains(it));
    let near = |text| STANDARD_METHODS.into_iter().find(|it| strsim::osa_distance(text, it) == 1);
    unusual.find_map(near).map(Cause::UnusualMethod)
}

/// The results of `<`, `<=`, `>` or `>=`.
pub fn ordered(operator: &str, left: &Values, right: &Values, scope: &Scope<'_>) -> Compared {
    let bounds = |values: &Values| {
        let each = values.iter().map(|value| match value {
            &Value::Between(least, most) => Some((least as f64, most as f64)),
            other => other.as_number().map(|number| (number, number)),
        });
        each.reduce(|one, other| Some((one?.0.min(other?.0), one?.1.max(other?.1))))?
    };
    if let Some((one, other)) = bounds(left).zip(bounds(right))
        && !(left.are_constant() && right.are_constant())
    {
        let extremes = [(one.0, other.1), (one.1, other.0)].into_iter();
        let truth: Truth = extremes.map(|(a, b)| Truth::always(holds(operator, a, b))).collect();
        let (least, most) = if left.are_constant() { other } else { one };
        let range = Cause::OutOfRange { least: least as i64, most: most as i64 };
        return (truth, if truth.can_be_true { Cause::Guaranteed } else { range });
    }
    match Function::operator(operator).apply(&[left.clone(), right.clone()], scope) {
        (_, Cause::NoOverload { .. }) => {
            (Truth::FAILS, Cause::Incomparable(left.types(), right.types()))
        }
        (values, cause) => (values.truth(), cause),
    }
}

/// Whether `one OPERATOR other` holds, for an operator that orders.
pub fn holds(operator: &str, one: f64, other: f64) -> bool {
    match operator {
        operators::LESS => one < other,
        operators::LESS_EQUALS => one <= other,
        operators::GREATER => one > other,
        _ => one >= other,
    }
}

/// Strings are ordered letter by letter, so `'9'` comes after `'10'`.
pub fn ordered_as_text(supplied: &Values, written: &Values) -> Option<Cause> {
    let text = written.only()?.as_str()?;
    if supplied.iter().any(|it| *it == Value::Text(TextKind::Address)) {
        return Some(Cause::AddressesAsText);
    }
    // A year or a date such as `20300131` has a fixed length, and so the right order as text.
    let is_year_or_date =
        [4, 8].contains(&text.len()) && matches!(text.get(..2), Some("19" | "20"));
    (text.parse::<u64>().is_ok() && !is_year_or_date).then_some(Cause::NumbersAsText)
}

/// Finds a string that is compared as it stands, although it reads like something else.
pub fn taken_literally(written: &Values, scope: &Scope<'_>) -> Option<Cause> {
    let is_parameter = |name: &str| scope.path_parameters().contains(name);
    let is_variable = |text: &str| {
        let mut names = text.split('.');
        match (names.next(), names.next()) {
            (Some("path"), Some(name)) => is_parameter(name),
            (Some("caller"), Some(name)) => {
                Variable::Caller.fields().is_some_and(|it| it.contains(&name))
            }
            _ => {
                text.strip_prefix('{').and_then(|it| it.strip_suffix('}')).is_some_and(is_parameter)
            }
        }
    };
    written.iter().filter_map(Value::as_str).find_map(|text| match text.get(..2) {
        Some("*@" | "*.") => Some(Cause::Wildcard),
        _ => is_variable(text).then_some(Cause::QuotedVariable),
    })
}
