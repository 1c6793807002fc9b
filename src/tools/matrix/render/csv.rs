//! A matrix as CSV (RFC 4180), in which no field is a spreadsheet's formula.

use std::fmt;

use crate::tools::matrix::table::Matrix;
use crate::tools::printable;

/// With their full-width forms, which spreadsheets accept in some locales.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub struct Csv<'a>(pub &'a Matrix);

impl fmt::Display for Csv<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(matrix) = self;
        let titles = (["methods", "route"].map(str::to_owned).into_iter())
            .chain(matrix.columns.iter().map(|column| column.title(str::to_owned)))
            .chain(["requires", "mode"].map(str::to_owned))
            .chain(matrix.against.iter().map(|_| "change".to_owned()));
        write_record(f, titles)?;
        for row in &matrix.rows {
            let change = row.change.map(|change| change.to_string()).unwrap_or_default();
            let fields = ([row.method_words(), row.route()].into_iter())
                .chain(row.cells.iter().map(|cell| cell.words(str::to_owned)))
                .chain([row.requirement_words(str::to_owned), matrix.mode.as_str().to_owned()])
                .chain(matrix.against.as_ref().map(|_| change));
            write_record(f, fields)?;
        }
        Ok(())
    }
}

fn write_record(f: &mut fmt::Formatter<'_>, fields: impl Iterator<Item = String>) -> fmt::Result {
    write!(f, "{}\r\n", Vec::from_iter(fields.map(|text| field(&text))).join(","))
}

/// A `'` goes before what could start a formula. That includes the text after a `;`, where a
/// spreadsheet splits the line in locales with a decimal comma.
fn field(text: &str) -> String {
    let printable = printable(text);
    let parts = printable.split(';').map(|part| {
        let start = part.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"');
        if start.starts_with(FORMULA_STARTS) { format!("'{part}") } else { part.to_owned() }
    });
    let text = Vec::from_iter(parts).join(";");
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_is_quoted_and_never_a_formula() {
        for (text, expected) in [
            ("admin", "admin"),
            ("read-only", "read-only"),
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("-2", "'-2"),
            ("＋1", "'＋1"),
            ("\t=1", "\\t=1"),
            ("a;=1", "\"a;'=1\""),
            ("a;\"=1", "\"a;'\"\"=1\""),
            ("a,\r\n=1", "\"a,\\r\\n=1\""),
        ] {
            assert_eq!(field(text), expected);
        }
    }
}
