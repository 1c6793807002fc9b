//! A scenario's credential: one that claims describe, or a real one, which is verified as the gate
//! would. That may call its provider.

use super::scenario::{Scenario, ScenarioError};
use crate::authn::{Authenticators, Presented};
use crate::config::Config;
use crate::policy::{AuthenticatorSet, Caller, Code, CredentialSource, Denial, Routed, Timestamp};

/// Stands for the token of a caller who is described by claims.
const PLACEHOLDER: &str = "placeholder";

/// Makes the scenario's request carry the credential of a described caller in `source`.
pub fn describe_source(
    scenario: &mut Scenario,
    source: &CredentialSource,
) -> Result<(), ScenarioError> {
    scenario.has_described_source = true;
    scenario.add_credential(source, PLACEHOLDER)
}

/// A described caller, if the source that the scenario gives its credential would be accepted.
pub fn described_caller(
    scenario: &Scenario,
    routed: &Routed<'_>,
    caller: Result<Caller, Denial>,
) -> Result<Option<Caller>, Denial> {
    if !scenario.has_described_source {
        return caller.map(Some);
    }
    let Some(sent) = routed.policy().credential_sources.find(routed.request())? else {
        return Ok(None);
    };
    let caller = caller?;
    sent.check_reader(caller.via).map(|()| Some(caller))
}

pub fn verify_credential(
    config: &Config,
    routed: &Routed<'_>,
    now: Timestamp,
) -> Result<Option<Caller>, Denial> {
    let Some(token) = config.policy.credential_sources.find(routed.request())? else {
        return Ok(None);
    };
    let (token, headers) = (Ok(Some(token)), routed.request().headers);
    let authenticators =
        Authenticators::for_inspection(&config.policy, &config.credentials, config.store.as_ref())
            .map_err(|fault| Denial::auth_unavailable(fault.message))?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|error| Denial::auth_unavailable(error.to_string()))?;
    let verified = runtime.block_on(async {
        authenticators.start();
        authenticators
            .authenticate(
                Presented { token, headers, certificate: None, address: None, session: None },
                routed.authenticators().unwrap_or(AuthenticatorSet::ALL),
                now,
            )
            .await
    });
    runtime.shutdown_background();
    verified
        .map(|verified| verified.map(|verified| verified.caller.clone()))
        .map_err(|denial| mention_untried(config, denial))
}

/// Adds to a denial the authenticators that were not tried because their secrets are missing.
fn mention_untried(config: &Config, denial: Denial) -> Denial {
    let pairs = config.policy.authenticators.iter().zip(&config.credentials);
    let unchecked: Vec<&str> = pairs
        .filter(|(_, settings)| settings.is_none())
        .map(|(one, _)| one.name.as_str())
        .collect();
    if unchecked.is_empty() || denial.code != Code::Unauthorized {
        return denial;
    }
    let reason = format!(
        "{}; not tried, for want of a variable or file: {}",
        denial.reason(),
        unchecked.join(", ")
    );
    denial.because(reason)
}
