//! The settings of a `jwt` authenticator.

use std::time::Duration;

use url::Url;

use super::fetching::KEY_ID_IN_PATH;
use super::files::filled;
use super::{FetchSettings, KeyLocation, Reader, SecretValue};
use crate::config::file::{self, Binding, Names, Text};
use crate::config::yaml::{Origin, Spanned};
use crate::config::{Diagnostic, JwsAlgorithm, KeyForm, Span};
use crate::policy::{Issuers, TENANT_PLACEHOLDER};

const KEY_ID_PLACEHOLDER: &str = "{kid}";
/// Parts of the URLs at which AWS publishes the keys of load balancers and of Verified Access.
const AWS_KEY_URLS: [&str; 3] =
    ["//public-keys.auth.elb.", "aws-elb-public-keys-prod-", "//public-keys.prod.verified-access."];

#[derive(Clone, Debug)]
pub struct JwtSettings {
    /// `None` accepts any value.
    pub issuers: Option<Issuers>,
    /// `None` accepts any value.
    pub audiences: Option<Vec<String>>,
    /// The AWS load balancers whose tokens are accepted. Their claims are partly in the header.
    pub signers: Option<Vec<String>>,
    /// `None` accepts all that fit the key.
    pub algorithms: Option<Vec<JwsAlgorithm>>,
    pub clock_skew: Duration,
    pub binding: Option<Binding>,
    pub keys: KeySettings,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum KeySettings {
    Secret(SecretValue),
    File(SecretValue),
    Remote(Box<FetchSettings>),
    /// Each key is fetched on its own, from a URL with its `kid`.
    ById(Box<FetchSettings>),
}

impl From<FetchSettings> for KeySettings {
    fn from(settings: FetchSettings) -> Self {
        Self::Remote(Box::new(settings))
    }
}

impl Reader<'_, '_> {
    pub(super) fn jwt(&mut self, written: &Spanned<file::Jwt>, span: Span) -> Option<JwtSettings> {
        let issuers = self.accepted("issuer", written.issuer.as_ref(), written.any_issuer, span);
        let audiences =
            self.accepted("audience", written.audience.as_ref(), written.any_audience, span);
        let algorithms = written.algorithms.as_ref().map(|names| self.algorithms(names));
        let clock_skew = self.diagnostics.interval(
            written.clock_skew.as_ref(),
            Duration::from_secs(30),
            Duration::ZERO,
        );
        let keys = self.keys(written, span)?;
        if let Some((names, listed)) = written.algorithms.as_ref().zip(algorithms.as_ref()) {
            self.check_algorithms_fit(listed, &keys, names.span);
        }
        self.check_signer(written, &keys, span);
        Some(JwtSettings {
            issuers: issuers?.map(Issuers::new),
            audiences: audiences?,
            signers: written.signer.as_ref().map(|names| self.diagnostics.texts(names)),
            algorithms,
            clock_skew,
            binding: written.certificate_bound.as_deref().copied(),
            keys,
            span,
        })
    }

    /// The values that a claim may have; the check is off only if the policy says so.
    pub(super) fn accepted(
        &mut self,
        key: &str,
        values: Option<&Names>,
        any: bool,
        span: Span,
    ) -> Option<Option<Vec<String>>> {
        match (values, any) {
            (Some(values), false) => Some(Some(self.diagnostics.texts(values))),
            (None, true) => Some(None),
            (Some(values), true) => self.diagnostics.fail(
                values.span,
                format!("`any_{key}` switches `{key}` off"),
                "keep one of the two",
            ),
            (None, false) => {
                let help = format!(
                    "add `{key}`; or `any_{key}: true`, which also accepts tokens that were made for others"
                );
                self.diagnostics.absent(span, format!("this authenticator has no `{key}`"), help)
            }
        }
    }

    fn algorithms(&mut self, names: &Names) -> Vec<JwsAlgorithm> {
        let known = self.diagnostics.non_empty(names).iter().filter_map(|name| {
            JwsAlgorithm::all().find(|known| known.name().eq_ignore_ascii_case(name)).or_else(
                || {
                    let all = Vec::from_iter(JwsAlgorithm::all().map(JwsAlgorithm::name));
                    self.diagnostics.fail(
                        name.span,
                        "this algorithm is not supported",
                        format!("choose among {}", all.join(", ")),
                    )
                },
            )
        });
        known.collect()
    }

    fn check_algorithms_fit(&mut self, listed: &[JwsAlgorithm], keys: &KeySettings, span: Span) {
        let is_secret = matches!(keys, KeySettings::Secret(_));
        if !listed.is_empty()
            && listed.iter().all(|it| it.min_secret_bytes().is_some() != is_secret)
        {
            let help = "a `secret` verifies HS256, HS384 and HS512, and a key set all the others";
            self.diagnostics.error(span, "none of these algorithms fits the keys", help);
        }
        if let KeySettings::Secret(secret) = keys {
            listed.iter().for_each(|algorithm| self.check_secret_length(secret, *algorithm));
        }
    }

    fn check_secret_length(&mut self, secret: &SecretValue, algorithm: JwsAlgorithm) {
        if let Some(least) = algorithm.min_secret_bytes().filter(|it| secret.expose().len() < *it) {
            self.diagnostics.error(
                secret.span,
                format!("a shared secret for {algorithm} must have at least {least} bytes"),
                format!("`openssl rand -base64 {least}` makes one"),
            );
        }
    }

    /// All load balancers of a region sign with the same keys, and their owners choose `iss` and `client`.
    fn check_signer(&mut self, written: &file::Jwt, keys: &KeySettings, span: Span) {
        let is_of_aws = |url: &Url| AWS_KEY_URLS.iter().any(|part| url.as_str().contains(part));
        if let KeySettings::ById(fetch) | KeySettings::Remote(fetch) = keys
            && written.signer.is_none()
            && is_of_aws(fetch.location.url())
        {
            self.diagnostics.absent::<()>(
                span,
                "these keys sign the tokens of every AWS customer in the region",
                "add `signer` with the ARN of your load balancer",
            );
        }
    }

    fn keys(&mut self, written: &file::Jwt, span: Span) -> Option<KeySettings> {
        let has_secret = filled(written.secret.as_ref()).or(filled(written.secret_file.as_ref()));
        if let Some(file) = filled(written.jwks_token_file.as_ref())
            && written.jwks_url.is_none()
            && has_secret.or(filled(written.jwks_file.as_ref())).is_some()
        {
            let help = "remove `jwks_token_file`; it is for `jwks_url` and OIDC discovery";
            self.diagnostics.error(file.span, "this authenticator fetches no keys", help);
        }
        match (filled(written.jwks_url.as_ref()), filled(written.jwks_file.as_ref()), has_secret) {
            (Some(_), Some(file), _) | (None, Some(file), Some(_)) => self.diagnostics.fail(
                file.span,
                "this authenticator has two sources of keys",
                "keep one of `jwks_url`, `jwks_file` and `secret`",
            ),
            (Some(url), None, _) if url.contains(KEY_ID_PLACEHOLDER) => {
                let location = self.key_url_template(url, &written.http).map(KeyLocation::Url);
                self.fetched_keys(location, written).map(|keys| KeySettings::ById(Box::new(keys)))
            }
            (Some(url), None, _) => {
                let location = self.key_url(url, url.span, &written.http).map(KeyLocation::Url);
                self.fetched_keys(location, written).map(KeySettings::from)
            }
            (None, Some(file), None) => self.file(file).map(KeySettings::File),
            (None, None, Some(_)) => self.shared_secret(written),
            (None, None, None) => {
                let location = self.discovery(written, span);
                self.fetched_keys(location, written).map(KeySettings::from)
            }
        }
    }

    fn fetched_keys(
        &mut self,
        location: Option<KeyLocation>,
        written: &file::Jwt,
    ) -> Option<FetchSettings> {
        let fetching = self.fetching(location, &written.jwks, &written.http);
        let token_file = match filled(written.jwks_token_file.as_ref()) {
            Some(name) => Some(self.rotating_file(name)?),
            None => None,
        };
        Some(FetchSettings { token_file, ..fetching? })
    }

    /// A token chooses its `kid`, so that must not be able to choose the host.
    fn key_url_template(&mut self, text: &Text, http: &file::Http) -> Option<Url> {
        let url = self.key_url(text, text.span, http)?;
        if url.path().matches(KEY_ID_IN_PATH).count() != text.matches(KEY_ID_PLACEHOLDER).count() {
            let help = "write it like `https://keys.example.com/{kid}`";
            return self.diagnostics.fail(text.span, "`{kid}` can stand only in the path", help);
        }
        Some(url)
    }

    fn shared_secret(&mut self, written: &file::Jwt) -> Option<KeySettings> {
        let secret =
            self.secret("secret", written.secret.as_ref(), written.secret_file.as_ref()).ok()??;
        if !JwsAlgorithm::HS256.fits_secret(secret.expose().as_bytes()) {
            return self.diagnostics.fail(
                secret.span,
                "a shared secret must have at least 32 bytes",
                "`sidegate keygen --algorithm HS256` makes one",
            );
        }
        if let Some(form) = KeyForm::found_in(secret.expose()) {
            let message =
                format!("this is {form}, and whoever knows a shared secret can sign tokens");
            return self.diagnostics.fail(
                secret.span,
                message,
                "give public keys as `jwks_file` or `jwks_url`",
            );
        }
        Some(KeySettings::Secret(secret))
    }

    fn discovery(&mut self, written: &file::Jwt, span: Span) -> Option<KeyLocation> {
        // An empty variable must not silently switch from a configured key to OIDC discovery.
        let emptied = [&written.secret, &written.secret_file, &written.jwks_file]
            .into_iter()
            .flatten()
            .next();
        if let Some(text) =
            emptied.or(written.jwks_url.as_ref().filter(|url| url.origin != Origin::EmptyDefault))
        {
            let message = "this is empty, and no other source of keys is set";
            let diagnostic = Diagnostic::error(
                text.span,
                message,
                "set it, or remove the key to use OIDC discovery",
            );
            return self.report_missing(diagnostic, text.origin == Origin::EmptyDefault);
        }
        let issuers = written.issuer.as_ref().map_or(&[][..], |names| names);
        let Some(issuer) = issuers.iter().find(|issuer| issuer.contains("://")).or(issuers.first())
        else {
            let help = "add `jwks_url`, `jwks_file` or `secret`; OIDC discovery needs an `issuer`";
            return self.diagnostics.absent(span, "this authenticator has no source of keys", help);
        };
        // Entra serves the document for all directories under the name `common`.
        let issuer = Text { value: issuer.replace(TENANT_PLACEHOLDER, "common"), ..issuer.clone() };
        self.discovery_at(&issuer, issuers, &written.http)
    }
}
