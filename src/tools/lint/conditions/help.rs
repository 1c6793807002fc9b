//! What to tell the author about a finding of the type checker.

use std::net::IpAddr;

use crate::config::suggest;
use crate::policy::types::{Cause, Finding, Mismatch, Scope, TextKind, Type};
use crate::policy::{HeaderKind, host_name};

const IN_RANGE: &str = "write `cidr('10.0.0.0/8').containsIP(request.address)`";

/// With `may_be_secret`, the help repeats no text of the condition.
pub(super) fn for_finding(finding: &Finding, scope: &Scope<'_>, may_be_secret: bool) -> String {
    match &finding.cause {
        Cause::Text(mismatch) => {
            let help = text(mismatch, scope);
            let general = help.split_once("; write").filter(|_| may_be_secret);
            general.map_or(help.as_str(), |(general, _)| general).to_owned()
        }
        Cause::OutOfRange { least, most: i64::MAX } => format!("the value is at least {least}"),
        Cause::OutOfRange { least: 4, most: 6 } => "the value is 4 or 6".to_owned(),
        Cause::OutOfRange { least, most } => format!("the value is from {least} to {most}"),
        Cause::NeverNull { operand } => never_null(operand).to_owned(),
        Cause::AlwaysPresent => {
            "this field is always there; an unknown `request.address` is `null`".to_owned()
        }
        Cause::Guaranteed | Cause::OnlyAuthenticator => {
            "no request that gets this far gives another result; correct the test, or remove it".to_owned()
        }
        Cause::SameOperands => "both sides are the same".to_owned(),
        Cause::Constant => {
            "the result does not depend on the request; a variable is written without quotes".to_owned()
        }
        Cause::Logic => "check `&&` against `||`: \"one of these\" is `x in [a, b]`, and \"none of these\" is `!(x in [a, b])`".to_owned(),
        Cause::Incomparable(one, other) => {
            format!("it compares {} with {}; {}", either(one), either(other), conversion(one, other))
        }
        Cause::NoOverload { function, is_method, operands } => overload(function, *is_method, operands),
        Cause::BadArgument { function } => argument(function).to_owned(),
        Cause::BadPattern(fault) => format!(
            "`matches` takes a regular expression, and this is not one: {fault}; \"anything\" is `.*`, and `endsWith` takes plain text"
        ),
        Cause::NotBoolean(types) => {
            format!("this is {}, and it must be true or false; compare it with something", either(types))
        }
        Cause::NotCollection(types) => format!(
            "this needs a list or a map, and has {}{}",
            either(types),
            match types.as_slice() {
                [Type::Cidr] => format!("; {IN_RANGE}"),
                [Type::String] => "; use `==`, `contains`, or a list such as `['a', 'b']`".to_owned(),
                _ => String::new(),
            }
        ),
        Cause::NoSuchField { types, field } => match (types.as_slice(), field.as_deref()) {
            (_, Some("length" | "size" | "count")) => "write `size(x)`".to_owned(),
            ([Type::List], _) => "a list has no fields; test for an item with `'x' in list`".to_owned(),
            ([Type::Map], _) => "the map has no such key".to_owned(),
            _ => format!("{} has no fields or items", either(types)),
        },
        Cause::AddressesAsText => format!("as text, '10.0.0.9' comes after '10.0.0.10'; {IN_RANGE}"),
        Cause::NumbersAsText => {
            "as text, '9' comes after '10'; convert with `int(x)`, and leave out the quotes".to_owned()
        }
        Cause::QuotedVariable => "write the variable without quotes; a path parameter is `path.NAME`".to_owned(),
        Cause::Wildcard => "`*` is no wildcard here; write `endsWith('@example.com')`, or use `matches`".to_owned(),
        Cause::Literal => "remove it; a route is closed with `deny: true`".to_owned(),
        Cause::UnusualMethod(meant) => format!("did you mean `{meant}`?"),
    }
}

pub(super) fn is_removed_header(mismatch: &Mismatch) -> bool {
    mismatch.kind == TextKind::HeaderName
        && http::HeaderName::from_lowercase(mismatch.text.as_bytes()).is_ok()
}

/// Whatever repeats the text comes after "; write".
fn text(mismatch: &Mismatch, scope: &Scope<'_>) -> String {
    let Mismatch { kind, text, is_well_formed } = mismatch;
    let known = kind.candidates(scope).unwrap_or_default();
    let names = || known.iter().map(String::as_str);
    let listed = || names().take(32).collect::<Vec<_>>().join(", ");
    let is_plain = !text.contains(|letter: char| !letter.is_ascii_alphabetic());
    let help = match (kind, is_well_formed) {
        (TextKind::Method, true) => return format!("only these methods get here: {}", listed()),
        (TextKind::Method, false) if text == "CONNECT" => {
            "the gate refuses CONNECT before any route"
        }
        (TextKind::Method, false) if is_plain => {
            return format!("methods are in upper case; write `'{}'`", text.to_ascii_uppercase());
        }
        (TextKind::Method, false) => {
            "a method is one word in upper case; test for several with `in ['GET', 'POST']`"
        }
        (TextKind::Host, true) => "the route's `host` lets no such request get here",
        (TextKind::Host, false) => {
            let rule = "`request.host` is a name in lower case, with no scheme, port or final dot";
            let bare = text.rsplit("://").next().and_then(|it| it.split('/').next());
            return match bare.and_then(host_name).filter(|host| !host.is_empty()) {
                Some(host) => format!("{rule}; write `'{host}'`"),
                None => format!("{rule}; for a domain, use `endsWith('.example.com')`"),
            };
        }
        (TextKind::Path, _) if text.contains(['*', '{']) => {
            "this is compared as text, not as a pattern; use `startsWith`, `matches` or `path.NAME`"
        }
        (TextKind::Path, true) => {
            "the route's `path` lets no such request get here; `request.path` is the whole path, without the query"
        }
        (TextKind::Path, false) => "`request.path` starts with a slash, and does not end with one",
        (TextKind::Address, _) => {
            return match text.parse::<IpAddr>() {
                Ok(it) => {
                    format!("an address has one spelling here; write `'{}'`", it.to_canonical())
                }
                Err(_) => {
                    format!("`request.address` is one IP address, as text; for a range, {IN_RANGE}")
                }
            };
        }
        (TextKind::HeaderName, _) => match text.parse().map(|name| HeaderKind::of(&name)) {
            _ if !is_removed_header(mismatch) => "header names are in lower case here",
            Ok(HeaderKind::Provenance(_)) => {
                "the gate removes this header unless it comes from one of `trusted_proxies`; the client's address is `request.address`"
            }
            _ => {
                "the gate removes or replaces this header, so no condition sees it; read `caller`, `tenant` or another field of `request`"
            }
        },
        (TextKind::QueryName, _) => "this parameter carries a credential, so no condition sees it",
        (TextKind::Parameter, _) => "a path parameter is never empty, and has no slash",
        (TextKind::Subject, true) => {
            let prefixes = scope.subject_prefixes().join("`, `");
            return format!(
                "`caller.subject` starts with its authenticator's `subject_prefix`: `{prefixes}`"
            );
        }
        (TextKind::Authenticator, true) => {
            return format!("only callers of these authenticators get here: {}", listed());
        }
        (TextKind::Authenticator, false) => {
            let all = scope.policy.authenticators.iter().map(|one| one.name.as_str());
            return format!("`caller.via` is the name of an authenticator; {}", suggest(text, all));
        }
        (TextKind::Role, true) => return format!("the roles are: {}", listed()),
        (TextKind::Role, false) => return suggest(text, names()),
        (TextKind::ParameterName, _) => {
            return format!(
                "no route that runs this has such a path parameter; {}",
                suggest(text, names())
            );
        }
        (TextKind::Subject | TextKind::Tenant | TextKind::Any, _) => "this value is never empty",
    };
    help.to_owned()
}

fn never_null(operand: &str) -> &'static str {
    match operand {
        "caller" => "`caller` is null only on a route with `allow_anonymous: true`",
        "tenant" => {
            "`tenant` is never null: a condition that reads it denies a request without a tenant"
        }
        _ if operand.starts_with("request.headers") || operand.starts_with("request.query") => {
            "an absent header or parameter is an error, not null; test for it with `'name' in request.headers` or `in request.query`"
        }
        _ => "this value is never null",
    }
}

fn either(types: &[Type]) -> String {
    if types.len() > 4 {
        return "a JSON value".to_owned();
    }
    let named = types.iter().filter(|of| **of != Type::Null || types.len() == 1);
    named.map(Type::to_string).collect::<Vec<_>>().join(" or ")
}

fn conversion(one: &[Type], other: &[Type]) -> &'static str {
    let has = |wanted: Type| one.contains(&wanted) || other.contains(&wanted);
    if has(Type::Timestamp) && has(Type::Duration) {
        "add the duration to a time, as in `now - duration('1h')`"
    } else if has(Type::Timestamp) {
        "convert the other side with `timestamp(x)`, which takes RFC 3339 text or Unix seconds"
    } else if has(Type::Duration) {
        "write a duration like `duration('90m')`"
    } else if has(Type::Cidr) {
        IN_RANGE
    } else if has(Type::Ip) {
        "convert the other side with `ip(x)`"
    } else if has(Type::Name) {
        "write the type without quotes, as in `type(x) == string`"
    } else if has(Type::List) || has(Type::Map) {
        "test for one item with `'x' in list`, and for any of several with `list.exists(x, x in ['a', 'b'])`"
    } else if has(Type::Bool) && has(Type::String) {
        "text from a request is compared with `'true'`, in quotes"
    } else if has(Type::String) {
        "convert the text with `int(x)`, or put the number in quotes"
    } else {
        "compare values of one type"
    }
}

fn overload(function: &str, is_method: bool, operands: &[Vec<Type>]) -> String {
    let name = function.trim_matches('_').replace("@ip_is_canonical", "ip.isCanonical");
    let first = operands.first().map_or(&[][..], Vec::as_slice);
    let hint = match (name.as_str(), first) {
        ("contains", [Type::List | Type::Map]) => "; test for an item with `'x' in list`",
        ("contains", [Type::Cidr]) => "; use `containsIP`",
        ("startsWith" | "endsWith" | "matches", [Type::List]) => {
            "; test each item, as in `list.exists(x, x.startsWith('a'))`"
        }
        ("contains" | "startsWith" | "endsWith", _) if !is_method => {
            "; call it on the text, as in `text.startsWith('a')`"
        }
        ("containsIP" | "containsCIDR" | "masked" | "prefixLength", _) => {
            "; call it on a range, as in `cidr('10.0.0.0/8').containsIP(request.address)`"
        }
        _ if is_method && (name.starts_with("is") || name == "family") => {
            "; call it on an address, as in `ip(request.address).isLoopback()`"
        }
        _ if name.starts_with("get") => "; call it on `now` or on `timestamp(x)`",
        ("+" | "-", _) if operands.iter().any(|it| *it == [Type::Timestamp]) => {
            "; write a length of time like `duration('1h')`"
        }
        ("+" | "-" | "*" | "/" | "%", _) => "; convert one side with `int`, `double` or `string`",
        _ => "",
    };
    let given: Vec<String> = operands.iter().map(|types| either(types)).collect();
    match given.split_first() {
        None => format!("`{name}` needs an argument{hint}"),
        Some((receiver, [])) if is_method => {
            format!("`{name}()` cannot be called on {receiver}{hint}")
        }
        Some((receiver, rest)) if is_method => {
            format!("`{name}` cannot be called on {receiver} with {}{hint}", rest.join(" and "))
        }
        Some(_) => format!("`{name}` does not take {}{hint}", given.join(" and ")),
    }
}

fn argument(function: &str) -> &'static str {
    match function {
        "timestamp" => "write a full RFC 3339 time, such as `timestamp('2030-01-31T09:00:00Z')`",
        "duration" => "write a duration in `h`, `m` and `s`, such as `duration('168h')` for a week",
        "cidr" | "containsCIDR" => {
            "this needs a range such as '10.0.0.0/8'; for an address, use `ip` or `containsIP`"
        }
        "ip" | "containsIP" => "this needs an address such as '192.0.2.7'",
        "_/_" | "_%_" => "it divides by zero",
        _ if function.starts_with("get") => {
            "write a zone like 'Europe/Paris', or an offset like '+02:00'"
        }
        _ => "the value cannot be converted, or the result is out of range",
    }
}
