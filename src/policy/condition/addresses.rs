//! The functions of Kubernetes' CEL libraries for IP addresses and CIDR ranges.

use std::any::Any;
use std::net::IpAddr;
use std::sync::LazyLock;

use cel::common::ast::{CallExpr, Expr};
use cel::common::functions::Function;
use cel::common::types::{CelBool, CelInt, CelString, DYN_TYPE, Type};
use cel::common::value::{CowVal, StaticVal, Val};
use cel::{Env, ExecutionError};
use ipnet::IpNet;

use super::cost::{self, Arguments, CelResult};
use crate::policy::networks::parse_cidr;

/// What `ip.isCanonical(text)` is rewritten to call.
pub const IS_CANONICAL: &str = "@ip_is_canonical";
/// Longer than any address or range, so that no more of a client's text is read.
const MAX_TEXT_BYTES: usize = 64;
/// The cost of parsing one address or range.
const PARSE_COST: usize = MAX_TEXT_BYTES / cost::BYTES_PER_UNIT;

const FUNCTIONS: [(&str, Function); 5] = [
    ("ip", |it| of(&it, 0).map(|ip: Ip| CowVal::owned(ip))),
    ("cidr", |it| of(&it, 0).map(|cidr: Cidr| CowVal::owned(cidr))),
    ("isIP", |it| boolean(Ip::parse(text(&it, 0)?).is_some())),
    ("isCIDR", |it| boolean(Cidr::parse(text(&it, 0)?).is_some())),
    (IS_CANONICAL, |it| boolean(ip(&it)?.to_string() == text(&it, 0)?)),
];

const IP_METHODS: [(&str, Function); 6] = [
    ("family", |it| integer(if ip(&it)?.is_ipv4() { 4 } else { 6 })),
    ("isUnspecified", |it| boolean(ip(&it)?.is_unspecified())),
    ("isLoopback", |it| boolean(ip(&it)?.is_loopback())),
    ("isLinkLocalUnicast", |it| boolean(is_link_local_unicast(ip(&it)?))),
    ("isLinkLocalMulticast", |it| boolean(is_link_local_multicast(ip(&it)?))),
    ("isGlobalUnicast", |it| boolean(is_global_unicast(ip(&it)?))),
];

/// Each with the number of its arguments.
const CIDR_METHODS: [(&str, usize, Function); 5] = [
    ("containsIP", 1, |it| boolean(cidr(&it)?.contains(&of::<Ip>(&it, 1)?.0))),
    ("containsCIDR", 1, |it| boolean(cidr(&it)?.contains(&of::<Cidr>(&it, 1)?.0))),
    ("ip", 0, |it| Ok(CowVal::owned(Ip(cidr(&it)?.addr())))),
    ("masked", 0, |it| Ok(CowVal::owned(Cidr(cidr(&it)?.trunc())))),
    ("prefixLength", 0, |it| integer(cidr(&it)?.prefix_len())),
];

pub fn declare(environment: &mut Env) {
    let (ip_type, cidr_type) = (|| Ip::cel_type().to_owned(), || Cidr::cel_type().to_owned());
    // Only a second declaration of a name fails, and a call of an undeclared one denies.
    for (name, function) in FUNCTIONS {
        let _ = environment.add_overload(name, name, vec![DYN_TYPE], function);
    }
    for (name, function) in IP_METHODS {
        let _ = environment.add_member_overload(name, name, ip_type(), Vec::new(), function);
    }
    for (name, arity, function) in CIDR_METHODS {
        let parameters = std::iter::repeat_with(|| DYN_TYPE).take(arity).collect();
        let id = format!("cidr_{name}");
        let _ = environment.add_member_overload(name, &id, cidr_type(), parameters, function);
    }
    let conversions: [(&str, Type, Function); 2] = [
        ("ip_to_string", ip_type(), |it| string(ip(&it)?)),
        ("cidr_to_string", cidr_type(), |it| string(cidr(&it)?)),
    ];
    for (id, from, function) in conversions {
        let _ = environment.add_overload("string", id, vec![from], function);
    }
}

pub fn names() -> impl Iterator<Item = &'static str> {
    let plain = FUNCTIONS.into_iter().chain(IP_METHODS).map(|(name, _)| name);
    plain.chain(CIDR_METHODS.map(|(name, ..)| name)).filter(|name| *name != IS_CANONICAL)
}

pub fn is_address(value: &dyn Val) -> bool {
    value.downcast_ref::<Ip>().is_some()
}

/// Whether one of these functions has the name, the kind of receiver and the argument count of `call`.
pub fn has_function(call: &CallExpr) -> bool {
    let (name, count) = (call.func_name.as_str(), call.args.len());
    match call.target {
        None => count == 1 && FUNCTIONS.iter().any(|(known, _)| *known == name),
        Some(_) => {
            (count == 0 && IP_METHODS.iter().any(|(known, _)| *known == name))
                || CIDR_METHODS.iter().any(|(known, arity, _)| (*known, *arity) == (name, count))
        }
    }
}

/// Whether `call` is `ip.isCanonical(text)`, in which `ip` is a namespace and not a variable.
pub fn calls_is_canonical(call: &CallExpr) -> bool {
    let target = call.target.as_deref().map(|target| &target.expr);
    call.func_name == "isCanonical"
        && call.args.len() == 1
        && matches!(target, Some(Expr::Ident(name)) if name == "ip")
}

/// What `function` needs in place of `literal`, if it would refuse that.
pub fn expected_in_place_of(function: &str, literal: &str) -> Option<&'static str> {
    match function {
        "ip" | "containsIP" | "isCanonical" if Ip::parse(literal).is_none() => Some(Ip::NAME),
        "cidr" | "containsCIDR" if Cidr::parse(literal).is_none() => Some(Cidr::NAME),
        _ => None,
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Ip(IpAddr);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Cidr(IpNet);

/// As in Kubernetes, IPv4-mapped addresses are refused: no IPv4 range would contain one.
trait FromText: StaticVal + Copy + 'static {
    const NAME: &str;

    fn parse(text: &str) -> Option<Self>;
}

impl FromText for Ip {
    const NAME: &str = "an IP address";

    fn parse(text: &str) -> Option<Self> {
        let address: IpAddr = bounded(text)?.parse().ok()?;
        (address == address.to_canonical()).then_some(Self(address))
    }
}

impl FromText for Cidr {
    const NAME: &str = "a CIDR range";

    fn parse(text: &str) -> Option<Self> {
        let range = parse_cidr(bounded(text)?)?;
        (range.addr() == range.addr().to_canonical()).then_some(Self(range))
    }
}

fn bounded(text: &str) -> Option<&str> {
    (text.len() <= MAX_TEXT_BYTES).then_some(text)
}

macro_rules! opaque_value {
    ($kind:ty, $name:literal) => {
        impl Val for $kind {
            fn get_type(&self) -> &Type {
                Self::cel_type()
            }

            fn cel_type() -> &'static Type {
                static TYPE: LazyLock<Type> = LazyLock::new(|| Type::new_opaque_type($name));
                &TYPE
            }

            fn equals(&self, other: &dyn Val) -> bool {
                other.downcast_ref::<Self>() == Some(self)
            }

            fn clone_as_boxed<'v>(&self) -> Box<dyn Val + 'v> {
                Box::new(*self)
            }

            fn as_any(&self) -> Option<&dyn Any> {
                Some(self)
            }
        }

        impl StaticVal for $kind {}
    };
}

opaque_value!(Ip, "net.IP");
opaque_value!(Cidr, "net.CIDR");

/// The argument at `position`, which is a `T` or the text of one.
fn of<T: FromText>(arguments: &Arguments<'_, '_>, position: usize) -> Result<T, ExecutionError> {
    match arguments.get(position).and_then(|value| value.downcast_ref::<T>()) {
        Some(value) => Ok(*value),
        None => T::parse(text(arguments, position)?).ok_or_else(refused),
    }
}

fn ip(arguments: &Arguments<'_, '_>) -> Result<IpAddr, ExecutionError> {
    of(arguments, 0).map(|Ip(address)| address)
}

fn cidr(arguments: &Arguments<'_, '_>) -> Result<IpNet, ExecutionError> {
    of(arguments, 0).map(|Cidr(range)| range)
}

fn text<'a>(arguments: &'a Arguments<'_, '_>, position: usize) -> Result<&'a str, ExecutionError> {
    cost::charge(PARSE_COST)?;
    let found = arguments.get(position).and_then(|value| value.downcast_ref::<CelString>());
    found.map(CelString::inner).ok_or_else(refused)
}

fn refused() -> ExecutionError {
    ExecutionError::function_error("ip or cidr", "it needs an address or a range")
}

fn boolean<'b, 'v>(holds: bool) -> CelResult<'b, 'v> {
    Ok(CowVal::owned(CelBool::from(holds)))
}

fn integer<'b, 'v>(number: u8) -> CelResult<'b, 'v> {
    Ok(CowVal::owned(CelInt::from(i64::from(number))))
}

fn string<'b, 'v>(value: impl ToString) -> CelResult<'b, 'v> {
    Ok(CowVal::owned(CelString::from(value.to_string())))
}

fn is_link_local_unicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// 224.0.0.0/24, or an IPv6 multicast address whose scope is the link.
fn is_link_local_multicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => matches!(address.octets(), [224, 0, 0, _]),
        IpAddr::V6(address) => matches!(address.octets(), [0xff, flags, ..] if flags & 0x0f == 2),
    }
}

/// As in Go, private addresses count as global.
fn is_global_unicast(address: IpAddr) -> bool {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    !(is_broadcast
        || address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || is_link_local_unicast(address))
}
