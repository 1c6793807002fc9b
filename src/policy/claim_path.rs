//! Finds a value among the claims of a credential.

use std::borrow::Cow;
use std::fmt;

use serde_json::{Map, Value};

pub type Claims = Map<String, Value>;

/// A place in a JSON object: a literal name first, else a dotted path; or a JSON pointer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClaimPath {
    text: String,
    steps: Vec<String>,
}

impl ClaimPath {
    pub fn new(text: &str) -> Self {
        let steps = match text.strip_prefix('/') {
            Some(pointer) => {
                pointer.split('/').map(|step| step.replace("~1", "/").replace("~0", "~")).collect()
            }
            None => text.split('.').map(str::to_owned).collect(),
        };
        Self { text: text.to_owned(), steps }
    }

    /// Whether the issuer says that it left this claim out of the token: as a distributed claim
    /// (OpenID Connect Core, section 5.6.2), or with Entra's `hasgroups`.
    pub(super) fn is_left_out_of(&self, claims: &Claims) -> bool {
        let mut names = [&self.text].into_iter().chain(self.steps.first());
        names.any(|name| {
            claims.get("_claim_names").is_some_and(|all| all.get(name).is_some())
                || (name == "groups"
                    && claims.get("hasgroups").is_some_and(|it| it == true || it == "true"))
        })
    }

    pub fn find<'a>(&self, claims: &'a Claims) -> Option<&'a Value> {
        if !self.text.starts_with('/')
            && let Some(literal) = claims.get(&self.text)
        {
            return Some(literal);
        }
        let (first, rest) = self.steps.split_first()?;
        rest.iter().try_fold(claims.get(first)?, |value, step| match value {
            Value::Array(items) => items.get(index(step)?),
            other => other.get(step),
        })
    }
}

/// As in RFC 6901, a position in a list has no sign and no leading zero.
fn index(step: &str) -> Option<usize> {
    step.parse().ok().filter(|_| step == "0" || !step.starts_with(['0', '+']))
}

impl fmt::Display for ClaimPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A string, or an integer as text. Floats are left out: rounding could turn one id into another.
pub fn scalar_text(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(Cow::Borrowed(text)),
        Value::Number(number) if !number.is_f64() => Some(Cow::Owned(number.to_string())),
        _ => None,
    }
}

/// The items of a list, or the value itself.
pub(super) fn one_or_many(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        single => std::slice::from_ref(single),
    }
}

pub(super) fn texts(value: &Value) -> impl Iterator<Item = Cow<'_, str>> {
    one_or_many(value).iter().filter_map(scalar_text)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_literal_name_comes_before_a_dotted_path_and_a_pointer_is_never_literal() {
        let claims = json!({"a.b": 1, "a": {"b": 2, "c": [3]}, "/a/b": 4, "x/y": 5});
        let find = |text| ClaimPath::new(text).find(claims.as_object().unwrap())?.as_u64();
        let found = ["a.b", "/a/b", "a.c.0", "a.c.00", "/x~1y", "a.d"].map(find);
        assert_eq!(found, [Some(1), Some(2), Some(3), None, Some(5), None]);
    }
}
