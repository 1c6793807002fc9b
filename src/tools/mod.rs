//! What the commands do. Every tool that decides calls the same decision as the gate.

pub mod account;
pub mod check;
pub mod demo;
pub mod diff;
pub mod explain;
mod files;
pub mod health;
pub mod init;
pub mod learn;
pub mod lint;
pub mod matrix;
pub mod openapi;
pub mod quickstart;
pub mod replay;
mod request_log;
pub mod schema;
pub mod testing;

pub use files::write_new;

use crate::text::is_unprintable;

/// Text from a user's file or token, with whatever could steer a terminal or break a line escaped.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| {
            if is_unprintable(letter) {
                letter.escape_default().to_string()
            } else {
                letter.to_string()
            }
        })
        .collect()
}
