//! Help for a condition that does not compile. Most such mistakes are habits from another language.

use crate::config::nearest;
use crate::policy::{Condition, ConditionError};

const EXAMPLE: &str = "a condition reads like `resource.owner == caller.subject`";

pub(super) fn help(error: &ConditionError, source: &str) -> String {
    let help = match error {
        ConditionError::Syntax(_) => syntax(source),
        ConditionError::LookAlike => "type its spaces and quotes again",
        ConditionError::TooLong(_) | ConditionError::TooDeep | ConditionError::TooManyLoops => {
            "write it as a list of smaller conditions, all of which must hold"
        }
        ConditionError::UnknownVariable(name) => return variable(name),
        ConditionError::UnknownField { variable, field, known } => {
            return own_field(variable, field, known);
        }
        ConditionError::HeaderCase(name) => return format!("write `request.headers['{name}']`"),
        ConditionError::HyphenatedField(map, name) => return format!("write `{map}['{name}']`"),
        ConditionError::CredentialHeader(_) => {
            "an authenticator checks credentials; a condition reads the result as `caller`"
        }
        ConditionError::UnknownFunction(name) => return function(name),
        ConditionError::BadLiteral { .. } => {
            "an address reads like '192.0.2.7' and a range like '10.0.0.0/8'; `cidr(RANGE).containsIP(ADDRESS)` takes both"
        }
    };
    help.to_owned()
}

fn syntax(source: &str) -> &'static str {
    if source.trim().is_empty() {
        return "write a condition, or remove the key; in YAML, one that starts with `!` needs double quotes";
    }
    let pieces: Vec<&str> = source.split(['\'', '"']).collect();
    let code = pieces.iter().step_by(2).copied().collect::<Vec<_>>().join(" ").to_lowercase();
    let has_word = |words: &[&str]| code.split([' ', '(', ')', '\n']).any(|it| words.contains(&it));
    let without_comparisons =
        ["==", "!=", "<=", ">="].iter().fold(code.clone(), |it, sign| it.replace(sign, " "));
    if pieces.len().is_multiple_of(2) {
        "a quote is not closed"
    } else if code.contains("{{") || code.contains('$') {
        "write the expression alone, without `{{ }}` or `$`"
    } else if code.contains('{') && !code.contains(':') {
        "a path parameter is `path.NAME`, and a list is in square brackets"
    } else if code.contains("not in") || code.contains("!in ") {
        "write `!(x in list)`"
    } else if has_word(&["and", "or", "not"]) {
        "write `&&`, `||` and `!` in place of `and`, `or` and `not`"
    } else if code.contains("=~") || has_word(&["like", "matches", "contains", "startswith"]) {
        "write it as a call, such as `text.matches('^a')`; for a list, write `x in list`"
    } else if code.contains("=>") || code.contains("->") {
        "a loop reads like `caller.roles.exists(role, role == 'admin')`; \"at least\" is `>=`"
    } else if without_comparisons.contains('=') || code.contains("<>") || has_word(&["is", "eq"]) {
        "compare with `==` or `!=`"
    } else if code.replace("&&", "").replace("||", "").contains(['&', '|']) {
        "write `&&` and `||` with two characters"
    } else if code.contains("in (") {
        "a list is in square brackets: `x in ['a', 'b']`"
    } else if code.contains("has(") && code.contains('[') {
        "`has` takes `a.b`; for a key in brackets write `'b' in a`"
    } else if code.contains("?.") {
        "guard an optional field with `has(a.b) && ...`"
    } else if pieces.iter().skip(1).step_by(2).any(|text| text.contains('\\')) {
        "double each backslash in a string, or write it as a raw string: r'\\d+'"
    } else {
        EXAMPLE
    }
}

fn variable(name: &str) -> String {
    let meant = match name.to_ascii_lowercase().as_str() {
        "user" | "principal" | "auth" | "identity" => "caller",
        "claims" | "jwt" | "token" => "caller.claims",
        "subject" | "sub" => "caller.subject",
        "role" | "roles" => "caller.roles",
        "scope" | "scopes" => "caller.scopes",
        "req" => "request",
        "method" => "request.method",
        "host" => "request.host",
        "header" | "headers" => "request.headers",
        "query" => "request.query",
        "body" => "request.body",
        "ip" | "address" | "client_ip" => "request.address",
        "params" | "param" => "path",
        "time" | "date" => "now",
        "true" => "true",
        "false" => "false",
        "none" | "nil" | "null" | "undefined" => "null",
        _ => match nearest(name, &["caller", "request", "path", "tenant", "resource"]) {
            Some(near) => near,
            None => {
                return format!(
                    "put text in quotes, as `'{name}'`; a path parameter is `path.{name}`"
                );
            }
        },
    };
    format!("did you mean `{meant}`?")
}

fn own_field(variable: &str, field: &str, known: &str) -> String {
    let known: Vec<&str> = known.split(", ").collect();
    let meant = match (variable, field.to_ascii_lowercase().as_str()) {
        ("caller", "id" | "sub" | "user" | "login") => "caller.subject".to_owned(),
        ("caller", "role") => "'NAME' in caller.roles".to_owned(),
        ("caller", "permissions") => {
            return "check a permission with the route's `permission`".to_owned();
        }
        ("request", "ip" | "remote_addr" | "client_ip") => "request.address".to_owned(),
        ("request", "url" | "uri") => "request.path".to_owned(),
        ("request", "params") => "path.NAME` or `request.query.NAME".to_owned(),
        ("request", "time") => "now".to_owned(),
        ("request", "auth" | "user") => "caller".to_owned(),
        ("tenant", _) => return "`tenant` is the tenant's id, a string".to_owned(),
        ("now", _) => return "call a function, such as `now.getHours()`".to_owned(),
        _ => match nearest(field, &known) {
            Some(near) => format!("{variable}.{near}"),
            None if variable == "caller" => format!("caller.claims.{field}"),
            None => return EXAMPLE.to_owned(),
        },
    };
    format!("did you mean `{meant}`?")
}

fn function(name: &str) -> String {
    let help = match name.to_ascii_lowercase().replace('_', "").as_str() {
        "includes" | "has" | "indexof" | "in" => "write `x in list`, or `text.contains('x')`",
        "hasrole" | "isinrole" => "write `'NAME' in caller.roles`, or give the route a `role`",
        "len" | "length" | "count" | "isempty" => "write `size(x)`",
        "lower" | "tolower" | "tolowercase" | "lowerascii" | "upper" | "toupper"
        | "touppercase" | "upperascii" | "equalsignorecase" => {
            "to ignore letter case, write `text.matches('(?i)^value$')`"
        }
        "any" | "some" | "every" | "exists" | "all" | "filter" | "map" => {
            "a loop reads like `list.exists(x, x == 'a')` or `list.all(x, x != 'a')`"
        }
        "now" => "`now` is a variable; leave out the parentheses",
        "date" | "time" | "datetime" => "write `timestamp('2030-01-31T09:00:00Z')`",
        "inrange" | "iniprange" | "incidr" | "cidrmatch" | "ipinrange" | "containsip" => {
            "write `cidr('10.0.0.0/8').containsIP(request.address)`"
        }
        _ => match nearest(name, &Condition::function_names()) {
            Some(near) if near == name => "it takes other arguments, or another receiver",
            Some(near) => return format!("did you mean `{near}`?"),
            None => "conditions have CEL's standard functions, and those for addresses",
        },
    };
    help.to_owned()
}
