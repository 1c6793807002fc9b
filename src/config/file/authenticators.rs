use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    ApiKeys, Descope, Http, Introspection, Issued, KeyFetching, Leases, Names, Secrets, Text,
};
use crate::config::yaml::{Either, Interval, Many, Spanned, Table};
use crate::policy::{AuthenticatorKind, Issuers};

/// One kind of credential, and which roles and tenants it may assert.
#[derive(Debug, Default, Deserialize, JsonSchema)]
pub struct Authenticator {
    /// Set on those that the `authority` section implies.
    #[serde(skip)]
    pub(super) issued: Option<Issued>,
    /// JSON Web Tokens, sent as `Authorization: Bearer`.
    pub(super) jwt: Option<Spanned<Jwt>>,
    /// A fixed list of tokens, sent as `Authorization: token` or `Bearer`.
    #[serde(rename = "static")]
    pub(super) static_tokens: Option<Spanned<StaticTokens>>,
    /// Client certificates on the listener's TLS.
    pub(super) mtls: Option<Spanned<MutualTls>>,
    /// Keys made by `sidegate keys create`.
    pub(super) api_key: Option<ApiKeys>,
    /// Secrets made by `sidegate secrets create`, and the authorizations made from them.
    pub(super) secret: Option<Secrets>,
    /// Leases, sent as `Authorization: update-token`. They count only on routes with `lease`.
    pub(super) lease: Option<Leases>,
    /// Descope access keys, sent as `Authorization: token`.
    pub(super) descope: Option<Descope>,
    /// Opaque OAuth tokens, sent as `Authorization: Bearer` and checked with their provider (RFC 7662).
    pub(super) introspection: Option<Introspection>,
    /// Where requests carry the token: `authorization`, `basic`, `header.NAME`, `cookie.NAME`, `query.NAME`, `websocket` or `websocket.NAME`. Default: authorization.
    pub from: Option<Names>,
    /// The provider's tenant ids, each with the id that requests use for that tenant.
    pub tenant_map: Option<Table<Text>>,
    /// Where tokens carry their tenants' names. Requests can then use a tenant's name as well as its id.
    pub tenant_names: Option<Spanned<TenantNames>>,
    /// The provider's names for this policy's roles. With a map, no other name gives a role.
    pub role_map: Option<Table<Names>>,
    /// Given to a caller whose credential gives no role.
    pub default_role: Option<Names>,
    /// The only roles that this authenticator can assert, with those they inherit.
    pub allowed_roles: Option<Names>,
    /// The only tenants that it can assert. Its callers then hold roles in those tenants, never globally.
    pub allowed_tenants: Option<Names>,
    /// The only keys that the `scope` of a token's permission can have. A permission with any other grants nothing. Default: any.
    pub allowed_scope_keys: Option<Names>,
    /// Put before each subject. Authenticators with the same prefix, even "", name the same people.
    pub subject_prefix: Option<Text>,
}

/// An authenticator's kind, with the keys written under it.
#[derive(Clone, Copy)]
pub enum Kind<'a> {
    Jwt(&'a Spanned<Jwt>),
    Static(&'a Spanned<StaticTokens>),
    Mtls(&'a Spanned<MutualTls>),
    ApiKey(&'a ApiKeys),
    Secret(&'a Secrets),
    Lease(&'a Leases),
    Descope(&'a Descope),
    Introspection(&'a Introspection),
    Issued(Issued),
}

impl Authenticator {
    pub fn implied(issued: Issued, from: Option<Names>) -> Self {
        Self { issued: Some(issued), from, ..Self::default() }
    }

    /// `None` unless exactly one kind is given.
    pub fn kind(&self) -> Option<Kind<'_>> {
        let mut given =
            self.kind_fields().filter_map(|(_, kind)| kind).chain(self.issued.map(Kind::Issued));
        given.next().filter(|_| given.next().is_none())
    }

    /// The kinds that a policy can write.
    pub fn kind_names() -> Vec<&'static str> {
        Self::default().kind_fields().map(|(kind, _)| kind.as_str()).collect()
    }

    /// The only place that reads the fields of the kinds.
    fn kind_fields(&self) -> impl Iterator<Item = (AuthenticatorKind, Option<Kind<'_>>)> {
        let Self {
            issued: _,
            jwt,
            static_tokens,
            mtls,
            api_key,
            secret,
            lease,
            descope,
            introspection,
            from: _,
            tenant_map: _,
            tenant_names: _,
            role_map: _,
            default_role: _,
            allowed_roles: _,
            allowed_tenants: _,
            allowed_scope_keys: _,
            subject_prefix: _,
        } = self;
        [
            (AuthenticatorKind::Jwt, jwt.as_ref().map(Kind::Jwt)),
            (AuthenticatorKind::Static, static_tokens.as_ref().map(Kind::Static)),
            (AuthenticatorKind::Mtls, mtls.as_ref().map(Kind::Mtls)),
            (AuthenticatorKind::ApiKey, api_key.as_ref().map(Kind::ApiKey)),
            (AuthenticatorKind::Secret, secret.as_ref().map(Kind::Secret)),
            (AuthenticatorKind::Lease, lease.as_ref().map(Kind::Lease)),
            (AuthenticatorKind::Descope, descope.as_ref().map(Kind::Descope)),
            (AuthenticatorKind::Introspection, introspection.as_ref().map(Kind::Introspection)),
        ]
        .into_iter()
    }
}

impl From<Kind<'_>> for AuthenticatorKind {
    fn from(kind: Kind<'_>) -> Self {
        match kind {
            Kind::Jwt(_) => Self::Jwt,
            Kind::Static(_) => Self::Static,
            Kind::Mtls(_) => Self::Mtls,
            Kind::ApiKey(_) => Self::ApiKey,
            Kind::Secret(_) => Self::Secret,
            Kind::Lease(_) => Self::Lease,
            Kind::Descope(_) => Self::Descope,
            Kind::Introspection(_) => Self::Introspection,
            Kind::Issued(Issued::Tokens) => Self::Authority,
            Kind::Issued(Issued::AgentTokens) => Self::Agents,
        }
    }
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct TenantNames {
    /// The field that holds the name in each entry of the `tenants` claim.
    pub field: Option<Text>,
    /// Claims that hold the name of the current or only tenant. The first with a value counts, before `field`.
    pub current: Option<Names>,
    /// Turn a name into a slug: `Acme Corp.` becomes `acme-corp`. Default: false.
    #[serde(default)]
    pub slug: bool,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Jwt {
    /// The accepted `iss` values, compared exactly. `{tenantid}` stands for the `tid` of a token from any Entra directory.
    pub issuer: Option<Names>,
    /// Accept tokens whatever their `iss`, or without one. Default: false.
    #[serde(default)]
    pub any_issuer: bool,
    /// The accepted `aud` values. A token must carry one of them.
    pub audience: Option<Names>,
    /// Accept tokens whatever their `aud`, or without one. Default: false.
    #[serde(default)]
    pub any_audience: bool,
    /// The ARNs of the AWS load balancers whose tokens are accepted. `iss`, `exp` and the audience, `client`, are then read from the token's header.
    pub signer: Option<Names>,
    /// Where the keys are published; with `{kid}` in the path, each on its own. If set and not empty, it takes over from `secret`. With no key source, OIDC discovery finds it.
    pub jwks_url: Option<Text>,
    /// A file that holds a bearer token for fetching keys. It is read again for each fetch.
    pub jwks_token_file: Option<Text>,
    /// A file that holds the key set, or public keys or certificates in PEM.
    pub jwks_file: Option<Text>,
    /// A shared secret of at least 32 bytes for HS256, 48 for HS384 and 64 for HS512.
    pub secret: Option<Text>,
    /// A file that holds `secret`.
    pub secret_file: Option<Text>,
    /// Narrows the accepted algorithms. Default: all that fit the key.
    pub algorithms: Option<Names>,
    /// How far in the future `nbf` may lie. `exp` gets no allowance. Default: 30s.
    pub clock_skew: Option<Spanned<Interval>>,
    /// Tokens bound to a client certificate (RFC 8705): `optional` checks those that are, `required` takes no others.
    pub certificate_bound: Option<Spanned<Binding>>,
    /// How fetched keys are kept.
    #[serde(default)]
    pub jwks: KeyFetching,
    /// How the provider is called.
    #[serde(default)]
    pub http: Http,
    /// Which claims describe the caller.
    #[serde(default)]
    pub claims: ClaimNames,
    /// Claims that must be present, each with one of the given values.
    #[serde(default)]
    pub require: Table<Names>,
}

impl Jwt {
    /// Whether `issuer` accepts the tokens of any Entra directory.
    pub fn is_multi_tenant(&self) -> bool {
        let names = self.issuer.iter().flat_map(|names| names.iter());
        Issuers::new(names.map(|name| name.value.clone()).collect()).is_multi_tenant()
    }
}

/// Each is a claim's literal name, else a dotted path; or a JSON pointer. Where a list is given, the claims add up.
#[derive(Debug, Default, Deserialize, JsonSchema)]
pub struct ClaimNames {
    /// Default: sub.
    pub subject: Option<Text>,
    /// Global roles; or an object of roles, each with its tenants. Default: roles, else role. `[]` reads none.
    pub roles: Option<Many<Text>>,
    /// Memberships; or an object of tenants, each with its roles. Default: tenants. `[]` reads none.
    pub tenants: Option<Many<Text>>,
    /// Roles that count only in the tenants that `tenants` lists.
    pub tenant_roles: Option<Many<Text>>,
    /// Splits roles that come as one string at each of these, such as "," or " ". Default: none.
    pub role_separator: Option<Names>,
    /// The tenant that `tenant: caller` means when there are several.
    pub current_tenant: Option<Text>,
    /// OAuth scopes. Default: scope, else scp.
    pub scope: Option<Many<Text>>,
    /// Permissions granted by the token itself. Default: none are read.
    pub permissions: Option<Text>,
    /// A token with this claim can use only the permissions in it.
    pub limited_to: Option<Text>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct StaticTokens {
    /// Users; an entry that is text, such as a variable, holds a JSON array of more users.
    #[serde(default)]
    pub users: Many<Spanned<Either<String, StaticUser>>>,
    /// A JSON or YAML file with a list of more users.
    pub users_file: Option<Text>,
    /// A variable, written `${NAME:-}`. While it has a value, none of these tokens works.
    pub disabled_if_set: Option<Text>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct StaticUser {
    /// The credential. `${NAME:-}` leaves the user out while NAME is empty.
    pub token: Option<Text>,
    /// A file that holds `token`.
    pub token_file: Option<Text>,
    /// The subject.
    pub login: Text,
    /// The tenant in which the user holds `role`. Without it, the role is global.
    pub org: Option<Text>,
    /// The user's roles.
    pub role: Option<Names>,
    /// OAuth scopes that the token carries.
    #[serde(default)]
    pub scope: Many<String>,
    /// Makes this a limited credential, good only for these permissions.
    pub limited_to: Option<Names>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Binding {
    Optional,
    Required,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct MutualTls {
    /// The CA certificates that clients' certificates must chain to.
    pub ca_file: Text,
    /// Revocation lists in PEM, one for each issuing CA.
    pub crl_file: Option<Text>,
    /// The name in the certificate that becomes the subject.
    pub subject: CertificateName,
    /// Who gets in. The most specific entry that matches counts.
    pub clients: Vec<CertificateClient>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum CertificateName {
    Spiffe,
    Dns,
    Uri,
    Email,
    CommonName,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct CertificateClient {
    /// A whole name, `"*"`, `*.example.org`, `*@example.org` or `spiffe://example.org/ns/*`.
    pub name: Text,
    /// The tenant in which the client holds `role`. Without it, the role is global.
    pub tenant: Option<Text>,
    /// The client's roles.
    pub role: Option<Names>,
}
