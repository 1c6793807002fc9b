//! A matrix as aligned columns for a terminal.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use crate::tools::matrix::table::{Matrix, Row};
use crate::tools::printable;

/// A longer value pushes the rest of its own line to the right, and not that of every line.
const MAX_COLUMN_WIDTH: usize = 72;

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mode.warning().iter().try_for_each(|warning| writeln!(f, "{warning}\n"))?;
        let titles = (self.against.iter().map(|_| "change").chain(["methods", "route"]))
            .map(str::to_owned)
            .chain(self.columns.iter().map(|column| column.title(printable)))
            .chain(["requires".to_owned()]);
        let rows = self.rows.iter().map(|row| self.fields(row));
        write_aligned(f, &Vec::from_iter(std::iter::once(titles.collect()).chain(rows)))?;
        writeln!(f)?;
        if !self.legend.is_empty() {
            let entries =
                self.legend.iter().map(|it| vec![it.mark.to_string(), it.meaning.to_owned()]);
            write_aligned(f, &Vec::from_iter(entries))?;
            writeln!(f)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{note}"))?;
        self.against.iter().try_for_each(|against| {
            write!(f, "\nAgainst {}:\n\n{}", printable(&against.policy), against.diff)
        })
    }
}

impl Matrix {
    fn fields(&self, row: &Row) -> Vec<String> {
        let change = row.change.map(|change| change.to_string()).unwrap_or_default();
        (self.against.as_ref().map(|_| change).into_iter())
            .chain([row.method_words(), printable(&row.route())])
            .chain(row.cells.iter().map(|cell| cell.words(printable)))
            .chain([row.requirement_words(printable)])
            .collect()
    }
}

fn write_aligned(f: &mut fmt::Formatter<'_>, lines: &[Vec<String>]) -> fmt::Result {
    let mut widths = vec![0; lines.first().map_or(0, Vec::len)];
    for line in lines {
        for (width, field) in widths.iter_mut().zip(line) {
            *width = field.width().min(MAX_COLUMN_WIDTH).max(*width);
        }
    }
    for (last, fields) in lines.iter().filter_map(|line| line.split_last()) {
        for (field, width) in fields.iter().zip(&widths) {
            f.write_str(field)?;
            f.write_str(&" ".repeat(width.saturating_sub(field.width()) + 2))?;
        }
        writeln!(f, "{last}")?;
    }
    Ok(())
}
