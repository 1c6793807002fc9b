use std::sync::Arc;

use clap::Args;
use tracing::Level;

use super::{Outcome, PolicyPath, block_on};

use crate::gate::Logs;
use crate::server::{Server, Snapshot};

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    policy: PolicyPath,
}

impl Serve {
    pub fn run(self) -> Outcome {
        let snapshot = Snapshot::load(&self.policy.path, None)?;
        let logs =
            Arc::new(Logs::start(Level::INFO, snapshot.gate.settings.audit_file.as_deref())?);
        let served = block_on(async {
            snapshot.gate.open_store().await?;
            Server::bind(snapshot, Arc::clone(&logs))?.run(Some(self.policy.path)).await
        });
        logs.flush();
        Ok(served??)
    }
}
