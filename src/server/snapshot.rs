//! One version of the configuration, ready to serve. A request sees exactly one.

use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use crate::config::{Config, Diagnostic, FileVersion, Purpose, Report, Settings, UpstreamSettings};
use crate::gate::Gate;
use crate::policy::Policy;
use crate::proxy::{OwnedHeaders, Upstream};

pub struct Snapshot {
    pub gate: Arc<Gate>,
    pub(super) shadow: Option<Arc<Gate>>,
    /// In the order of the settings.
    pub(super) upstreams: Vec<Arc<Upstream>>,
    pub(super) owned: Arc<OwnedHeaders>,
    pub(super) tls: Option<TlsAcceptor>,
    /// What it was made from.
    pub(super) files: Vec<FileVersion>,
}

impl Snapshot {
    pub fn load(path: &Path, previous: Option<&Self>) -> Result<Self, Report> {
        let mut snapshot = Self::from_config(load(path)?, previous)?;
        if let Some(path) = &snapshot.gate.settings.shadow {
            let earlier = previous.and_then(|old| old.shadow.as_deref());
            let (gate, files) =
                build(load(path)?, |policy, settings| Gate::new(policy, settings, earlier))?;
            snapshot.shadow = Some(Arc::new(gate));
            snapshot.files.extend(files);
        }
        Ok(snapshot)
    }

    pub fn from_config(config: Config, previous: Option<&Self>) -> Result<Self, Report> {
        let (snapshot, files) =
            build(config, |policy, settings| Self::new(policy, settings, previous))?;
        Ok(Self { files, ..snapshot })
    }

    /// Parses every key and certificate, and touches no network.
    pub fn new(
        policy: Arc<Policy>,
        settings: Settings,
        previous: Option<&Self>,
    ) -> Result<Self, Vec<Diagnostic>> {
        // An unchanged upstream stays the same value, by which workers know to keep its connections.
        let upstream = |wanted: &UpstreamSettings| match previous
            .and_then(|old| old.upstreams.iter().find(|one| one.settings == *wanted))
        {
            Some(unchanged) => Ok(Arc::clone(unchanged)),
            None => Upstream::new(wanted).map(Arc::new),
        };
        let upstreams: Result<Vec<_>, _> = settings.upstreams.all.iter().map(upstream).collect();
        let tls = super::tls::acceptor(&settings);
        let owned = Arc::new(OwnedHeaders::new(&policy, &settings));
        match (Gate::new(policy, settings, previous.map(|old| &*old.gate)), upstreams, tls) {
            (Ok(gate), Ok(upstreams), Ok(tls)) => Ok(Self {
                gate: Arc::new(gate),
                shadow: None,
                upstreams,
                owned,
                tls,
                files: Vec::new(),
            }),
            (gate, upstreams, tls) => Err(gate
                .err()
                .into_iter()
                .flatten()
                .chain(upstreams.err())
                .chain(tls.err())
                .collect()),
        }
    }

    /// Starts its background work, on the current runtime.
    pub(super) fn start(&self) {
        for gate in self.shadow.iter().chain([&self.gate]) {
            gate.start();
        }
        self.gate.take_over();
    }
}

fn load(path: &Path) -> Result<Config, Report> {
    let version = FileVersion::of(path);
    let mut config = Config::load(path, Purpose::Serve)?;
    config.files.push(version);
    Ok(config)
}

fn build<T>(
    config: Config,
    make: impl FnOnce(Arc<Policy>, Settings) -> Result<T, Vec<Diagnostic>>,
) -> Result<(T, Vec<FileVersion>), Report> {
    let Config { document, policy, settings, remarks, files, .. } = config;
    let settings = settings.ok_or_else(|| document.report(remarks))?;
    Ok((make(policy, settings).map_err(|faults| document.report(faults))?, files))
}
