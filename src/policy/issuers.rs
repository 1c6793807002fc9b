//! The issuers that an authenticator accepts: exact names, or Entra's template for all directories.

use serde_json::Value;

use super::Claims;

/// What Entra's tenant-independent documents have in place of a directory's id.
pub const TENANT_PLACEHOLDER: &str = "{tenantid}";
/// The claim in which Entra names the directory that issued a token.
const DIRECTORY_CLAIM: &str = "tid";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Issuers {
    names: Vec<String>,
    is_multi_tenant: bool,
}

impl Issuers {
    /// Beside a particular issuer, a template is not filled in. It is then listed only because the
    /// discovery document names it, and must not let other directories in.
    pub fn new(names: Vec<String>) -> Self {
        let is_template = |name: &String| name.contains(TENANT_PLACEHOLDER);
        // No token has these issuers. They say where the discovery document is.
        let is_shared =
            |name: &String| name.split('/').any(|it| matches!(it, "common" | "organizations"));
        let is_multi_tenant = names.iter().any(is_template)
            && names.iter().all(|name| is_template(name) || is_shared(name));
        Self { names, is_multi_tenant }
    }

    /// One issuer, in which no text is a placeholder.
    pub fn exactly(name: String) -> Self {
        Self { names: vec![name], is_multi_tenant: false }
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether the tokens of any directory are accepted.
    pub fn is_multi_tenant(&self) -> bool {
        self.is_multi_tenant
    }

    pub fn accepts(&self, claims: &Claims) -> bool {
        text(claims, "iss").is_some_and(|issuer| self.lists(issuer, claims))
    }

    /// Whether a key whose JWK has this `issuer` may sign a token with these claims. One key set
    /// holds the keys of all directories, and some of them are for a single one. `accepted` is
    /// `None` if any issuer is.
    pub fn allow_key(accepted: Option<&Self>, key_issuer: &str, claims: &Claims) -> bool {
        let templates = accepted.filter(|issuers| issuers.is_multi_tenant);
        if let Some((templates, directory)) = templates.zip(directory_of(claims)) {
            // A key names its version 2 issuer, and signs the same directory's version 1 tokens too.
            let filled = key_issuer.replace("{tenantId}", directory);
            return templates.lists(&filled.replace(TENANT_PLACEHOLDER, directory), claims);
        }
        let issuing = text(claims, "iss").and_then(directory_in);
        directory_in(key_issuer)
            .zip(issuing)
            .is_none_or(|(own, other)| own.eq_ignore_ascii_case(other))
    }

    fn lists(&self, issuer: &str, claims: &Claims) -> bool {
        let directory = directory_of(claims);
        self.names.iter().any(|name| {
            match self.is_multi_tenant && name.contains(TENANT_PLACEHOLDER) {
                true => directory.is_some_and(|id| name.replace(TENANT_PLACEHOLDER, id) == issuer),
                false => name == issuer,
            }
        })
    }
}

/// The directory that issued a token, if its id has the form that Entra gives it.
pub(super) fn directory_of(claims: &Claims) -> Option<&str> {
    text(claims, DIRECTORY_CLAIM).filter(|id| is_guid(id))
}

fn directory_in(issuer: &str) -> Option<&str> {
    issuer.split('/').find(|segment| is_guid(segment))
}

fn is_guid(text: &str) -> bool {
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.bytes().all(|byte| byte == b'-' || byte.is_ascii_hexdigit())
}

fn text<'a>(claims: &'a Claims, name: &str) -> Option<&'a str> {
    claims.get(name).and_then(Value::as_str)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const ACME: &str = "11111111-1111-1111-1111-111111111111";
    const GLOBEX: &str = "22222222-2222-2222-2222-222222222222";

    fn version_1(directory: &str) -> String {
        format!("https://sts.example/{directory}/")
    }

    fn version_2(directory: &str) -> String {
        format!("https://login.example/{directory}/v2.0")
    }

    fn claims(issuer: String, directory: &str) -> Claims {
        json!({"iss": issuer, "tid": directory}).as_object().unwrap().clone()
    }

    #[test]
    fn a_template_takes_the_issuer_of_the_tokens_own_directory() {
        let issuers = Issuers::new(vec![version_2(TENANT_PLACEHOLDER)]);
        assert!(issuers.accepts(&claims(version_2(ACME), ACME)));
        assert!(!issuers.accepts(&claims(version_2(ACME), GLOBEX)));
        assert!(!issuers.accepts(&claims(version_1(ACME), ACME)));
        for other in [TENANT_PLACEHOLDER, "common", "", "a/b", &ACME.replace('1', "g")] {
            assert!(!issuers.accepts(&claims(version_2(other), other)), "{other}");
        }
    }

    #[test]
    fn a_template_beside_a_directory_lets_no_other_in() {
        let issuers = Issuers::new(vec![version_2(TENANT_PLACEHOLDER), version_1(ACME)]);
        assert!(issuers.accepts(&claims(version_1(ACME), ACME)));
        assert!(!issuers.accepts(&claims(version_2(GLOBEX), GLOBEX)));
    }

    #[test]
    fn a_key_signs_for_its_own_directory_only() {
        for directory in [TENANT_PLACEHOLDER, ACME] {
            let issuers = Issuers::new(vec![version_2(directory), version_1(directory)]);
            for token in [claims(version_1(ACME), ACME), claims(version_2(ACME), ACME)] {
                let allows = |owner| Issuers::allow_key(Some(&issuers), &version_2(owner), &token);
                assert_eq!([TENANT_PLACEHOLDER, ACME, GLOBEX].map(allows), [true, true, false]);
            }
        }
        let issuers = Issuers::new(vec![version_2(TENANT_PLACEHOLDER)]);
        assert!(!Issuers::allow_key(None, &version_2(GLOBEX), &claims(version_2(ACME), ACME)));
        let other_cloud = "https://other.example/{tenantid}/v2.0";
        assert!(!Issuers::allow_key(Some(&issuers), other_cloud, &claims(version_2(ACME), ACME)));
    }
}
