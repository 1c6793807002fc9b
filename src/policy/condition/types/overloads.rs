//! The results of functions and arithmetic. There is no table of signatures: the real evaluator is
//! asked, with the operands themselves where they are known, and otherwise with samples of their types.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use cel::common::ast::{CallExpr, Expr, LiteralValue, operators};
use cel::common::types::{CelBool, CelDouble, CelInt, CelString, CelUInt, Kind};
use cel::common::value::Val;
use cel::{Context, IdedExpr};

use super::finding::Cause;
use super::scope::Scope;
use super::text::{Mismatch, Place, TextKind};
use super::values::{Type, Value, Values};
use crate::policy::condition::{ENVIRONMENT, addresses, cost, patterns, rewrite};

/// Beyond this many combinations of operands, only their types are looked at.
const MAX_COMBINATIONS: usize = 512;

/// Every function that takes a type gives a result for one of that type's samples.
static SAMPLES: LazyLock<Vec<(Type, IdedExpr)>> = LazyLock::new(|| {
    let strings = "'1' 'true' '1s' 'UTC' '2030-01-01T00:00:00Z' '10.0.0.1' '10.0.0.0/8'";
    let others = [
        (Type::Null, "null"),
        (Type::Bool, "true"),
        (Type::Int, "1"),
        (Type::Uint, "1u"),
        (Type::Double, "1.0"),
        (Type::Bytes, "b'a'"),
        (Type::List, "[1]"),
        (Type::Map, "{'a': 1}"),
        (Type::Timestamp, "timestamp(100)"),
        (Type::Duration, "duration('1s')"),
        (Type::Ip, "ip('10.0.0.1')"),
        (Type::Cidr, "cidr('10.0.0.0/8')"),
        (Type::Name, "int"),
    ];
    let all = strings.split(' ').map(|source| (Type::String, source)).chain(others);
    all.filter_map(|(of, source)| Some((of, ENVIRONMENT.parser().parse(source).ok()?))).collect()
});

/// A function's name, whether it is called as a method, and the types of its operands.
type Signature = (String, bool, Vec<Type>);

/// The result type of each signature that was asked for. There is a fixed number of them.
static RESULT_TYPES: LazyLock<Mutex<HashMap<Signature, Option<Type>>>> =
    LazyLock::new(Mutex::default);

#[derive(Clone, Copy)]
pub struct Function<'a> {
    pub name: &'a str,
    /// The first operand is the receiver.
    pub is_method: bool,
}

impl Function<'_> {
    /// Its results, and why they may be fewer than its result type has.
    pub fn apply(self, operands: &[Values], scope: &Scope<'_>) -> (Values, Cause) {
        let no_overload = || Cause::NoOverload {
            function: self.name.to_owned(),
            is_method: self.is_method,
            operands: operands.iter().map(Values::types).collect(),
        };
        // No function has more operands.
        if operands.len() > 2 {
            return (Values::default(), no_overload());
        }
        let (mut results, mut cause) = (Vec::new(), None);
        for operands in combinations(operands) {
            let types = operands.iter().map(Value::type_of).collect();
            let Some(result_type) = self.result_type(types) else { continue };
            let (values, own_cause) = self.apply_to(&operands, result_type, scope);
            results.extend(values);
            cause = cause.or(Some(own_cause));
        }
        (results.into_iter().collect(), cause.unwrap_or_else(no_overload))
    }

    fn apply_to(self, operands: &[Value], result: Type, scope: &Scope<'_>) -> (Vec<Value>, Cause) {
        let refused = || (Vec::new(), Cause::BadArgument { function: self.name.to_owned() });
        let never = |mismatch| (vec![Value::bool(false)], Cause::Text(mismatch));
        if let ("matches", [text, pattern]) = (self.name, operands)
            && let Some(pattern) = pattern.as_str()
        {
            match (regex_syntax::parse(pattern), text) {
                (Err(error), _) => return (Vec::new(), Cause::BadPattern(summary(&error))),
                (Ok(syntax), &Value::Text(kind)) if !kind.may_match(&syntax, scope) => {
                    return never(Mismatch {
                        kind,
                        text: pattern.to_owned(),
                        is_well_formed: false,
                    });
                }
                _ if self.evaluate(&[Value::string(""), Value::string(pattern)]).is_none() => {
                    return (Vec::new(), Cause::BadPattern("it is too large".to_owned()));
                }
                _ => {}
            }
        }
        if operands.iter().all(Value::is_constant) {
            return self.evaluate(operands).map_or_else(refused, |it| (vec![it], Cause::Constant));
        }
        if let [Value::Text(kind), part] = operands
            && let Some((place, part)) = self.place().zip(part.as_str())
        {
            if let Err(mismatch) = kind.check_part(part, place, scope) {
                return never(mismatch);
            }
            if part.is_empty() {
                return (vec![Value::bool(true)], Cause::Constant);
            }
        }
        if let [Value::Text(kind), other] = operands
            && let Some((text, all)) = other.as_str().zip(kind.candidates(scope))
            && result == Type::Bool
            && all.len() <= MAX_COMBINATIONS
        {
            let each = all.iter().map(|it| self.evaluate(&[Value::string(it), other.clone()]));
            let values: Vec<Value> = each.flatten().collect();
            if values.contains(&Value::bool(true)) {
                return (values, Cause::Guaranteed);
            }
            return never(Mismatch { kind: *kind, text: text.to_owned(), is_well_formed: true });
        }
        let address = Value::Text(TextKind::Address);
        let values = match (self.name, operands) {
            ("cidr" | "containsCIDR", [.., last]) if *last == address => return refused(),
            ("isCIDR", [only]) if *only == address => {
                return (vec![Value::bool(false)], Cause::BadArgument { function: "cidr".into() });
            }
            (operators::DIVIDE | operators::MODULO, [_, divisor])
                if result != Type::Double && divisor.as_number() == Some(0.0) =>
            {
                return refused();
            }
            // The second operand of these is a time zone or an address, whatever the first one is.
            (_, [first, last])
                if self.is_method && last.is_constant() && self.refuses(first, last) =>
            {
                return refused();
            }
            ("family", _) => vec![Value::Between(4, 4), Value::Between(6, 6)],
            ("string", [only]) if only.type_of() == Type::Ip => vec![address],
            ("string", [text @ Value::Text(_)]) => vec![text.clone()],
            ("type", [only]) => {
                let name = sample(only.type_of()).and_then(|it| self.evaluate(&[it]));
                vec![name.unwrap_or(Value::Any(Type::Name))]
            }
            _ => vec![self.range(operands).unwrap_or(Value::any(result))],
        };
        (values, Cause::Guaranteed)
    }

    fn refuses(self, receiver: &Value, argument: &Value) -> bool {
        matches!(receiver.type_of(), Type::Timestamp | Type::Cidr)
            && sample(receiver.type_of())
                .is_some_and(|sample| self.evaluate(&[sample, argument.clone()]).is_none())
    }

    fn place(self) -> Option<Place> {
        match self.name {
            "startsWith" => Some(Place::Start),
            "contains" => Some(Place::Anywhere),
            "endsWith" => Some(Place::End),
            _ => None,
        }
    }

    /// The result of a function that gives a number within fixed bounds.
    fn range(self, operands: &[Value]) -> Option<Value> {
        let (least, most) = match (self.name, operands.first()?.type_of()) {
            ("size", _) => (0, i64::MAX),
            ("prefixLength", _) => (0, 128),
            ("getMonth", Type::Timestamp) => (0, 11),
            ("getDayOfYear", Type::Timestamp) => (0, 365),
            ("getDayOfMonth", Type::Timestamp) => (0, 30),
            ("getDate", Type::Timestamp) => (1, 31),
            ("getDayOfWeek", Type::Timestamp) => (0, 6),
            ("getHours", Type::Timestamp) => (0, 23),
            ("getMinutes" | "getSeconds", Type::Timestamp) => (0, 59),
            _ => return None,
        };
        Some(Value::Between(least, most))
    }

    /// `None` if it takes no operands of these types.
    pub fn result_type(self, types: Vec<Type>) -> Option<Type> {
        let mut known = RESULT_TYPES.lock().unwrap_or_else(PoisonError::into_inner);
        *known.entry((self.name.to_owned(), self.is_method, types)).or_insert_with_key(
            |(_, _, types)| {
                let samples: Vec<Values> = types.iter().map(|of| samples(*of).collect()).collect();
                combinations(&samples)
                    .iter()
                    .find_map(|it| self.evaluate(it))
                    .map(|it| it.type_of())
            },
        )
    }

    /// Its result for constant operands; `None` if it fails.
    pub fn evaluate(self, operands: &[Value]) -> Option<Value> {
        let node = |expr| IdedExpr { id: 0, expr };
        let nodes = operands.iter().map(|operand| match operand {
            Value::Literal(literal) => Some(node(Expr::Literal(literal.clone()))),
            Value::Computed(_, expression) => Some(IdedExpr::clone(expression)),
            _ => None,
        });
        let mut args: Vec<IdedExpr> = nodes.collect::<Option<_>>()?;
        let target = (self.is_method && !args.is_empty()).then(|| Box::new(args.remove(0)));
        let call = node(Expr::Call(CallExpr { func_name: self.name.to_owned(), target, args }));
        let mut runnable = call.clone();
        let compiled = rewrite::rewrite(&mut runnable);
        let context = Context::with_env(Arc::clone(&ENVIRONMENT));
        let run = || constant(cel::Value::resolve_val(&runnable, &context).ok()?.as_ref(), call);
        cost::within_limit(|| patterns::with_compiled(&compiled, run))?
    }
}

impl<'a> Function<'a> {
    /// The function that `call` calls, and its operands.
    pub fn of(call: &'a CallExpr) -> (Self, Vec<&'a IdedExpr>) {
        let (name, target) = match addresses::calls_is_canonical(call) {
            true => (addresses::IS_CANONICAL, None),
            false => (call.func_name.as_str(), call.target.as_deref()),
        };
        (Self { name, is_method: target.is_some() }, target.into_iter().chain(&call.args).collect())
    }

    pub fn operator(name: &'a str) -> Self {
        Self { name, is_method: false }
    }
}

fn samples(wanted: Type) -> impl Iterator<Item = Value> {
    let found = SAMPLES.iter().filter(move |(of, _)| *of == wanted);
    found.map(|(of, expression)| Value::Computed(*of, Rc::new(expression.clone())))
}

fn sample(of: Type) -> Option<Value> {
    samples(of).next()
}

/// Each choice of one value for every operand.
fn combinations(operands: &[Values]) -> Vec<Vec<Value>> {
    let is_few = operands.iter().map(|it| it.iter().len()).product::<usize>() <= MAX_COMBINATIONS;
    operands.iter().fold(vec![Vec::new()], |starts, operand| {
        let operand = if is_few { operand.clone() } else { operand.widened() };
        let extend = |start: &Vec<Value>| {
            Vec::from_iter(operand.iter().map(|it| [start, std::slice::from_ref(it)].concat()))
        };
        starts.iter().flat_map(extend).collect()
    })
}

/// `value`, which `expression` gave.
fn constant(value: &dyn Val, expression: IdedExpr) -> Option<Value> {
    let computed = |of| Some(Value::Computed(of, Rc::new(expression)));
    Some(Value::Literal(match value.get_type().kind() {
        Kind::NullType => LiteralValue::Null,
        Kind::Boolean => LiteralValue::Boolean(*value.downcast_ref::<CelBool>()?),
        Kind::Int => LiteralValue::Int(*value.downcast_ref::<CelInt>()?),
        Kind::UInt => LiteralValue::UInt(*value.downcast_ref::<CelUInt>()?),
        Kind::Double => LiteralValue::Double(*value.downcast_ref::<CelDouble>()?),
        Kind::String => return Some(Value::string(value.downcast_ref::<CelString>()?.inner())),
        Kind::Bytes => return computed(Type::Bytes),
        Kind::List => return computed(Type::List),
        Kind::Map => return computed(Type::Map),
        Kind::Timestamp => return computed(Type::Timestamp),
        Kind::Duration => return computed(Type::Duration),
        Kind::Opaque if addresses::is_address(value) => return computed(Type::Ip),
        Kind::Opaque => return computed(Type::Cidr),
        _ => return computed(Type::Name),
    }))
}

/// What is wrong with a pattern, without the pattern.
fn summary(error: &regex_syntax::Error) -> String {
    match error {
        regex_syntax::Error::Parse(error) => error.kind().to_string(),
        regex_syntax::Error::Translate(error) => error.kind().to_string(),
        _ => "it cannot be read".to_owned(),
    }
}
