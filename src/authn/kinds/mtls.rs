//! The `mtls` kind. A client certificate is verified against the current policy and not in the
//! handshake, so a reload also applies to open connections.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use moka::sync::Cache;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use x509_parser::prelude::{GeneralName, X509Certificate, parse_x509_certificate, parse_x509_crl};

use crate::authn::certificate::ClientCertificate;
use crate::authn::verified::{ValiditySource, Verified};
use crate::config::{CertificateName, CertificateSettings, Diagnostic, SecretValue, tls};
use crate::policy::{AuthenticatorId, AuthenticatorSet, Claims, Denial, Policy, Timestamp};
use crate::store::Digest;

const MAX_CACHED: u64 = 10_000;

/// All `mtls` authenticators of a policy.
pub(in crate::authn) struct CertificateSet {
    all: Vec<CertificateAuthenticator>,
    /// Separate from the cache of tokens, so that no token can be mistaken for a certificate.
    cache: Cache<(Digest, AuthenticatorSet), Arc<Verified>>,
}

impl Default for CertificateSet {
    fn default() -> Self {
        Self { all: Vec::new(), cache: Cache::new(MAX_CACHED) }
    }
}

impl CertificateSet {
    pub fn add(&mut self, authenticator: CertificateAuthenticator) {
        self.all.push(authenticator);
    }

    /// Whether the certificate identifies the caller: the request has no token, or the route accepts none.
    pub fn decides(&self, policy: &Policy, admitted: AuthenticatorSet, has_token: bool) -> bool {
        let for_certificates = self.all.iter().filter(|one| admitted.contains(one.id)).count();
        let in_all = policy.authenticators.iter().filter(|one| admitted.contains(one.id)).count();
        for_certificates > 0 && (for_certificates == in_all || !has_token)
    }

    pub fn verify(
        &self,
        policy: &Policy,
        certificate: &ClientCertificate,
        admitted: AuthenticatorSet,
        now: Timestamp,
    ) -> Result<Arc<Verified>, Denial> {
        let key = (certificate.chain_digest, admitted);
        if let Some(verified) =
            self.cache.get(&key).filter(|verified| verified.check_live(now).is_ok())
        {
            tracing::trace!(via = policy.via(&verified.caller), "certificate cache hit");
            return Ok(verified);
        }
        tracing::debug!("certificate cache miss");
        let outcomes = self.all.iter().filter(|one| admitted.contains(one.id)).map(|candidate| {
            let authenticator =
                policy.authenticator(candidate.id).ok_or_else(Denial::no_credential)?;
            let claims = candidate
                .verify(certificate, now)
                .map_err(|denial| denial.at(&authenticator.line))?;
            authenticator.caller(&policy.roles, claims)
        });
        let caller = outcomes.reduce(Result::or).unwrap_or_else(|| Err(Denial::no_credential()))?;
        let verified = Arc::new(Verified::new(caller, ValiditySource::default()));
        self.cache.insert(key, Arc::clone(&verified));
        Ok(verified)
    }
}

pub(in crate::authn) struct CertificateAuthenticator {
    pub id: AuthenticatorId,
    verifier: Arc<dyn ClientCertVerifier>,
    /// The `nextUpdate` of each revocation list.
    crl_expiries: Vec<i64>,
    settings: CertificateSettings,
}

impl CertificateAuthenticator {
    pub fn new(id: AuthenticatorId, settings: &CertificateSettings) -> Result<Self, Diagnostic> {
        check_all_are_authorities(&settings.ca)?;
        let (lists, crl_expiries) =
            settings.revocations.as_ref().map(revocation_lists).transpose()?.unwrap_or_default();
        let builder = WebPkiClientVerifier::builder_with_provider(
            Arc::new(tls::trust_anchors(&settings.ca)?),
            tls::provider(),
        )
        .with_crls(lists)
        .enforce_revocation_expiration();
        let span = settings.revocations.as_ref().unwrap_or(&settings.ca).span;
        Ok(Self {
            id,
            verifier: builder.build().map_err(|error| tls::unsupported(span, &error))?,
            crl_expiries,
            settings: settings.clone(),
        })
    }

    /// The claims of the listed client that the certificate names.
    pub fn verify(
        &self,
        certificate: &ClientCertificate,
        now: Timestamp,
    ) -> Result<Claims, Denial> {
        let ClientCertificate { leaf, intermediates, .. } = certificate;
        self.verifier
            .verify_client_cert(
                leaf,
                intermediates,
                UnixTime::since_unix_epoch(Duration::from_secs(now.0)),
            )
            .map_err(|error| {
                Denial::bad_credential(format!(
                    "the client certificate is not trusted: {}",
                    tls::root_cause(&error)
                ))
            })?;
        let parsed = parse(leaf)
            .ok_or_else(|| Denial::bad_credential("the client certificate cannot be read"))?;
        let names = names(&parsed, self.settings.name);
        let listed = self.settings.clients.iter().find_map(|(pattern, claims)| {
            Some((names.iter().find(|name| pattern.matches(name))?, claims))
        });
        let (name, claims) = listed.ok_or_else(|| {
            Denial::bad_credential(format!(
                "no listed client has the certificate's name, {names:?}"
            ))
        })?;
        // Clients send expired intermediates too. Those cannot be part of the verified path.
        let trusted_until = intermediates
            .iter()
            .filter_map(parse)
            .map(|one| one.validity().not_after.timestamp())
            .chain(self.crl_expiries.iter().copied())
            .filter(|end| u64::try_from(*end).is_ok_and(|end| end >= now.0))
            .fold(parsed.validity().not_after.timestamp(), i64::min);

        let mut claims = claims.clone();
        claims.insert("sub".into(), name.as_str().into());
        claims.insert("exp".into(), trusted_until.into());
        Ok(claims)
    }
}

/// A trust anchor can sign for any name, so a client's own certificate must not be one.
fn check_all_are_authorities(ca: &SecretValue) -> Result<(), Diagnostic> {
    let certificates = tls::certificates(ca)?;
    if certificates.iter().all(|der| parse(der).is_some_and(|one| one.is_ca())) {
        return Ok(());
    }
    Err(Diagnostic::error(
        ca.span,
        "a certificate in this file is not a CA's",
        "list the CAs that sign the clients' certificates; each has the basic constraint CA:TRUE",
    ))
}

/// The lists, and the `nextUpdate` of each.
fn revocation_lists(
    pem: &SecretValue,
) -> Result<(Vec<CertificateRevocationListDer<'static>>, Vec<i64>), Diagnostic> {
    let unreadable = || {
        let help = "it should have `BEGIN X509 CRL` blocks";
        Diagnostic::error(pem.span, "this file holds no readable revocation list", help)
    };
    let lists: Result<Vec<_>, _> =
        CertificateRevocationListDer::pem_slice_iter(pem.expose().as_bytes()).collect();
    let lists = lists.ok().filter(|lists| !lists.is_empty()).ok_or_else(unreadable)?;
    let (mut issuers, mut ends) = (HashSet::new(), Vec::new());
    for list in &lists {
        let (_, list) = parse_x509_crl(list).map_err(|_| unreadable())?;
        // Only one list of an issuer is consulted, which would leave the other's entries trusted.
        if !issuers.insert(list.issuer().as_raw().to_vec()) {
            let message = "this file holds two revocation lists from one CA";
            return Err(Diagnostic::error(pem.span, message, "keep only each CA's newest list"));
        }
        ends.extend(list.next_update().map(|due| due.timestamp()));
    }
    Ok((lists, ends))
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Option<X509Certificate<'a>> {
    parse_x509_certificate(der).ok().map(|(_, parsed)| parsed)
}

fn names(certificate: &X509Certificate<'_>, kind: CertificateName) -> Vec<String> {
    let alternatives = certificate
        .subject_alternative_name()
        .ok()
        .flatten()
        .map_or(&[][..], |extension| &extension.value.general_names);
    let of_kind = alternatives.iter().filter_map(|name| match (kind, name) {
        (CertificateName::Dns, GeneralName::DNSName(name)) => Some(name.to_ascii_lowercase()),
        (CertificateName::Email, GeneralName::RFC822Name(name))
        | (CertificateName::Uri | CertificateName::Spiffe, GeneralName::URI(name)) => {
            Some((*name).to_owned())
        }
        _ => None,
    });
    let names: Vec<String> = match kind {
        CertificateName::CommonName => certificate
            .subject()
            .iter_common_name()
            .map(|name| name.as_str().unwrap_or("").to_owned())
            .collect(),
        _ => of_kind.collect(),
    };
    // An X.509-SVID has exactly one URI, and two common names would leave the choice to the parser.
    match (kind, names.as_slice()) {
        (CertificateName::Spiffe, [only]) if only.starts_with("spiffe://") => names,
        (CertificateName::CommonName, [_])
        | (CertificateName::Dns | CertificateName::Email | CertificateName::Uri, _) => names,
        _ => Vec::new(),
    }
}
