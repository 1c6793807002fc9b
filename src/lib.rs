//! Sidegate is a reverse-proxy authorization sidecar. It is used as a program; the library holds
//! that program and promises nothing but [`run`].

mod authn;
mod authority;
mod cli;
mod config;
mod gate;
mod policy;
#[cfg(test)]
mod properties;
mod proxy;
mod server;
mod store;
mod text;
mod tools;

pub use cli::run;
