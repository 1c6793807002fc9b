//! `==`, `!=` and `in` that fail on values of different types.
//!
//! To CEL, `42 != "42"` and `"true" != true` are simply true. An app may well take each pair for the
//! same value, so a rule such as `resource.requesterId != caller.subject` would never refuse anyone.

use cel::ExecutionError;
use cel::common::types::{CelBool, Kind};
use cel::common::value::{CowVal, Val};

use super::cost::{self, Arguments, CelResult};

const COMPARISON: &str = "@comparison";

/// What to say of `error`, if it is one of this module's. It names types, never values.
pub fn mismatch(error: &ExecutionError) -> Option<&str> {
    match error {
        ExecutionError::FunctionError { function, message } if function == COMPARISON => {
            Some(message)
        }
        _ => None,
    }
}

pub fn equals<'b, 'v>(arguments: Arguments<'b, 'v>) -> CelResult<'b, 'v> {
    apply(&arguments, are_equal)
}

pub fn differs<'b, 'v>(arguments: Arguments<'b, 'v>) -> CelResult<'b, 'v> {
    apply(&arguments, |one, other| are_equal(one, other).map(|equal| !equal))
}

pub fn is_in<'b, 'v>(arguments: Arguments<'b, 'v>) -> CelResult<'b, 'v> {
    apply(&arguments, |wanted, collection| {
        let (Some(container), Some(items)) = (collection.as_container(), collection.as_iterable())
        else {
            return Err(ExecutionError::function_error(COMPARISON, "`in` needs a list or a map"));
        };
        let is_map = collection.get_type().kind() == Kind::Map;
        cost::charge_whole(wanted)?;
        if is_map && container.contains(wanted)? {
            return Ok(true);
        }
        // An item of another type is an error only if no item is equal.
        let (mut items, mut comparable) = (items.iter(), Ok(()));
        while let Some(item) = items.next() {
            if !is_map && equals_within_budget(wanted, item)? {
                return Ok(true);
            }
            cost::charge(usize::from(is_map))?;
            comparable = comparable.and_then(|()| check_comparable(wanted, item));
        }
        comparable.map(|()| false)
    })
}

fn apply<'b, 'v>(
    arguments: &[CowVal<'b, 'v>],
    test: impl Fn(&dyn Val, &dyn Val) -> Result<bool, ExecutionError>,
) -> CelResult<'b, 'v> {
    let [left, right] = arguments else {
        return Err(ExecutionError::function_error(COMPARISON, "a comparison needs two values"));
    };
    test(left.as_ref(), right.as_ref()).map(|holds| CowVal::owned(CelBool::from(holds)))
}

fn are_equal(one: &dyn Val, other: &dyn Val) -> Result<bool, ExecutionError> {
    check_comparable(one, other)?;
    equals_within_budget(one, other)
}

/// Values of different kinds differ at once. Otherwise the comparison may read all of one.
fn equals_within_budget(one: &dyn Val, other: &dyn Val) -> Result<bool, ExecutionError> {
    let kind = one.get_type().kind();
    let has_parts =
        matches!(kind, Kind::List | Kind::Map | Kind::String | Kind::Bytes | Kind::Opaque);
    if has_parts && kind == other.get_type().kind() {
        cost::charge_whole(one)?;
    } else {
        cost::charge(1)?;
    }
    Ok(one.equals(other))
}

/// Numbers compare with each other, and anything compares with null.
fn check_comparable(one: &dyn Val, other: &dyn Val) -> Result<(), ExecutionError> {
    let family = |value: &dyn Val| match value.get_type().kind() {
        Kind::UInt | Kind::Double => Kind::Int,
        kind => kind,
    };
    // An address and a range are both opaque.
    let is_alike = family(one) == family(other)
        && (family(one) != Kind::Opaque || one.get_type().name() == other.get_type().name());
    if is_alike || [family(one), family(other)].contains(&Kind::NullType) {
        return Ok(());
    }
    let (one, other) = (one.get_type().name(), other.get_type().name());
    Err(ExecutionError::function_error(COMPARISON, format!("it compares {one} with {other}")))
}
