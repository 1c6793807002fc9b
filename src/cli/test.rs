use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::{Failure, Outcome, PolicyPath, print, print_json};
use crate::config::{Config, Purpose, included_paths};
use crate::tools::testing::{junit, run_tests, test_files};

const WATCH_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Args)]
pub struct Test {
    #[command(flatten)]
    policy: PolicyPath,
    /// Test files, or folders of *.test.yaml [default: the policy's name with .test.yaml]
    tests: Vec<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Also write the results to this file as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Run again whenever the policy, an included file or a test file changes
    #[arg(long)]
    watch: bool,
}

impl Test {
    pub fn run(self) -> Outcome {
        if !self.watch {
            return self.run_once();
        }
        let mut tested = None;
        loop {
            let contents = Some(self.contents());
            if contents != tested {
                tested = contents;
                if let Err(failure) = self.run_once() {
                    write!(io::stderr(), "{failure}")?;
                }
                writeln!(io::stderr(), "\nWatching for changes. Ctrl-C stops.\n")?;
            }
            std::thread::sleep(WATCH_INTERVAL);
        }
    }

    fn run_once(&self) -> Outcome {
        let config = Config::load(&self.policy.path, Purpose::Inspect);
        let results = config
            .and_then(|config| run_tests(&config, &test_files(&self.policy.path, &self.tests)));
        let results = results.map_err(|report| Failure::invalid(report, self.json))?;
        if let Some(path) = &self.junit {
            std::fs::write(path, junit(&results))
                .map_err(|error| super::cannot_write(path, &error))?;
        }
        if self.json { print_json(&results) } else { print(&results) }?;
        if results.failed == 0 { Ok(()) } else { Err(Failure::Finding) }
    }

    /// Changes are detected by content, since an editor or a checkout may keep the modification time.
    fn contents(&self) -> Vec<Option<String>> {
        let files = test_files(&self.policy.path, &self.tests);
        files
            .iter()
            .chain([&self.policy.path])
            .chain(&included_paths(&self.policy.path))
            .map(|path| crate::config::read_text(path).ok())
            .collect()
    }
}
