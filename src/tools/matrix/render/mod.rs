//! The forms of a matrix. Each escapes the policy's text for the program that will read it.

mod csv;
mod html;
mod markdown;
mod text;

pub use csv::Csv;
pub use html::Html;
pub use markdown::Markdown;
