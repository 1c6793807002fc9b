//! A place in the files of a policy.

use std::fmt;
use std::sync::Arc;

/// A line of a policy. It is shown as `7`, or as `7 of routes/billing.yaml`, to follow the word "line".
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Line {
    /// Absent if the policy is a single file.
    pub file: Option<Arc<str>>,
    /// Counted from 1, in that file.
    pub number: u32,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.number)?;
        self.file.iter().try_for_each(|file| write!(f, " of {file}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_names_its_file_if_it_has_one() {
        assert_eq!(Line { file: None, number: 7 }.to_string(), "7");
        assert_eq!(Line { file: Some("a.yaml".into()), number: 7 }.to_string(), "7 of a.yaml");
    }
}
