//! The settings of the endpoints that issue credentials.

use std::time::Duration;

use url::Url;

use super::{Address, FetchSettings, JwtSettings, Reader, SecretValue, TlsIdentity};
use crate::config::compile::role_set;
use crate::config::file::{self, PolicyFile};
use crate::config::suggest;
use crate::config::yaml::{Interval, Spanned};
use crate::policy::{AuthenticatorSet, Grant, Issuers, PermissionPattern};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub struct AuthoritySettings {
    /// Scheme, host and port, as a browser writes them in `Origin`.
    pub origin: String,
    pub login: Option<LoginSettings>,
    pub apps: Vec<(String, Vec<RedirectUri>)>,
    pub admin_grant: Grant,
    /// The authenticators, besides the authority's own, whose callers can manage an org.
    pub admin_authenticators: AuthenticatorSet,
    pub token_prefix: String,
    pub lifetimes: Lifetimes,
    pub rates: AuthorityRates,
    pub agents: Option<AgentSettings>,
}

/// Kept as text, since RFC 9700, section 2.1, requires an exact string comparison.
#[derive(Clone, Debug)]
pub struct RedirectUri {
    text: String,
    is_loopback: bool,
}

impl RedirectUri {
    /// RFC 8252, section 7.3: an app on loopback takes whichever port is free.
    pub fn matches(&self, asked: &str) -> bool {
        self.text == asked || (self.is_loopback && around_port(&self.text) == around_port(asked))
    }
}

/// RFC 8252, section 7.1: a native app's scheme is a reversed domain name, so it has a dot.
fn has_private_scheme(url: &Url) -> bool {
    url.scheme().contains('.')
}

/// What comes before a URL's port, and what comes after.
fn around_port(url: &str) -> (&str, &str) {
    let after_slashes = url.match_indices(['/', '?']).nth(2).map_or(url.len(), |(at, _)| at);
    let (origin, rest) = url.split_at(after_slashes);
    match origin.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => (host, rest),
        _ => (origin, rest),
    }
}

#[derive(Clone, Debug)]
pub struct LoginSettings {
    pub client_id: String,
    pub client_secret: Option<SecretValue>,
    /// Encrypts the provider's tokens in the store.
    pub encryption_secret: Option<SecretValue>,
    pub logs_out_at_provider: bool,
    pub scope: String,
    /// Its location is the discovery document.
    pub fetching: FetchSettings,
    pub id_tokens: JwtSettings,
}

#[derive(Clone, Copy, Debug)]
pub struct Lifetimes {
    pub access: Duration,
    pub refresh: Duration,
    pub session: Duration,
    pub device_code: Duration,
    pub registration: Duration,
    pub agent_certificate: Duration,
    pub agent_token: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct AuthorityRates {
    pub logins: u32,
    pub polls: u32,
    pub poll_interval: Duration,
    pub tokens: u32,
    pub guesses: u32,
}

#[derive(Clone, Debug)]
pub struct AgentSettings {
    pub ca: TlsIdentity,
    pub roles: Vec<String>,
}

impl file::Authority {
    pub fn token_prefix(&self) -> &str {
        self.token_prefix.as_ref().map_or("sg_", |prefix| prefix)
    }

    pub fn registration_lifetime(&self) -> Duration {
        self.lifetimes.registration_token.as_ref().map_or(3600 * SECOND, |time| time.0)
    }
}

impl Reader<'_, '_> {
    pub(super) fn authority(
        &mut self,
        file: &PolicyFile,
        listener: Option<&super::ListenerSettings>,
    ) -> Option<AuthoritySettings> {
        self.check_sessions(file);
        let written = file.authority.as_ref()?;
        self.check_exposure(written, file, listener);
        let is_origin = |url: &Url| {
            FetchSettings::is_safe(url, false)
                && url.as_str() == format!("{}/", url.origin().ascii_serialization())
        };
        let url = Url::parse(&written.url)
            .ok()
            .filter(is_origin)
            .ok_or("this cannot be the authority's URL");
        let url = self.diagnostics.accept(
            written.url.span,
            url,
            "write a scheme and host with no path: https, or http on loopback",
        );
        let permission = written.admin_permission.as_ref();
        let admin = PermissionPattern::parse(written.admin_permission());
        let admin = self.diagnostics.accept(
            permission.map_or(written.span, |name| name.span),
            admin,
            "write a name like `orgs:admin`",
        );
        let (login, agents) = (
            written.login.as_ref().map(|login| self.login(login)),
            written.agents.as_ref().map(|agents| self.agents(agents)),
        );
        Some(AuthoritySettings {
            apps: written
                .apps
                .iter()
                .map(|(id, app)| (id.value.clone(), self.redirect_uris(app)))
                .collect(),
            admin_authenticators: self.admin_authenticators(written),
            token_prefix: self.token_prefix(written),
            lifetimes: self.lifetimes(written),
            rates: self.authority_rates(&written.rate_limits),
            origin: url?.origin().ascii_serialization(),
            admin_grant: Grant::unconfined(admin?),
            login: login.map_or(Some(None), |read| read.map(Some))?,
            agents: agents.map_or(Some(None), |read| read.map(Some))?,
        })
    }

    fn check_sessions(&mut self, file: &PolicyFile) {
        let routes = file
            .routes
            .iter()
            .filter_map(|route| route.session.as_ref().filter(|flag| flag.value))
            .map(|flag| flag.span);
        let apps =
            file.authority.iter().flat_map(|authority| authority.apps.keys()).map(|id| id.span);
        if file.authority.as_ref().is_none_or(|authority| authority.login.is_none()) {
            for span in routes.chain(apps) {
                self.diagnostics.absent::<()>(
                    span,
                    "people have nowhere to log in",
                    "add `authority` with `login`",
                );
            }
        }
    }

    fn check_exposure(
        &mut self,
        written: &Spanned<file::Authority>,
        file: &PolicyFile,
        listener: Option<&super::ListenerSettings>,
    ) {
        if file.forward_auth.is_some() {
            self.diagnostics.error(
                written.url.span,
                "a decision-only gate cannot be an authority",
                "run the gate as a proxy",
            );
        }
        let Some(listener) = listener.filter(|listener| listener.tls.is_none()) else {
            return;
        };
        let is_local =
            matches!(&listener.address, Address::Tcp(address) if address.ip().is_loopback());
        if !is_local && !written.behind_tls_proxy {
            let help = "give `listen` a `tls` section, listen on loopback, or set `behind_tls_proxy: true`";
            self.diagnostics.error(
                written.url.span,
                "the authority would hand out tokens over plain HTTP",
                help,
            );
        }
        if let Some(agents) = &written.agents {
            self.diagnostics.error(
                agents.span,
                "no agent's certificate can reach this gate",
                "give `listen` a `tls` section",
            );
        }
    }

    fn login(&mut self, written: &file::Login) -> Option<LoginSettings> {
        let (issuer, client_id) = (&written.issuer, self.diagnostics.text(&written.client_id));
        let mut scopes = written
            .scopes
            .as_ref()
            .map_or(vec!["profile".to_owned(), "email".to_owned()], |names| {
                self.diagnostics.texts(names)
            });
        scopes.retain(|scope| scope != "openid");
        scopes.insert(0, "openid".to_owned());
        let client_secret =
            self.client_secret(&written.client_secret, &written.client_secret_file)?;
        let (secret, file) = (&written.encryption_secret, &written.encryption_secret_file);
        let encryption_secret =
            self.secret("encryption_secret", secret.as_ref(), file.as_ref()).ok()?;
        if let Some(short) = encryption_secret.as_ref().filter(|secret| secret.expose().len() < 32)
        {
            self.diagnostics.error(
                short.span,
                "this secret is too short",
                "give at least 32 random bytes",
            );
        }
        let location = self.discovery_at(issuer, std::slice::from_ref(issuer), &written.http);
        let fetching = self.fetching(location, &written.jwks, &written.http)?;
        let (issuers, audiences) =
            (Some(Issuers::exactly(issuer.value.clone())), Some(vec![client_id.clone()]));
        let id_tokens = JwtSettings {
            issuers,
            audiences,
            signers: None,
            algorithms: None,
            clock_skew: 30 * SECOND,
            binding: None,
            keys: fetching.clone().into(),
            span: issuer.span,
        };
        Some(LoginSettings {
            client_id,
            encryption_secret: encryption_secret.or_else(|| client_secret.clone()),
            client_secret,
            logs_out_at_provider: written.logout_at_provider,
            scope: scopes.join(" "),
            fetching,
            id_tokens,
        })
    }

    fn redirect_uris(&mut self, app: &file::App) -> Vec<RedirectUri> {
        let uris = self.diagnostics.non_empty(&app.redirect_uris).iter().filter_map(|text| {
            let url = Url::parse(text)
                .ok()
                .filter(|url| (FetchSettings::is_safe(url, false) || has_private_scheme(url)) && url.fragment().is_none());
            let url = self.diagnostics.accept(
                text.span,
                url.ok_or("a code cannot be sent safely to this address"),
                "write an https URL, http on loopback, or a scheme like `com.example.app:`, with no fragment",
            )?;
            Some(RedirectUri {
                text: text.value.clone(),
                is_loopback: FetchSettings::is_loopback(&url) && !has_private_scheme(&url),
            })
        });
        uris.collect()
    }

    fn admin_authenticators(&mut self, written: &file::Authority) -> AuthenticatorSet {
        let all = &self.policy.authenticators;
        let names =
            written.admin_authenticators.as_ref().map(|names| self.diagnostics.non_empty(names));
        let ids = names.into_iter().flatten().filter_map(|name| {
            match all.iter().find(|one| one.name == name.value) {
                Some(one) if one.takes_leases() => self.diagnostics.fail(
                    name.span,
                    "a lease cannot manage an org",
                    "name the authenticator of those who start leases",
                ),
                Some(one) => Some(one.id),
                None => self.diagnostics.fail(
                    name.span,
                    format!("unknown authenticator `{}`", name.value),
                    suggest(name, all.iter().map(|one| one.name.as_str())),
                ),
            }
        });
        ids.collect()
    }

    fn token_prefix(&mut self, written: &file::Authority) -> String {
        if let Some(prefix) = &written.token_prefix
            && !((2..=16).contains(&prefix.len())
                && prefix.ends_with('_')
                && prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))
        {
            self.diagnostics.error(
                prefix.span,
                "this cannot be a prefix",
                "write up to 16 letters and digits that end in `_`, such as `acme_`",
            );
        }
        written.token_prefix().to_owned()
    }

    fn lifetimes(&mut self, authority: &file::Authority) -> Lifetimes {
        const HOUR: u32 = 3600;
        let written = &authority.lifetimes;
        let mut time = |given: &Option<Spanned<Interval>>, default: Duration| {
            self.diagnostics.interval(given.as_ref(), default, SECOND)
        };
        Lifetimes {
            access: time(&written.access_token, 900 * SECOND),
            refresh: time(&written.refresh_token, 30 * 24 * HOUR * SECOND),
            session: time(&written.session, 12 * HOUR * SECOND),
            device_code: time(&written.device_code, 600 * SECOND),
            registration: time(&written.registration_token, authority.registration_lifetime()),
            agent_certificate: time(&written.agent_certificate, 30 * 24 * HOUR * SECOND),
            agent_token: time(&written.agent_token, HOUR * SECOND),
        }
    }

    fn authority_rates(&mut self, written: &file::AuthorityRates) -> AuthorityRates {
        let poll_interval =
            self.diagnostics.interval(written.poll_interval.as_ref(), 5 * SECOND, SECOND);
        let mut count = |given: &Option<Spanned<u32>>, default| {
            self.diagnostics.count(given.as_ref(), 1..=1_000_000).unwrap_or(default)
        };
        AuthorityRates {
            logins: count(&written.logins_per_minute, 30),
            polls: count(&written.polls_per_minute, 120),
            tokens: count(&written.tokens_per_minute, 60),
            guesses: count(&written.guesses_per_minute, 10),
            poll_interval,
        }
    }

    fn agents(&mut self, written: &file::Agents) -> Option<AgentSettings> {
        role_set(&written.role, &self.policy.roles, self.diagnostics);
        Some(AgentSettings {
            roles: self.diagnostics.texts(&written.role),
            ca: self.tls_identity(&written.ca_file, &written.ca_key_file)?,
        })
    }
}
