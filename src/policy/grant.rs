//! A granted permission, with the attribute constraints and conditions that confine it.

use http::HeaderName;
use serde_json::{Map, Value, json};

use super::{ClaimPath, Condition, Input, Parameter, PermissionPattern, scalar_text};

#[derive(Clone, Debug, PartialEq)]
pub struct Grant {
    pub permission: PermissionPattern,
    pub constraints: Vec<AttributeConstraint>,
    pub conditions: Vec<Condition>,
}

/// A restriction on one attribute of the request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributeConstraint {
    pub attribute: String,
    pub allows: Allows,
}

/// The values that an attribute may have.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Allows {
    OneOf(Vec<String>),
    Prefix(String),
    /// An object with at least these entries.
    Labels(Vec<(String, String)>),
}

/// Where a route finds an attribute.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AttributeSource {
    Path(Parameter),
    Header(HeaderName),
    Query(String),
    Body(String),
    /// The body's unnamed value: its text, or the input of its argument list.
    Input,
    Resource(ClaimPath),
    /// A place whose value must be inside the scope, but that does not count as supplying the attribute.
    AlsoChecked(Box<AttributeSource>),
}

impl Allows {
    /// The same values in sorted order, for comparison.
    pub fn sorted(&self) -> Self {
        let mut sorted = self.clone();
        match &mut sorted {
            Self::OneOf(values) => values.sort(),
            Self::Labels(labels) => labels.sort(),
            Self::Prefix(_) => {}
        }
        sorted
    }
}

impl AttributeSource {
    /// Where the value is read, whether or not it is only checked.
    pub fn place(&self) -> &Self {
        match self {
            Self::AlsoChecked(place) => place,
            place => place,
        }
    }

    /// The input that holds the value; `None` for the path.
    pub fn input(&self) -> Option<Input> {
        match self {
            Self::Path(_) => None,
            Self::Header(_) => Some(Input::Headers),
            Self::Query(_) => Some(Input::Query),
            Self::Body(_) | Self::Input => Some(Input::Body),
            Self::Resource(_) => Some(Input::Resource),
            Self::AlsoChecked(place) => place.input(),
        }
    }
}

impl Grant {
    pub fn unconfined(permission: PermissionPattern) -> Self {
        Self { permission, constraints: Vec::new(), conditions: Vec::new() }
    }

    /// Whether it applies only to some requests.
    pub fn is_confined(&self) -> bool {
        !self.constraints.is_empty() || !self.conditions.is_empty()
    }

    /// Whether `other` allows nothing that this grant does not.
    pub fn includes(&self, other: &Self) -> bool {
        let is_kept = |own: &AttributeConstraint| {
            other.constraints.iter().any(|narrower| narrower.is_within(own))
        };
        self.permission.includes(&other.permission)
            && self.conditions.is_empty()
            && self.constraints.iter().all(is_kept)
    }

    /// The approximate memory, in bytes, of a grant that was read from a claim.
    pub fn size(&self) -> usize {
        const TEXT: usize = 2 * size_of::<String>();
        let constraint = |one: &AttributeConstraint| {
            let allowed = match &one.allows {
                Allows::OneOf(values) => values.iter().map(|value| TEXT + value.len()).sum(),
                Allows::Prefix(prefix) => prefix.len(),
                Allows::Labels(labels) => {
                    labels.iter().map(|(name, value)| 2 * TEXT + name.len() + value.len()).sum()
                }
            };
            size_of::<AttributeConstraint>() + one.attribute.len() + allowed
        };
        let name: usize = self.permission.segments().map(|segment| segment.len() + 1).sum();
        size_of::<Self>() + TEXT + name + self.constraints.iter().map(constraint).sum::<usize>()
    }

    /// The form that [`Self::from_claim`] reads. A claim cannot carry conditions.
    pub fn to_claim(&self) -> Value {
        let scope: Map<_, _> = self
            .constraints
            .iter()
            .flat_map(|one| one.to_scope().as_object().cloned())
            .flatten()
            .collect();
        let name = self.permission.to_string();
        if scope.is_empty() { json!(name) } else { json!({"permission": name, "scope": scope}) }
    }

    /// A stored limit. `None` is unlimited.
    pub fn from_claims(claims: Option<&[Value]>) -> Option<Vec<Self>> {
        claims.map(|claims| claims.iter().filter_map(Self::from_claim).collect())
    }

    /// A name, or `{resource, action, scope, conditions}`. Whatever is not understood grants nothing.
    pub fn from_claim(claim: &Value) -> Option<Self> {
        let fields = match claim {
            Value::String(name) => {
                return PermissionPattern::parse(name).ok().map(Self::unconfined);
            }
            other => other.as_object()?,
        };
        let is_understood = |(key, value): (&String, &Value)| match key.as_str() {
            "permission" | "resource" | "action" | "scope" => true,
            // A token's conditions are in its issuer's language, which the gate does not know.
            "conditions" => value.is_null() || value.as_array().is_some_and(Vec::is_empty),
            _ => false,
        };
        if !fields.iter().all(is_understood) {
            return None;
        }
        let name = match (fields.get("permission"), fields.get("resource"), fields.get("action")) {
            (Some(name), None, None) => name.as_str()?.to_owned(),
            (None, Some(resource), Some(action)) => {
                format!("{}:{}", resource.as_str()?, action.as_str()?)
            }
            _ => return None,
        };
        let constraints = match fields.get("scope") {
            None | Some(Value::Null) => Vec::new(),
            Some(scope) => AttributeConstraint::from_scope(scope)?,
        };
        Some(Self {
            permission: PermissionPattern::parse(&name).ok()?,
            constraints,
            conditions: Vec::new(),
        })
    }
}

impl AttributeConstraint {
    /// `"*"`, or an object of attributes: a value, a list, labels, or `NAME_prefix`.
    pub fn from_scope(scope: &Value) -> Option<Vec<Self>> {
        match scope {
            Value::String(all) if all == "*" => Some(Vec::new()),
            Value::Object(fields) if !fields.is_empty() => {
                fields.iter().map(|(key, value)| Self::from_field(key, value)).collect()
            }
            _ => None,
        }
    }

    fn from_field(key: &str, value: &Value) -> Option<Self> {
        let text = |value| scalar_text(value).map(String::from);
        let (attribute, allows) = match (key.strip_suffix("_prefix"), value) {
            (Some(attribute), _) => {
                (attribute, Allows::Prefix(text(value).filter(|text| !text.is_empty())?))
            }
            (None, Value::Object(labels)) if !labels.is_empty() => {
                let pairs =
                    labels.iter().map(|(name, value)| Some((name.clone(), label_text(value)?)));
                (key, Allows::Labels(pairs.collect::<Option<_>>()?))
            }
            (None, Value::Array(values)) => {
                (key, Allows::OneOf(values.iter().map(text).collect::<Option<_>>()?))
            }
            (None, single) => (key, Allows::OneOf(vec![text(single)?])),
        };
        Some(Self { attribute: attribute.to_owned(), allows })
    }

    /// The form that [`Self::from_scope`] reads.
    pub fn to_scope(&self) -> Value {
        let attribute = &self.attribute;
        match &self.allows {
            Allows::OneOf(values) => match values.as_slice() {
                [only] => json!({ attribute: only }),
                several => json!({ attribute: several }),
            },
            Allows::Prefix(prefix) => json!({ format!("{attribute}_prefix"): prefix }),
            Allows::Labels(labels) => {
                json!({ attribute: labels.iter().cloned().collect::<Value>() })
            }
        }
    }

    fn is_within(&self, wider: &Self) -> bool {
        self.attribute == wider.attribute
            && match (&self.allows, &wider.allows) {
                (Allows::OneOf(values), _) => {
                    values.iter().all(|value| wider.admits(&value.as_str().into()))
                }
                (Allows::Prefix(own), Allows::Prefix(wider)) => own.starts_with(wider),
                (Allows::Labels(own), Allows::Labels(wider)) => {
                    wider.iter().all(|label| own.contains(label))
                }
                _ => false,
            }
    }

    pub(super) fn admits(&self, value: &Value) -> bool {
        match &self.allows {
            Allows::OneOf(allowed) => {
                scalar_text(value).is_some_and(|text| allowed.iter().any(|one| *one == text))
            }
            // A store that treats keys as paths would follow `..` out of the prefix.
            Allows::Prefix(prefix) => value.as_str().is_some_and(|text| {
                text.starts_with(prefix) && !text.split(['/', '\\']).any(|part| part == "..")
            }),
            Allows::Labels(wanted) => {
                value.as_object().is_some_and(|found| has_labels(found, wanted))
            }
        }
    }
}

fn has_labels(found: &Map<String, Value>, wanted: &[(String, String)]) -> bool {
    wanted.iter().all(|(name, value)| found.get(name).and_then(label_text).as_ref() == Some(value))
}

fn label_text(value: &Value) -> Option<String> {
    value.as_bool().map(|flag| flag.to_string()).or_else(|| scalar_text(value).map(String::from))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scoped(scope: Value) -> Grant {
        Grant::from_claim(&json!({"permission": "files", "scope": scope})).unwrap()
    }

    #[test]
    fn a_claim_that_is_not_understood_grants_nothing() {
        let read = Grant::from_claim(&json!({"resource": "files", "action": "read"})).unwrap();
        assert_eq!(read.to_claim(), "files:read");
        for claim in [
            json!({"permission": "files", "until": 5}),
            json!({"permission": "files", "conditions": ["x"]}),
            json!({"permission": "files", "scope": {}}),
            json!({"permission": "files", "scope": {"key_prefix": ""}}),
            json!({"permission": "files", "scope": {"id": 1.5}}),
        ] {
            assert_eq!(Grant::from_claim(&claim), None, "{claim}");
        }
    }

    #[test]
    fn a_constraint_admits_only_values_in_its_scope() {
        for (scope, inside, outside) in [
            (json!({"id": [1, "b"]}), json!("1"), json!("c")),
            (json!({"key_prefix": "a/"}), json!("a/b"), json!("a/../b")),
            (json!({"labels": {"env": "dev"}}), json!({"env": "dev", "x": 1}), json!({"x": 1})),
        ] {
            let grant = scoped(scope);
            assert!(grant.constraints[0].admits(&inside) && !grant.constraints[0].admits(&outside));
            assert_eq!(Grant::from_claim(&grant.to_claim()), Some(grant));
        }
    }

    #[test]
    fn a_grant_includes_narrower_ones_only() {
        let chain = [
            json!("*"),
            json!({"key_prefix": "a"}),
            json!({"key_prefix": "ab"}),
            json!({"key": "abc"}),
        ];
        for (wider, narrower) in chain.iter().zip(&chain[1..]) {
            let (wider, narrower) = (scoped(wider.clone()), scoped(narrower.clone()));
            assert!(wider.includes(&narrower) && !narrower.includes(&wider));
        }
    }
}
