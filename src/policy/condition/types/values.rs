//! The values that a part of an expression can have.

use std::fmt;
use std::rc::Rc;

use cel::IdedExpr;
use cel::common::ast::LiteralValue;

use super::text::TextKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Type {
    Null,
    Bool,
    Int,
    Uint,
    Double,
    String,
    Bytes,
    List,
    Map,
    Timestamp,
    Duration,
    Ip,
    Cidr,
    /// The result of `type(x)`, and a name such as `string`.
    Name,
}

impl Type {
    pub(super) const ALL: [Self; 14] = [
        Self::Null,
        Self::Bool,
        Self::Int,
        Self::Uint,
        Self::Double,
        Self::String,
        Self::Bytes,
        Self::List,
        Self::Map,
        Self::Timestamp,
        Self::Duration,
        Self::Ip,
        Self::Cidr,
        Self::Name,
    ];

    pub fn is_number(self) -> bool {
        matches!(self, Self::Int | Self::Uint | Self::Double)
    }

    /// Whether values of the two types can be equal.
    pub(super) fn is_like(self, other: Self) -> bool {
        self == other || (self.is_number() && other.is_number())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "null",
            Self::Bool => "a boolean",
            Self::Int => "an int",
            Self::Uint => "a uint",
            Self::Double => "a double",
            Self::String => "a string",
            Self::Bytes => "bytes",
            Self::List => "a list",
            Self::Map => "a map",
            Self::Timestamp => "a timestamp",
            Self::Duration => "a duration",
            Self::Ip => "an IP address",
            Self::Cidr => "a CIDR range",
            Self::Name => "a type",
        })
    }
}

/// One value, or a class of values of one type.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Literal(LiteralValue),
    /// A value that has no literal, with an expression without variables that gives it.
    Computed(Type, Rc<IdedExpr>),
    Any(Type),
    Text(TextKind),
    Between(i64, i64),
    /// A list of any length.
    ListOf(Values),
    /// A list with exactly these items.
    Items(Rc<[Values]>),
    /// A map's keys and its values.
    MapOf(Values, Values),
    Known(Known),
}

/// A list or map that the gate supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Caller,
    Request,
    Path,
    Headers,
    Query,
    Roles,
    JsonMap,
    JsonList,
}

impl Value {
    pub const NULL: Self = Self::Literal(LiteralValue::Null);

    pub fn bool(value: bool) -> Self {
        Self::Literal(LiteralValue::Boolean(value.into()))
    }

    pub fn string(text: &str) -> Self {
        Self::Literal(LiteralValue::String(text.to_owned().into()))
    }

    pub fn any(of: Type) -> Self {
        match of {
            Type::Null => Self::NULL,
            Type::String => Self::Text(TextKind::Any),
            other => Self::Any(other),
        }
    }

    pub fn type_of(&self) -> Type {
        match self {
            Self::Literal(LiteralValue::Null) => Type::Null,
            Self::Literal(LiteralValue::Boolean(_)) => Type::Bool,
            Self::Literal(LiteralValue::Int(_)) | Self::Between(..) => Type::Int,
            Self::Literal(LiteralValue::UInt(_)) => Type::Uint,
            Self::Literal(LiteralValue::Double(_)) => Type::Double,
            Self::Literal(LiteralValue::String(_)) | Self::Text(_) => Type::String,
            Self::Literal(LiteralValue::Bytes(_)) => Type::Bytes,
            Self::Computed(of, _) | Self::Any(of) => *of,
            Self::ListOf(_) | Self::Items(_) | Self::Known(Known::Roles | Known::JsonList) => {
                Type::List
            }
            Self::MapOf(..) | Self::Known(_) => Type::Map,
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Literal(_) | Self::Computed(..))
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Literal(LiteralValue::String(text)) => Some(text.inner()),
            _ => None,
        }
    }

    /// A literal number that is small enough to have the same value in every type of number.
    pub fn as_number(&self) -> Option<f64> {
        let number = match self {
            Self::Literal(LiteralValue::Int(number)) => *number.inner() as f64,
            Self::Literal(LiteralValue::UInt(number)) => *number.inner() as f64,
            Self::Literal(LiteralValue::Double(number)) => *number.inner(),
            _ => return None,
        };
        (number.abs() < 1e15).then_some(number)
    }

    /// What a loop over it visits: the items of a list, or the keys of a map.
    pub fn members(&self) -> Option<Values> {
        Some(match self {
            Self::ListOf(members) | Self::MapOf(members, _) => members.clone(),
            Self::Items(items) => items.iter().flat_map(Values::iter).cloned().collect(),
            Self::Any(Type::List | Type::Map) => Values::anything(),
            Self::Known(Known::JsonList) => Values::json(),
            Self::Known(Known::Roles) => Self::Text(TextKind::Role).into(),
            Self::Known(Known::Path) => Self::Text(TextKind::ParameterName).into(),
            Self::Known(Known::Headers) => Self::Text(TextKind::HeaderName).into(),
            Self::Known(Known::Query) => Self::Text(TextKind::QueryName).into(),
            Self::Known(Known::Caller | Known::Request | Known::JsonMap) => {
                Self::Text(TextKind::Any).into()
            }
            _ => return None,
        })
    }

    pub fn may_be_empty(&self) -> bool {
        !matches!(self, Self::Items(items) if !items.is_empty())
    }
}

/// Every result of a part, apart from failing. A part that has none always fails.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values(Rc<[Value]>);

impl Values {
    pub fn anything() -> Self {
        Type::ALL.into_iter().map(Value::any).collect()
    }

    /// A claim, or a part of a body or a resource.
    pub fn json() -> Self {
        let scalars = [Type::Null, Type::Bool, Type::Int, Type::Uint, Type::Double, Type::String];
        let containers = [Known::JsonList, Known::JsonMap].map(Value::Known);
        scalars.into_iter().map(Value::any).chain(containers).collect()
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Value> {
        self.0.iter()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn only(&self) -> Option<&Value> {
        self.0.first().filter(|_| self.0.len() == 1)
    }

    pub fn are_constant(&self) -> bool {
        self.iter().all(Value::is_constant)
    }

    pub fn types(&self) -> Vec<Type> {
        Type::ALL.into_iter().filter(|of| self.iter().any(|it| it.type_of() == *of)).collect()
    }

    /// Without the parts that could grow with each further operation.
    pub fn widened(&self) -> Self {
        let widen = |value: &Value| match value {
            Value::Text(_) | Value::Known(_) | Value::Between(..) => value.clone(),
            other => Value::any(other.type_of()),
        };
        self.iter().map(widen).collect()
    }

    pub fn truth(&self) -> Truth {
        let can_be = |wanted| {
            self.iter().any(|it| *it == Value::bool(wanted) || *it == Value::Any(Type::Bool))
        };
        Truth { can_be_true: can_be(true), can_be_false: can_be(false) }
    }
}

impl FromIterator<Value> for Values {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let mut distinct = Vec::new();
        for value in values {
            if !distinct.contains(&value) {
                distinct.push(value);
            }
        }
        Self(distinct.into())
    }
}

impl From<Value> for Values {
    fn from(value: Value) -> Self {
        Self(Rc::new([value]))
    }
}

impl From<Truth> for Values {
    fn from(truth: Truth) -> Self {
        let results = [(true, truth.can_be_true), (false, truth.can_be_false)];
        results.into_iter().filter(|(_, can)| *can).map(|(it, _)| Value::bool(it)).collect()
    }
}

/// The results of a part that should be a boolean. If it has neither, it always fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Truth {
    pub can_be_true: bool,
    pub can_be_false: bool,
}

impl Truth {
    pub const EITHER: Self = Self { can_be_true: true, can_be_false: true };
    pub const FAILS: Self = Self { can_be_true: false, can_be_false: false };

    pub fn always(result: bool) -> Self {
        Self { can_be_true: result, can_be_false: !result }
    }

    pub fn negated(self) -> Self {
        Self { can_be_true: self.can_be_false, can_be_false: self.can_be_true }
    }

    /// The results of `self && other`, in which `false` on either side absorbs a failure.
    pub fn and(self, other: Self) -> Self {
        Self {
            can_be_true: self.can_be_true && other.can_be_true,
            can_be_false: self.can_be_false || other.can_be_false,
        }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self {
            can_be_true: self.can_be_true && other.can_be_true,
            can_be_false: self.can_be_false && other.can_be_false,
        }
    }
}

/// The results of any of several cases.
impl FromIterator<Truth> for Truth {
    fn from_iter<I: IntoIterator<Item = Truth>>(cases: I) -> Self {
        cases.into_iter().fold(Self::FAILS, |all, case| Self {
            can_be_true: all.can_be_true || case.can_be_true,
            can_be_false: all.can_be_false || case.can_be_false,
        })
    }
}
