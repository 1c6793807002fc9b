//! The remote key sets of one policy, and what they take over from the policy before it.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::timeout;

use super::by_id::KeysById;
use super::fetch::{FetchCause, FetchError};
use super::remote::RemoteKeys;
use crate::config::{Diagnostic, FetchSettings, Span};

/// Bounds how long a slow issuer can hold up the reloader, whatever `http.timeout` says.
const LONGEST_PREFETCH: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
#[error("keys cannot be fetched from {0}")]
pub struct UnreachableKeySource(FetchError);

#[derive(Default)]
pub(in crate::authn) struct KeySources {
    /// Each distinct source once, however many authenticators use it.
    used: Vec<Arc<RemoteKeys>>,
    /// Those of `used` whose URL or connection settings the previous policy did not have.
    new: Vec<Arc<RemoteKeys>>,
    /// The previous policy's, until [`Self::finish`].
    previous: Vec<Arc<RemoteKeys>>,
    /// The sources that have nothing to fetch until a token names a key, and the previous policy's.
    by_id: Vec<Arc<KeysById>>,
    previous_by_id: Vec<Arc<KeysById>>,
}

impl KeySources {
    pub fn after(previous: Option<&Self>) -> Self {
        previous.map_or_else(Self::default, |old| Self {
            previous: old.used.clone(),
            previous_by_id: old.by_id.clone(),
            ..Self::default()
        })
    }

    /// The keys at a URL template. Equal settings share them, also across a reload.
    pub fn get_by_id(
        &mut self,
        settings: &FetchSettings,
        span: Span,
    ) -> Result<Arc<KeysById>, Diagnostic> {
        let is_equal = |keys: &&Arc<KeysById>| keys.settings() == settings;
        if let Some(shared) = self.by_id.iter().find(is_equal) {
            return Ok(Arc::clone(shared));
        }
        let keys = match self.previous_by_id.iter().find(is_equal) {
            Some(unchanged) => Arc::clone(unchanged),
            None => Arc::new(KeysById::new(settings, span)?),
        };
        self.by_id.push(Arc::clone(&keys));
        Ok(keys)
    }

    /// The key set for `settings`. Equal settings share one, also across a reload. If only a timing
    /// differs from the previous policy's, the new set starts with the keys that the old one has.
    pub fn get(
        &mut self,
        settings: &FetchSettings,
        span: Span,
    ) -> Result<Arc<RemoteKeys>, Diagnostic> {
        let is_equal = |keys: &&Arc<RemoteKeys>| keys.settings() == settings;
        if let Some(shared) = self.used.iter().find(is_equal) {
            return Ok(Arc::clone(shared));
        }
        let keys = match self.previous.iter().find(is_equal) {
            Some(unchanged) => Arc::clone(unchanged),
            None => {
                let predecessor = self
                    .previous
                    .iter()
                    .find(|old| old.settings().differs_only_in_timing(settings));
                let keys =
                    Arc::new(RemoteKeys::new(settings, span, predecessor.map(|old| &**old))?);
                if predecessor.is_none() {
                    self.new.push(Arc::clone(&keys));
                }
                keys
            }
        };
        self.used.push(Arc::clone(&keys));
        Ok(keys)
    }

    /// Lets go of the previous policy's key sets, so that the unused ones stop refreshing with it.
    pub fn finish(self) -> Self {
        Self { previous: Vec::new(), previous_by_id: Vec::new(), ..self }
    }

    /// Fetches each new key set once, all at the same time.
    pub async fn prefetch_new(&self) -> Result<(), UnreachableKeySource> {
        let fetches = self.new.iter().cloned().enumerate().map(|(position, keys)| async move {
            let fetched = timeout(LONGEST_PREFETCH, keys.prefetch()).await;
            let too_slow = FetchCause::Timeout(LONGEST_PREFETCH);
            let fetched = fetched
                .unwrap_or_else(|_| Err(FetchError::new(keys.settings().location.url(), too_slow)));
            Some((position, UnreachableKeySource(fetched.err()?)))
        });
        let failures = fetches.collect::<JoinSet<_>>().join_all().await.into_iter().flatten();
        // Always the first in the policy, so that a retry repeats the error and is not logged again.
        failures.min_by_key(|(position, _)| *position).map_or(Ok(()), |(_, error)| Err(error))
    }

    pub fn start(&self) {
        self.used.iter().for_each(|keys| keys.start());
        self.by_id.iter().for_each(|keys| keys.start());
    }

    pub fn count_failing(&self) -> usize {
        self.used.iter().filter(|keys| keys.is_failing()).count()
            + self.by_id.iter().filter(|keys| keys.is_failing()).count()
    }
}
