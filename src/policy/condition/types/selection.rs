//! The variables, and the results of `a.b`, `a[b]` and `has(a.b)`.

use super::comparisons::{self, Compared};
use super::finding::Cause;
use super::scope::Scope;
use super::text::TextKind;
use super::values::{Known, Truth, Type, Value, Values};
use crate::policy::condition::variables::Variable;

pub fn variable(variable: Variable, scope: &Scope<'_>) -> Values {
    match variable {
        Variable::Caller => {
            let anonymous = scope.allows_anonymous().then_some(Value::NULL);
            [Value::Known(Known::Caller)].into_iter().chain(anonymous).collect()
        }
        Variable::Request => Value::Known(Known::Request).into(),
        Variable::Path => Value::Known(Known::Path).into(),
        // A condition that reads it does not run for a request that has no tenant.
        Variable::Tenant => Value::Text(TextKind::Tenant).into(),
        Variable::Resource => Values::json(),
        Variable::Now => Value::Any(Type::Timestamp).into(),
    }
}

/// The results of `operand[key]`, and why there would be none. `name` is the key if the expression
/// spells it out, in which case the gate refuses a request that repeats the header or parameter.
pub fn select(
    operand: &Values,
    key: &Values,
    name: Option<&str>,
    scope: &Scope<'_>,
) -> (Values, Cause) {
    let mut cause = Cause::NoSuchField { types: operand.types(), field: name.map(str::to_owned) };
    let mut results = Vec::new();
    for container in operand.iter() {
        let Some(members) = container.members() else { continue };
        if container.type_of() == Type::List {
            if key.types().into_iter().any(Type::is_number) {
                results.push(members);
            }
            continue;
        }
        match comparisons::equal(&members, key, scope) {
            (truth, _) if truth.can_be_true => results.push(entry(container, name)),
            (_, own @ Cause::Text(_)) => cause = own,
            _ => {}
        }
    }
    (results.iter().flat_map(Values::iter).cloned().collect(), cause)
}

fn entry(map: &Value, name: Option<&str>) -> Values {
    let text = |kind| Values::from(Value::Text(kind));
    let known = |known| Values::from(Value::Known(known));
    let strings = || Value::ListOf(text(TextKind::Any));
    match (map, name) {
        (Value::MapOf(_, values), _) => values.clone(),
        (Value::Known(Known::JsonMap), _) => Values::json(),
        (Value::Known(Known::Path), _) => text(TextKind::Parameter),
        (Value::Known(Known::Headers | Known::Query), Some(_)) => text(TextKind::Any),
        (Value::Known(Known::Headers | Known::Query), None) => {
            [Value::Text(TextKind::Any), strings()].into_iter().collect()
        }
        (Value::Known(Known::Caller), Some("subject")) => text(TextKind::Subject),
        (Value::Known(Known::Caller), Some("via")) => text(TextKind::Authenticator),
        (Value::Known(Known::Caller), Some("roles")) => known(Known::Roles),
        (Value::Known(Known::Caller), Some("tenants" | "scopes")) => strings().into(),
        (Value::Known(Known::Caller), Some("claims")) => known(Known::JsonMap),
        (Value::Known(Known::Request), Some("method")) => text(TextKind::Method),
        (Value::Known(Known::Request), Some("host")) => text(TextKind::Host),
        (Value::Known(Known::Request), Some("path")) => text(TextKind::Path),
        (Value::Known(Known::Request), Some("address")) => {
            [Value::Text(TextKind::Address), Value::NULL].into_iter().collect()
        }
        (Value::Known(Known::Request), Some("query")) => known(Known::Query),
        (Value::Known(Known::Request), Some("headers")) => known(Known::Headers),
        (Value::Known(Known::Request), Some("body")) => known(Known::JsonMap),
        _ => Values::anything(),
    }
}

/// The results of `has(operand.field)`.
pub fn presence(operand: &Values, field: &str, scope: &Scope<'_>) -> Compared {
    let (found, cause) = select(operand, &Value::string(field).into(), Some(field), scope);
    if found.is_empty() {
        return (Truth::always(false), cause);
    }
    let is_field_of = |variable: Variable| variable.fields().is_some_and(|it| it.contains(&field));
    let is_present = match operand.only() {
        Some(Value::Known(Known::Caller)) => is_field_of(Variable::Caller),
        Some(Value::Known(Known::Request)) => is_field_of(Variable::Request),
        Some(Value::Known(Known::Path)) => {
            scope.routes.iter().all(|route| route.path.parameters().any(|(_, it)| it == field))
        }
        _ => false,
    };
    (if is_present { Truth::always(true) } else { Truth::EITHER }, Cause::AlwaysPresent)
}
