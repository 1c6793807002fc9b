//! How one version of the policy comes into service, reports on itself, and leaves.

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use super::Gate;
use super::evidence::ResourceCache;
use super::identity::IdentitySigner;
use super::metrics::RouteCounters;
use crate::authn::Authenticators;
use crate::authority::Authority;
use crate::config::{Diagnostic, Settings};
use crate::policy::Policy;
use crate::store::StoreError;

impl Gate {
    /// Takes over from `previous` what must outlive a reload: fetched keys, a key made at start, and counts.
    pub fn new(
        policy: Arc<Policy>,
        settings: Settings,
        previous: Option<&Self>,
    ) -> Result<Self, Vec<Diagnostic>> {
        let authenticators =
            Authenticators::new(&policy, &settings, previous.map(|gate| &gate.authenticators));
        let signer = IdentitySigner::new(&settings, previous.map(|gate| &gate.signer));
        let authority = settings
            .authority
            .as_ref()
            .map(Authority::new)
            .transpose()
            .map_err(|fault| vec![fault])?;
        match (authenticators, signer) {
            (Ok(authenticators), Ok(signer)) => Ok(Self {
                metrics: previous.map(|gate| Arc::clone(&gate.metrics)).unwrap_or_default(),
                rate_limiters: previous.map(|gate| gate.rate_limiters.clone()).unwrap_or_default(),
                route_counters: RouteCounters::new(&policy),
                authority,
                policy,
                settings,
                authenticators,
                signer,
                resources: ResourceCache::default(),
            }),
            (authenticators, signer) => {
                Err(authenticators.err().into_iter().chain(signer.err()).collect())
            }
        }
    }

    /// Fails on a store that can never be used. One that is only out of reach is tried again and again.
    pub async fn open_store(&self) -> io::Result<()> {
        let Some(store) = self.authenticators.store().filter(|store| !store.mirror.is_loaded())
        else {
            return Ok(());
        };
        store.start();
        match store.catch_up().await {
            Err(error @ StoreError::Unusable(_)) => Err(io::Error::other(error)),
            _ => Ok(()),
        }
    }

    /// Starts its background work, on the current runtime.
    pub fn start(&self) {
        self.authenticators.start();
    }

    /// Comes just before this version takes its first request.
    pub fn take_over(&self) {
        self.metrics.serve_routes(&self.policy);
        self.metrics.report_only.set(self.policy.is_report_only.into());
    }

    /// Whether every remote key set, and the store, has been read at least once.
    pub fn is_ready(&self) -> bool {
        self.authenticators.is_ready()
    }

    /// Sets the gauges that say how the issuers and the store are doing.
    pub fn measure_sources(&self) {
        let failing = self.authenticators.failing_key_sources();
        self.metrics.failing_key_sources.set(i64::try_from(failing).unwrap_or(i64::MAX));
        let store = self.authenticators.store();
        let is_stale =
            store.is_some_and(|store| !store.mirror.is_current(SystemTime::now().into()));
        self.metrics.store_is_stale.set(is_stale.into());
    }

    /// Writes what the store has only noted so far.
    pub async fn flush_store(&self) {
        if let Some(store) = self.authenticators.store() {
            store.flush().await;
        }
    }

    /// Lets go of what only new requests would use. Open streams may keep the rest for a long time.
    pub fn retire(&self) {
        self.authenticators.forget_callers();
        self.signer.forget_identities();
        self.metrics.forget_removed_routes(&self.policy);
    }
}
