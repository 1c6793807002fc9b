//! The commands for policy authors.

mod deployments;
mod diff;
mod explain;
mod health;
mod learn;
mod lints;
mod matrix;
mod mistakes;
mod openapi;
mod policy_tests;
mod quickstart;
mod replay;
mod replay_credentials;
mod replay_logs;
mod shipped_files;
mod starting;
