//! The settings of a `descope` authenticator.

use std::time::Duration;

use super::{CredentialSettings, JwtSettings, KeyLocation, ProviderSettings, Reader};
use crate::config::yaml::Origin;
use crate::config::{Span, file};

#[derive(Clone, Debug)]
pub struct DescopeSettings {
    pub provider: ProviderSettings,
    pub project_id: String,
    /// How the project's session JWTs are verified.
    pub session_jwts: JwtSettings,
    /// Whether clients may also send session JWTs themselves, as bearer tokens.
    pub accepts_sessions: bool,
}

impl Reader<'_, '_> {
    pub(super) fn descope(
        &mut self,
        written: &file::Descope,
        span: Span,
    ) -> Option<CredentialSettings> {
        let id = &written.project_id;
        // An empty variable switches the authenticator off, so that it accepts no credential.
        if id.origin == Origin::EmptyDefault {
            return Some(CredentialSettings::Static(Vec::new()));
        }
        if id.is_empty() || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return self.diagnostics.fail(
                id.span,
                "this is not a Descope project id",
                "it has only letters and digits",
            );
        }
        let given = super::files::filled(written.base_url.as_ref());
        let base = given.map_or(descope_api(id), |url| url.trim_end_matches('/').to_owned());
        let place = given.unwrap_or(id).span;
        let keys = self
            .key_url(&format!("{base}/v2/keys/{}", id.value), place, &written.http)
            .map(KeyLocation::Url);
        let keys = self.fetching(keys, &written.jwks, &written.http)?;
        let http = keys.http.clone();
        let exchange =
            self.key_url(&format!("{base}/v1/auth/accesskey/exchange"), place, &written.http)?;
        let session_jwts = JwtSettings {
            issuers: None,
            audiences: None,
            signers: None,
            algorithms: None,
            clock_skew: Duration::from_secs(30),
            binding: None,
            keys: keys.into(),
            span,
        };
        Some(CredentialSettings::Descope(Box::new(DescopeSettings {
            provider: self.provider(exchange, http, &written.calls, span)?,
            project_id: id.value.clone(),
            session_jwts,
            accepts_sessions: written.session_tokens,
        })))
    }
}

/// A long id names its region in the four characters after the first.
fn descope_api(project_id: &str) -> String {
    match project_id.get(1..5).filter(|_| project_id.len() >= 32) {
        Some(region) => format!("https://api.{region}.descope.com"),
        None => "https://api.descope.com".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_project_id_of_32_characters_or_more_names_a_region() {
        for (length, expected) in [
            (5, "https://api.descope.com"),
            (31, "https://api.descope.com"),
            (32, "https://api.euc1.descope.com"),
            (33, "https://api.euc1.descope.com"),
        ] {
            assert_eq!(super::descope_api(&format!("{:x<length$}", "Peuc1")), expected);
        }
    }
}
