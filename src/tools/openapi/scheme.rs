//! From a spec's security schemes to authenticators.

use std::collections::HashSet;

use http::header::AUTHORIZATION;

use super::nodes::text_of;
use super::spec::{ReferenceError, Spec};
use super::text::{identifier, shown};
use crate::config::yaml::Node;
use crate::policy::{AuthenticatorId, CredentialSource};

/// The most that a policy may read credentials from.
const MAX_SOURCES: usize = 32;
/// The authenticator for `--guard-all`, if the spec has no scheme that the gate can check.
const FALLBACK_NAME: &str = "idp";

/// Why a security scheme cannot become an authenticator.
#[derive(Debug, thiserror::Error)]
pub enum SchemeError {
    #[error("is not defined")]
    Undefined,
    #[error("cannot be read: {0}")]
    Unreadable(#[from] ReferenceError),
    #[error("lists names that may be roles or scopes")]
    AmbiguousScopes,
    #[error("is {0}, which the import cannot set up")]
    Unsupported(String),
    #[error("is an API key with no `name`, or not in a header, a query or a cookie")]
    NoPlace,
    #[error("is an API key in `{0}`: {1}")]
    UnfitPlace(String, String),
    #[error(
        "is one too many: a policy has at most {} authenticators and {MAX_SOURCES} places for credentials",
        AuthenticatorId::LIMIT
    )]
    TooMany,
}

/// A security scheme that the gate can check.
pub struct Scheme<'a> {
    written_name: &'a str,
    pub verifier: Verifier<'a>,
    pub sources: Vec<CredentialSource>,
    /// Whether the names that a requirement lists for it are OAuth scopes.
    pub has_scopes: bool,
}

pub enum Verifier<'a> {
    /// With the URL from which the spec says that its tokens come.
    Jwt(Option<&'a str>),
    /// Each scheme has a list of its own, so that a key for one does not pass for another.
    Static,
}

pub struct Authenticator<'a> {
    pub name: String,
    pub scheme: Scheme<'a>,
}

/// The authenticators of the schemes that some route uses.
#[derive(Default)]
pub struct Authenticators<'a>(Vec<Authenticator<'a>>);

impl<'a> Scheme<'a> {
    pub fn read(spec: &Spec<'a>, name: &'a str) -> Result<Self, SchemeError> {
        let written_name = Spec::scheme_name(name);
        let declared = spec.security_schemes().and_then(|schemes| schemes.get(written_name));
        let declared = declared.ok_or(SchemeError::Undefined)?;
        let node = spec.follow(declared)?.pop().unwrap_or(declared);
        let field = |key| node.get(key).and_then(text_of).unwrap_or("").to_ascii_lowercase();
        let (kind, bearer) = (field("type"), vec![CredentialSource::Authorization]);
        let has_scopes = matches!(kind.as_str(), "oauth2" | "openidconnect");
        let unsupported = |what: &str| Err(SchemeError::Unsupported(what.to_owned()));
        let (verifier, sources) = match (kind.as_str(), field("scheme").as_str()) {
            _ if has_scopes => (Verifier::Jwt(provider(node)), bearer),
            ("http", "bearer") => (Verifier::Jwt(None), bearer),
            ("http", "token") => (Verifier::Static, bearer),
            ("http", "basic") | ("basic", _) => (Verifier::Static, vec![CredentialSource::Basic]),
            ("apikey", _) => {
                // Swagger 2 has no bearer scheme, so a JWT is described as an API key there.
                let said =
                    [written_name.to_lowercase(), field("description"), field("bearerFormat")];
                let is_jwt = said.iter().any(|text| text.contains("jwt"));
                (if is_jwt { Verifier::Jwt(None) } else { Verifier::Static }, key_sources(node)?)
            }
            ("mutualtls", _) => return unsupported("a client certificate"),
            ("http", other) => return unsupported(&format!("HTTP {}", shown(other))),
            _ => return unsupported("of an unknown type"),
        };
        Ok(Self { written_name, verifier, sources, has_scopes })
    }
}

impl<'a> Authenticators<'a> {
    pub fn iter(&self) -> impl Iterator<Item = &Authenticator<'a>> {
        self.0.iter()
    }

    /// The name of the scheme's authenticator, which is added if there is none.
    pub fn name_for(&mut self, scheme: Scheme<'a>) -> Result<String, SchemeError> {
        if let Some(known) = self.iter().find(|it| it.scheme.written_name == scheme.written_name) {
            return Ok(known.name.clone());
        }
        let known = self.iter().flat_map(|one| &one.scheme.sources);
        let all: HashSet<_> = known.chain(&scheme.sources).collect();
        for own in &scheme.sources {
            if let Some(other) = all.iter().find(|other| other.is_confusable_with(own)) {
                let reason = format!("some servers take that for `{}`", shown(&other.to_string()));
                return Err(SchemeError::UnfitPlace(shown(&own.to_string()), reason));
            }
        }
        if self.0.len() == AuthenticatorId::LIMIT || all.len() > MAX_SOURCES {
            return Err(SchemeError::TooMany);
        }
        // Names are compared without case, because the names of their variables are in upper case.
        let name = identifier(scheme.written_name, |name| {
            self.iter().any(|known| known.name.eq_ignore_ascii_case(name))
        });
        self.0.push(Authenticator { name: name.clone(), scheme });
        Ok(name)
    }

    /// If no operation uses a scheme, adds those that the spec defines, or else one for JWTs.
    pub fn ensure_one(&mut self, spec: &Spec<'a>) {
        if !self.0.is_empty() {
            return;
        }
        for (key, _) in spec.security_schemes().map_or(&[][..], Node::entries) {
            let _unusable = Scheme::read(spec, &key.name).and_then(|it| self.name_for(it));
        }
        if self.0.is_empty() {
            let (verifier, sources) = (Verifier::Jwt(None), vec![CredentialSource::Authorization]);
            let scheme =
                Scheme { written_name: FALLBACK_NAME, verifier, sources, has_scopes: false };
            self.0.push(Authenticator { name: FALLBACK_NAME.to_owned(), scheme });
        }
    }
}

impl Authenticator<'_> {
    /// The name of the variable for a value that no spec gives.
    pub fn variable(&self, key: &str) -> String {
        format!("{}_{key}", self.name.to_uppercase())
    }

    pub fn variables(&self) -> Vec<String> {
        match self.scheme.verifier {
            Verifier::Jwt(_) => vec![self.variable("ISSUER"), self.variable("AUDIENCE")],
            Verifier::Static => vec![self.variable("USERS")],
        }
    }
}

fn key_sources(scheme: &Node) -> Result<Vec<CredentialSource>, SchemeError> {
    let field = |key| scheme.get(key).and_then(text_of).ok_or(SchemeError::NoPlace);
    let (place, name) = (field("in")?.to_ascii_lowercase(), field("name")?);
    if !["header", "query", "cookie"].contains(&place.as_str()) {
        return Err(SchemeError::NoPlace);
    }
    let written = format!("{place}.{name}");
    match written.parse() {
        // The spec does not say whether a scheme such as `Bearer` goes before the key.
        Ok(CredentialSource::Header(name)) if name == AUTHORIZATION => {
            Ok(vec![CredentialSource::Authorization, CredentialSource::Header(name)])
        }
        Ok(source) => Ok(vec![source]),
        Err(error) => Err(SchemeError::UnfitPlace(shown(&written), error.to_string())),
    }
}

fn provider(scheme: &Node) -> Option<&str> {
    const URLS: [&str; 4] =
        ["openIdConnectUrl", "oauth2MetadataUrl", "tokenUrl", "authorizationUrl"];
    let flows = scheme.get("flows").map_or(&[][..], Node::entries).iter().map(|(_, flow)| flow);
    let mut nodes = std::iter::once(scheme).chain(flows);
    nodes.find_map(|node| URLS.into_iter().find_map(|key| text_of(node.get(key)?)))
}
