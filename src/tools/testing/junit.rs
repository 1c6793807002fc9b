//! Results in the JUnit XML that CI systems display.

use super::{CaseResult, TestRun};
use crate::text::escape_markup;
use crate::tools::printable;

pub fn junit(run: &TestRun) -> String {
    let suites: String = run.cases.chunk_by(|one, next| one.file == next.file).map(suite).collect();
    let totals = format!(r#"tests="{}" failures="{}""#, run.cases.len(), run.failed);
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n{suites}</testsuites>\n"
    )
}

fn suite(cases: &[CaseResult]) -> String {
    let name = cases.first().map(|first| escape(&first.file)).unwrap_or_default();
    let failures = cases.iter().filter(|case| case.failure.is_some()).count();
    let body: String = cases.iter().map(test_case).collect();
    format!(
        "  <testsuite name=\"{name}\" tests=\"{}\" failures=\"{failures}\">\n{body}  </testsuite>\n",
        cases.len()
    )
}

fn test_case(case: &CaseResult) -> String {
    let (name, file) = (escape(&case.name), escape(&case.file));
    let opening = format!(
        r#"    <testcase name="{name}" classname="{file}" file="{file}" line="{}""#,
        case.line
    );
    let Some(failure) = &case.failure else {
        return format!("{opening}/>\n");
    };
    let explanation: String =
        case.explanation.to_string().lines().map(|line| escape(line) + "\n").collect();
    format!(
        "{opening}>\n      <failure message=\"{}\">{explanation}</failure>\n    </testcase>\n",
        escape(failure)
    )
}

fn escape(text: &str) -> String {
    escape_markup(&printable(text))
}
