//! A matrix as one page that loads nothing else.

use std::collections::BTreeSet;
use std::fmt;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::text::escape_markup;
use crate::tools::diff::change::Methods;
use crate::tools::matrix::cell::{ComparedCell, Mark, Verdict};
use crate::tools::matrix::table::{Comparison, Matrix, Row};
use crate::tools::printable;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub struct Html<'a>(pub &'a Matrix);

impl fmt::Display for Html<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(matrix) = self;
        let name = text(&matrix.policy);
        let [style, script] =
            [STYLE, SCRIPT].map(|it| STANDARD.encode(digest(&SHA256, it.as_bytes())));
        writeln!(
            f,
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; img-src data:; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Who may do what: {name}</title>
<link rel="icon" href="data:,">
<style>{STYLE}</style>
<script>{SCRIPT}</script>
</head>
<body>
<header><h1>Who may do what</h1><p><code>{name}</code></p></header>"#
        )?;
        if let Some(warning) = matrix.mode.warning() {
            writeln!(f, r#"<p role="alert">{warning}</p>"#)?;
        }
        matrix.against.iter().try_for_each(|against| write_comparison(f, against))?;
        write_filter(f, matrix)?;
        write_table(f, matrix)?;
        write_legend(f, matrix)?;
        writeln!(f, "</body>\n</html>")
    }
}

fn text(raw: &str) -> String {
    escape_markup(&printable(raw))
}

fn write_comparison(f: &mut fmt::Formatter<'_>, against: &Comparison) -> fmt::Result {
    let (diff, name) = (&against.diff, text(&against.policy));
    writeln!(
        f,
        r#"<details class="{}"><summary><b>{}</b> since <code>{name}</code></summary><pre>{}</pre></details>"#,
        if diff.widened { "wider" } else { "narrower" },
        diff.verdict(),
        escape_markup(&diff.to_string()),
    )
}

fn write_filter(f: &mut fmt::Formatter<'_>, matrix: &Matrix) -> fmt::Result {
    const USUAL_METHODS: [&str; 5] = ["GET", "POST", "PUT", "PATCH", "DELETE"];
    write!(
        f,
        r#"<search>
<label class="wide">Filter<input id="words" type="search" placeholder="Path, permission or condition" autocomplete="off" spellcheck="false"></label>
<label>Caller<select id="caller"><option value="">All</option>"#
    )?;
    for (at, column) in matrix.columns.iter().enumerate() {
        write!(f, r#"<option value="{at}">{}</option>"#, column.title(text))?;
    }
    write!(
        f,
        r#"</select></label><label>Method<select id="method"><option value="">All</option>"#
    )?;
    let named = matrix.rows.iter().flat_map(|row| match &row.methods {
        Methods::Only(names) | Methods::Except(names) => names,
    });
    for method in BTreeSet::from_iter(named.map(String::as_str).chain(USUAL_METHODS)) {
        write!(f, "<option>{}</option>", text(method))?;
    }
    writeln!(f, "</select></label>")?;
    if matrix.against.is_some() {
        let checkbox = r#"<input id="changes" type="checkbox">"#;
        writeln!(f, r#"<label class="switch">{checkbox}Only changes</label>"#)?;
    }
    writeln!(
        f,
        r#"<p><output id="count"></output> <button id="all" type="button" hidden>Show all</button></p>
</search>"#
    )
}

fn write_table(f: &mut fmt::Formatter<'_>, matrix: &Matrix) -> fmt::Result {
    write!(
        f,
        r#"<main tabindex="0" aria-label="Routes by roles"><table><thead><tr><th scope="col">Route</th>"#
    )?;
    for column in &matrix.columns {
        write!(f, r#"<th scope="col">{}</th>"#, column.title(text))?;
    }
    writeln!(f, "</tr></thead>\n<tbody>")?;
    matrix.rows.iter().try_for_each(|row| write_row(f, row))?;
    writeln!(f, "</tbody></table></main>")
}

fn write_row(f: &mut fmt::Formatter<'_>, row: &Row) -> fmt::Result {
    let (attribute, names) = match &row.methods {
        Methods::Only(names) => ("data-methods", names),
        Methods::Except(names) => ("data-except", names),
    };
    write!(f, r#"<tr {attribute}="{}""#, text(&names.join(" ")))?;
    row.change.iter().try_for_each(|change| write!(f, r#" data-change="{change}""#))?;
    write!(
        f,
        r#"><th scope="row"><b>{}</b> <code>{}</code> "#,
        text(&row.method_words()),
        // A long path breaks before a slash.
        text(&row.route()).replace('/', "<wbr>/"),
    )?;
    row.change.iter().try_for_each(|change| write!(f, "<mark>{change}</mark> "))?;
    write!(f, "<small>{}</small>", text(&row.requires.join("; ")))?;
    if let Some(old) = &row.old_requires {
        write!(f, " <small>was <del>{}</del></small>", text(&old.join("; ")))?;
    }
    write!(f, "</th>")?;
    row.cells.iter().try_for_each(|cell| write_cell(f, cell))?;
    writeln!(f, "</tr>")
}

fn write_cell(f: &mut fmt::Formatter<'_>, cell: &ComparedCell) -> fmt::Result {
    let class = match cell.now.access {
        Verdict::No => "no",
        Verdict::Depends if cell.now.marks.contains(Mark::TokenPermission) => "token",
        Verdict::Depends => "depends",
        Verdict::Yes => "yes",
    };
    let (words, change) = (cell.now.words(text), cell.change.as_deref());
    match change {
        None => write!(f, r#"<td class="{class}">{words}"#)?,
        Some(change) => write!(f, r#"<td class="{class} {}">{words}"#, change.direction)?,
    }
    cell.now.grants.iter().try_for_each(|grant| write!(f, " <small>{}</small>", text(grant)))?;
    if let Some(change) = change {
        write!(f, " <small><strong>{}</strong>", change.direction)?;
        if change.old != cell.now {
            let grants = change.old.grants.iter().map(|grant| text(grant));
            let old = Vec::from_iter(std::iter::once(change.old.words(text)).chain(grants));
            write!(f, ", was <del>{}</del>", old.join("; "))?;
        }
        write!(f, "</small>")?;
    }
    write!(f, "</td>")
}

fn write_legend(f: &mut fmt::Formatter<'_>, matrix: &Matrix) -> fmt::Result {
    writeln!(f, "<footer><dl>")?;
    for entry in &matrix.legend {
        writeln!(f, "<div><dt>{}</dt><dd>{}</dd></div>", entry.mark, text(entry.meaning))?;
    }
    writeln!(f, "</dl>")?;
    matrix.notes.iter().try_for_each(|note| writeln!(f, "<p>{}</p>", text(note)))?;
    writeln!(f, "</footer>")
}
