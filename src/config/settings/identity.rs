use std::time::Duration;

use http::HeaderName;

use super::{Reader, SecretValue, refuse_reserved_header};
use crate::config::file::{self, SigningAlgorithm, Text};
use crate::config::suggest;
use crate::config::yaml::Origin;
use crate::policy::{AuthenticatorId, ClaimPath, same_header};

pub(super) const DEFAULT_AUDIENCE: &str = "upstream";

#[derive(Clone, Debug)]
pub struct IdentitySettings {
    pub header: HeaderName,
    pub algorithm: Option<SigningAlgorithm>,
    pub key: Option<SecretValue>,
    pub published_keys: Vec<SecretValue>,
    pub issuer: String,
    /// The `aud` under forward-auth. When the gate proxies, each upstream has its own.
    pub audience: String,
    pub ttl: Duration,
    pub claims: PassedClaims,
    pub pass_roles_from: Vec<AuthenticatorId>,
    pub headers: Vec<(HeaderName, HeaderSource)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PassedClaims {
    All,
    Named(Vec<ClaimPath>),
}

impl PassedClaims {
    /// The gate's own claims, and those that describe the credential rather than the caller.
    const RESERVED: &[&str] = &[
        "iss", "aud", "sub", "iat", "exp", "nbf", "jti", "cnf", "via", "tenant", "roles", "verdict",
    ];

    /// Some JSON decoders, Go's among them, read `Roles` as `roles` and even `ſub` as `sub`.
    pub fn is_reserved(name: &str) -> bool {
        Self::RESERVED.contains(&name.to_uppercase().to_lowercase().as_str())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum HeaderSource {
    Subject,
    Tenant,
    Roles,
    Via,
    Verdict,
    Claim(ClaimPath),
    /// The subject, if it is an agent.
    Agent,
}

impl IdentitySettings {
    pub const DEFAULT_HEADER: HeaderName = HeaderName::from_static("x-sidegate-identity");

    pub fn reads_claims(&self) -> bool {
        self.claims != PassedClaims::Named(Vec::new())
            || !self.pass_roles_from.is_empty()
            || self.headers.iter().any(|(_, source)| matches!(source, HeaderSource::Claim(_)))
    }
}

impl Reader<'_, '_> {
    pub(super) fn identity(&mut self, written: &file::Identity) -> Option<IdentitySettings> {
        let mut taken = Vec::new();
        let header = match &written.header {
            Some(name) if name.eq_ignore_ascii_case("authorization") => {
                Some(http::header::AUTHORIZATION)
            }
            Some(name) => self.identity_header(name, &mut taken, false),
            None => Some(IdentitySettings::DEFAULT_HEADER),
        };
        taken.push(IdentitySettings::DEFAULT_HEADER);
        let mut headers = Vec::new();
        for (name, source) in &written.headers {
            let source = self.header_source(source);
            headers.extend(
                self.identity_header(name, &mut taken, source == Some(HeaderSource::Tenant))
                    .zip(source),
            );
        }
        let published_keys: Vec<_> =
            written.published_key_files.iter().map(|name| self.file(name)).collect();
        Some(IdentitySettings {
            issuer: written
                .issuer
                .as_ref()
                .map_or("sidegate".to_owned(), |text| self.diagnostics.text(text)),
            audience: written
                .audience
                .as_ref()
                .map_or(DEFAULT_AUDIENCE.to_owned(), |text| self.diagnostics.text(text)),
            ttl: self.diagnostics.interval(
                written.ttl.as_ref(),
                Duration::from_secs(60),
                Duration::from_secs(2),
            ),
            claims: self.passed_claims(&written.claims),
            pass_roles_from: written
                .pass_roles_from
                .iter()
                .filter_map(|name| self.role_source(name))
                .collect(),
            algorithm: written.algorithm.as_deref().copied(),
            key: self.signing_key(written)?,
            published_keys: published_keys.into_iter().collect::<Option<_>>()?,

            header: header?,
            headers,
        })
    }

    fn signing_key(&mut self, written: &file::Identity) -> Option<Option<SecretValue>> {
        let key = self.secret("key", written.key.as_ref(), written.key_file.as_ref()).ok()?;
        let left_empty = [&written.key, &written.key_file]
            .into_iter()
            .flatten()
            .find(|text| text.origin != Origin::EmptyDefault);
        match (&key, &written.algorithm, left_empty) {
            (None, _, Some(text)) => self.diagnostics.fail(
                text.span,
                "the signing key is empty",
                "`sidegate keygen` makes one",
            ),
            (None, Some(algorithm), _) if algorithm.value == SigningAlgorithm::Hs256 => {
                self.diagnostics.fail(
                    algorithm.span,
                    "HS256 needs a secret that the app also has",
                    "add `key` or `key_file`",
                )
            }
            _ => Some(key),
        }
    }

    fn identity_header(
        &mut self,
        name: &Text,
        taken: &mut Vec<HeaderName>,
        holds_tenant: bool,
    ) -> Option<HeaderName> {
        let header = self.diagnostics.header_name(name, name.span)?;
        let header = refuse_reserved_header(header, name.span, self.diagnostics)?;
        let names_tenant =
            self.policy.tenant_headers().iter().any(|tenant| same_header(tenant, &header));
        if taken.iter().any(|other| same_header(other, &header)) || (names_tenant && !holds_tenant)
        {
            let help = "choose another name; `_` and `-` count as the same";
            return self.diagnostics.fail(
                name.span,
                "the gate already sets this header to something else",
                help,
            );
        }
        taken.push(header.clone());
        Some(header)
    }

    fn header_source(&mut self, text: &Text) -> Option<HeaderSource> {
        match text.split_once('.').unwrap_or((text, "")) {
            ("subject", "") => Some(HeaderSource::Subject),
            ("tenant", "") => Some(HeaderSource::Tenant),
            ("roles", "") => Some(HeaderSource::Roles),
            ("via", "") => Some(HeaderSource::Via),
            ("verdict", "") => Some(HeaderSource::Verdict),
            ("claim", name) if !name.is_empty() => Some(HeaderSource::Claim(ClaimPath::new(name))),
            _ => {
                let help = "write `subject`, `tenant`, `roles`, `via`, `verdict` or `claim.NAME`";
                self.diagnostics.fail(
                    text.span,
                    "this is not something that a header can carry",
                    help,
                )
            }
        }
    }

    fn role_source(&mut self, name: &Text) -> Option<AuthenticatorId> {
        let all = &self.policy.authenticators;
        match all.iter().find(|one| one.name == name.value) {
            Some(one) if one.may_assert_any_global_role() => Some(one.id),
            Some(_) => self.diagnostics.fail(
                name.span,
                "this authenticator cannot assert every global role, so its roles cannot be passed on",
                "define the app's roles under `roles`; `role_map`, `allowed_roles`, `allowed_tenants`, `{tenantid}`, `descope` and a role reserved for other `authenticators` each rule this out",
            ),
            None => self.diagnostics.fail(
                name.span,
                format!("unknown authenticator `{}`", name.value),
                suggest(name, all.iter().map(|one| one.name.as_str())),
            ),
        }
    }

    fn passed_claims(&mut self, names: &[Text]) -> PassedClaims {
        for name in names.iter().filter(|name| PassedClaims::is_reserved(name)) {
            self.diagnostics.error(
                name.span,
                format!("the claim `{}` cannot be passed through", name.value),
                "it has a meaning of its own in the identity",
            );
        }
        if names.iter().any(|name| name.as_str() == "*") {
            return PassedClaims::All;
        }
        PassedClaims::Named(names.iter().map(|name| ClaimPath::new(name)).collect())
    }
}
