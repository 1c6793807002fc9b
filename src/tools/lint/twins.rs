//! Authenticators that accept the same credentials. A route that names one admits the callers of both.

use std::collections::BTreeSet;

use super::warning;
use crate::config::yaml::{Content, Node, Origin};
use crate::config::{Config, Diagnostic, Source, Span};
use crate::policy::{Authenticator, AuthenticatorKind, CredentialSource};

/// The keys of `jwt` that decide which tokens pass. `jwks_url` is compared apart, since discovery
/// may find the same one.
const JWT_KEYS: [&str; 9] = [
    "issuer",
    "audience",
    "signer",
    "jwks_file",
    "secret",
    "secret_file",
    "algorithms",
    "certificate_bound",
    "require",
];

/// Each value under a key, with the keys that lead to it. Order and short forms play no part.
type Settings = BTreeSet<(String, String)>;

struct Acceptance<'a> {
    authenticator: &'a Authenticator,
    span: Span,
    settings: Settings,
    jwks_url: Settings,
    sources: Vec<&'a CredentialSource>,
}

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let all: Vec<_> =
        config.policy.authenticators.iter().filter_map(|one| Acceptance::of(one, config)).collect();
    let twins = all.iter().enumerate().filter_map(|(position, later)| {
        let earlier = all.iter().take(position).find(|earlier| earlier.is_same_as(later))?;
        let (one, other) = (&earlier.authenticator.name, &later.authenticator.name);
        let message = format!("`{other}` accepts the same credentials as `{one}`, so each caller of one can pass as a caller of the other");
        let help = match later.authenticator.kind {
            AuthenticatorKind::Jwt => "tell them apart with `audience` or `require`, or keep one and use roles",
            _ => "give each a CA of its own, or keep one and use roles",
        };
        Some(warning("twin-authenticators", later.span, message, help))
    });
    twins.collect()
}

impl<'a> Acceptance<'a> {
    fn of(authenticator: &'a Authenticator, config: &'a Config) -> Option<Self> {
        let entries = config.document.root.get("authenticators")?.entries();
        let (name, written) = entries.iter().find(|(key, _)| key.name == authenticator.name)?;
        let kind = written.get(authenticator.kind.as_str())?;
        let read = |keys: &[&str]| {
            let mut settings = Settings::new();
            for (key, node) in keys.iter().filter_map(|key| Some((key, kind.get(key)?))) {
                flatten(node, key, &config.document.source, &mut settings);
            }
            settings
        };
        let mut settings = match authenticator.kind {
            AuthenticatorKind::Jwt => read(&JWT_KEYS),
            AuthenticatorKind::Mtls => {
                read(&Vec::from_iter(kind.entries().iter().map(|(key, _)| key.name.as_str())))
            }
            // It is an error for two of these to share a credential.
            AuthenticatorKind::Static
            | AuthenticatorKind::ApiKey
            | AuthenticatorKind::Secret
            | AuthenticatorKind::Lease
            | AuthenticatorKind::Descope
            | AuthenticatorKind::Introspection
            | AuthenticatorKind::Authority
            | AuthenticatorKind::Agents => return None,
        };
        // A token without the subject's claim is refused.
        settings.insert(("subject".to_owned(), authenticator.mapping.subject.to_string()));
        let sources =
            config.policy.credential_sources.read_by([authenticator.id].into_iter().collect());
        let (span, jwks_url) = (name.span, read(&["jwks_url"]));
        Some(Self { authenticator, span, settings, jwks_url, sources: sources.collect() })
    }

    fn is_same_as(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.jwks_url, &other.jwks_url);
        self.settings == other.settings
            && (own == theirs || own.is_empty() || theirs.is_empty())
            && self.sources.len() == other.sources.len()
            && self.sources.iter().all(|source| other.sources.contains(source))
    }
}

fn flatten(node: &Node, key: &str, source: &Source, settings: &mut Settings) {
    match &node.content {
        Content::Null => {}
        // Two variables that are both empty here may differ where the gate runs.
        Content::Scalar { .. } if node.origin == Origin::EmptyDefault => {
            settings.insert((key.to_owned(), source.slice(node.span).to_owned()));
        }
        Content::Scalar { text, .. } => drop(settings.insert((key.to_owned(), text.clone()))),
        Content::List(items) => items.iter().for_each(|item| flatten(item, key, source, settings)),
        Content::Map(entries) => {
            for (inner, value) in entries {
                flatten(value, &format!("{key}.{}", inner.name), source, settings);
            }
        }
    }
}
