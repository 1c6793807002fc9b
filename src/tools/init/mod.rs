//! A starter policy and its tests.

use std::path::Path;
use std::{fs, io};

use super::write_new;

const POLICY: &str = include_str!("policy.yaml");
const TESTS: &str = include_str!("tests.yaml");

/// Writes both files or neither, and returns what to do next.
pub fn init(policy: &Path) -> io::Result<String> {
    let tests = policy.with_extension("test.yaml");
    write_new(policy, POLICY, 0o666)?;
    write_new(&tests, TESTS, 0o666).inspect_err(|_| _ = fs::remove_file(policy))?;

    let is_default = policy == Path::new("sidegate.yaml");
    let (policy, tests) = (shell_word(policy), shell_word(&tests));
    let option = if is_default { String::new() } else { format!(" -c {policy}") };
    Ok(format!(
        "Wrote {policy} and {tests}. Point `upstream` at your app, then:

  export DEV_TOKEN=$(sidegate keygen --algorithm HS256)
  sidegate check{option}
  sidegate test{option} {tests}
  sidegate serve{option} &
  curl -H \"Authorization: Bearer $DEV_TOKEN\" http://127.0.0.1:8080/api/items
"
    ))
}

fn shell_word(path: &Path) -> String {
    let text = path.display().to_string();
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    if text.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter)) {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
