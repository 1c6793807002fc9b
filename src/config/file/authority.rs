use schemars::JsonSchema;
use serde::Deserialize;

use super::{Names, Text};
use crate::config::yaml::{Interval, Many, Spanned, Table};

/// The authenticators that the `authority` section implies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Issued {
    Tokens,
    AgentTokens,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Authority {
    /// The origin at which clients reach the gate, such as `https://api.example.com`.
    pub url: Text,
    /// A proxy in front terminates TLS, so the listener may be plain HTTP on any address. Default: false.
    #[serde(default)]
    pub behind_tls_proxy: bool,
    /// The OpenID provider at which people log in. Without it, only machines get tokens.
    pub login: Option<Spanned<Login>>,
    /// First-party web and command-line apps that may get a person's tokens by the code flow, by client id.
    #[serde(default)]
    pub apps: Table<App>,
    /// The permission that makes a caller an org's admin. Default: orgs:admin.
    pub admin_permission: Option<Text>,
    /// The authenticators, besides the authority's own, whose callers can manage an org. Default: none.
    pub admin_authenticators: Option<Names>,
    /// Where requests to routes carry its access tokens and personal tokens, as under an authenticator. Default: authorization.
    pub from: Option<Names>,
    /// What tokens start with, before their kind. Default: sg_.
    pub token_prefix: Option<Text>,
    /// How long each kind of credential lives.
    #[serde(default)]
    pub lifetimes: Lifetimes,
    /// Limits that hold across replicas.
    #[serde(default)]
    pub rate_limits: AuthorityRates,
    /// Issue certificates and tokens to agents.
    pub agents: Option<Spanned<Agents>>,
}

impl Authority {
    pub fn admin_permission(&self) -> &str {
        self.admin_permission.as_ref().map_or("orgs:admin", |name| name)
    }
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Login {
    /// The provider's issuer URL; the rest is found by OIDC discovery.
    pub issuer: Text,
    /// The gate's client at the provider. Its redirect URI is `URL/v1/auth/callback`.
    pub client_id: Text,
    /// That client's secret. Without one it is a public client.
    pub client_secret: Option<Text>,
    /// A file that holds `client_secret`.
    pub client_secret_file: Option<Text>,
    /// Default: openid, profile and email.
    pub scopes: Option<Names>,
    /// Claims that the ID token must have, each with one of the given values.
    #[serde(default)]
    pub require: Table<Names>,
    /// The claims of the ID token or userinfo that give a person rights, beside any memberships. Default: none.
    pub claims: Option<Spanned<LoginClaims>>,
    /// The provider's names for roles or groups, each with the roles that it gives. Other names give none.
    pub role_map: Option<Table<Names>>,
    /// The only keys that the scope of a permission in `claims.permissions` can have.
    pub allowed_scope_keys: Option<Names>,
    /// How often the provider is asked again about a login with `claims`. Default: 5m.
    pub recheck_interval: Option<Spanned<Interval>>,
    /// How much longer such a login works while the provider cannot be reached. Default: 5m.
    pub max_stale: Option<Spanned<Interval>>,
    /// A logout also ends the person's session at the provider. Default: false.
    #[serde(default)]
    pub logout_at_provider: bool,
    /// The secret with which the provider's tokens are encrypted in the store. Default: `client_secret`.
    pub encryption_secret: Option<Text>,
    /// A file that holds `encryption_secret`.
    pub encryption_secret_file: Option<Text>,
    /// How the provider's keys are kept.
    #[serde(default)]
    pub jwks: super::KeyFetching,
    /// How the provider is called.
    #[serde(default)]
    pub http: super::Http,
}

/// Each is a claim's literal name, else a dotted path; or a JSON pointer. No claim is read unless it is named.
#[derive(Debug, Deserialize, JsonSchema)]
pub struct LoginClaims {
    /// Global roles or groups; or an object of roles, each with its tenants.
    #[serde(default)]
    pub roles: Many<Text>,
    /// The person's tenants; or an object of tenants, each with its roles.
    #[serde(default)]
    pub tenants: Many<Text>,
    /// Roles that count only in the tenants that `tenants` lists.
    #[serde(default)]
    pub tenant_roles: Many<Text>,
    /// Splits roles that come as one string at each of these, such as "," or " ". Default: none.
    pub role_separator: Option<Names>,
    /// The tenant that `tenant: caller` means when there are several.
    pub current_tenant: Option<Text>,
    /// Permissions that the provider grants directly, perhaps with a scope.
    pub permissions: Option<Text>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct App {
    /// Compared exactly, except for the port of a loopback address.
    pub redirect_uris: Names,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
pub struct Lifetimes {
    /// Default: 15m.
    pub access_token: Option<Spanned<Interval>>,
    /// Counted from the login; rotation does not extend it. Default: 30d.
    pub refresh_token: Option<Spanned<Interval>>,
    /// A browser's session. Default: 12h.
    pub session: Option<Spanned<Interval>>,
    /// Default: 10m.
    pub device_code: Option<Spanned<Interval>>,
    /// An agent's one-time registration token. Default: 1h.
    pub registration_token: Option<Spanned<Interval>>,
    /// Default: 30d.
    pub agent_certificate: Option<Spanned<Interval>>,
    /// Default: 1h.
    pub agent_token: Option<Spanned<Interval>>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
pub struct AuthorityRates {
    /// Logins and device flows that one address may start in a minute. Default: 30.
    pub logins_per_minute: Option<Spanned<u32>>,
    /// Device polls from one address in a minute. Default: 120.
    pub polls_per_minute: Option<Spanned<u32>>,
    /// The least time between polls of one device code. Default: 5s.
    pub poll_interval: Option<Spanned<Interval>>,
    /// Times that one subject may get tokens in a minute. Default: 60.
    pub tokens_per_minute: Option<Spanned<u32>>,
    /// User codes that one person, and one address, may try in a minute. Default: 10.
    pub guesses_per_minute: Option<Spanned<u32>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Agents {
    /// The certificate of the internal CA, made by `sidegate agents init-ca`.
    pub ca_file: Text,
    /// Its private key.
    pub ca_key_file: Text,
    /// The roles that every agent holds in its org.
    pub role: Names,
}
