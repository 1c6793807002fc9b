//! A matrix as a GitHub Flavored Markdown table.

use std::fmt;

use crate::tools::diff;
use crate::tools::diff::render::MARKDOWN;
use crate::tools::matrix::table::Matrix;

pub struct Markdown<'a>(pub &'a Matrix);

impl fmt::Display for Markdown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self(matrix), text, code) = (self, MARKDOWN.text, MARKDOWN.code);
        writeln!(f, "## Who may do what under {}\n", code(&matrix.policy))?;
        matrix.mode.warning().iter().try_for_each(|warning| writeln!(f, "**{warning}**\n"))?;

        let titles: Vec<String> = (matrix.against.iter().map(|_| "Change"))
            .chain(["Methods", "Route"])
            .map(str::to_owned)
            .chain(matrix.columns.iter().map(|column| column.title(text)))
            .chain(["Requires".to_owned()])
            .collect();
        write_line(f, titles.iter().cloned())?;
        writeln!(f, "|{}", "---|".repeat(titles.len()))?;
        for row in &matrix.rows {
            let change = row.change.map(|change| change.to_string()).unwrap_or_default();
            let cells = row.cells.iter().map(|cell| match cell.change {
                Some(_) => format!("**{}**", cell.words(text)),
                None => cell.words(text),
            });
            let fields = (matrix.against.as_ref().map(|_| change).into_iter())
                .chain([row.method_words(), code(&row.route())])
                .chain(cells)
                .chain([row.requirement_words(code)]);
            write_line(f, fields)?;
        }

        writeln!(f)?;
        for entry in &matrix.legend {
            writeln!(f, "- **{}**: {}", entry.mark, entry.meaning)?;
        }
        matrix.notes.iter().try_for_each(|note| writeln!(f, "- {note}"))?;
        matrix.against.iter().try_for_each(|it| write!(f, "\n{}", diff::Markdown(&it.diff)))
    }
}

/// A `|` ends a cell even inside code. Readers disagree on whether `\\|` does, so a backslash before
/// one is spelled as its code point.
fn write_line(f: &mut fmt::Formatter<'_>, fields: impl Iterator<Item = String>) -> fmt::Result {
    for field in fields {
        write!(f, "| {} ", field.replace("\\|", "\\u{5c}|").replace('|', "\\|"))?;
    }
    writeln!(f, "|")
}
