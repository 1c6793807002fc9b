use clap::Args;

use super::{Outcome, print_json};
use crate::tools::schema::{include_schema, schema};

#[derive(Args)]
pub struct Schema {
    /// Print the schema of a file that a policy names under `include`
    #[arg(long)]
    include: bool,
}

impl Schema {
    pub fn run(self) -> Outcome {
        Ok(print_json(&if self.include { include_schema() } else { schema() })?)
    }
}
