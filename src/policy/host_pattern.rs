//! The host pattern of a route, an upstream or a CORS origin.

use std::fmt;

use super::pattern::is_name;
use super::template::{self, HOLE};

const MAX_LABELS: usize = 127;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostPattern {
    Exact(String),
    Wildcard(HostWildcard),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostWildcard {
    /// As written, with all but the parameters' names in lower case.
    text: String,
    pub shape: HostShape,
    names: Vec<(String, HostLabel)>,
}

/// The hosts that a pattern matches, without the names of its parameters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostShape {
    /// A template for each label, from the right.
    labels: Vec<String>,
    /// Any number of further labels may come before these.
    takes_more: bool,
}

/// Where a parameter is in a host that its pattern matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostLabel {
    from_right: usize,
    prefix_bytes: usize,
    suffix_bytes: usize,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum HostError {
    #[error("a host has no scheme")]
    Scheme,
    #[error("a host is a name without a port or a path")]
    PortOrPath,
    #[error("a label has letters, digits, `-` and `_`, and at most one `*` or `{{name}}`")]
    BadLabel,
    #[error("`**` can only be the whole first label")]
    RestNotFirst,
    #[error("the last label cannot have a wildcard")]
    OpenEnded,
    #[error("the parameter `{0}` appears twice")]
    RepeatedParameter(String),
    #[error("a host has at most {MAX_LABELS} labels")]
    TooLong,
}

impl HostError {
    pub fn help(&self) -> &'static str {
        match self {
            Self::Scheme => "leave out the scheme, as in `api.example.com`",
            Self::PortOrPath => "write only the name, as in `api.example.com`; every port matches",
            Self::OpenEnded => "end it with a domain, as in \"*.example.com\"",
            Self::BadLabel | Self::RestNotFirst | Self::RepeatedParameter(_) | Self::TooLong => {
                "write `api.example.com`, \"app-*.example.com\", \"{org}.example.com\" or \"**.example.com\""
            }
        }
    }
}

impl HostPattern {
    pub fn parse(text: &str) -> Result<Self, HostError> {
        if text.contains("://") {
            return Err(HostError::Scheme);
        }
        if text.contains([':', '/']) {
            return Err(HostError::PortOrPath);
        }
        let text = text.strip_suffix('.').unwrap_or(text);
        let (takes_more, mut labels) = (text.starts_with("**."), Vec::new());
        let (mut shown, mut names) = (Vec::new(), Vec::<(String, HostLabel)>::new());
        let count = text.split('.').count();
        if count > MAX_LABELS {
            return Err(HostError::TooLong);
        }
        for (from_right, written) in text.rsplit('.').enumerate() {
            let is_rest = takes_more && from_right + 1 == count;
            let (label, name) = read_label(if is_rest { "*" } else { written })?;
            let hole =
                name.map_or(if is_rest { "**" } else { "*" }.into(), |it| format!("{{{it}}}"));
            if let Some((name, (prefix, suffix))) = name.zip(template::affixes(&label)) {
                if names.iter().any(|(taken, _)| taken == name) {
                    return Err(HostError::RepeatedParameter(name.to_owned()));
                }
                let (prefix_bytes, suffix_bytes) = (prefix.len(), suffix.len());
                names.push((name.to_owned(), HostLabel { from_right, prefix_bytes, suffix_bytes }));
            }
            shown.insert(0, label.replace(HOLE, &hole));
            labels.push(label);
        }
        let text = shown.join(".");
        match labels.iter().position(|label| label.contains(HOLE)) {
            None => Ok(Self::Exact(text)),
            Some(0) => Err(HostError::OpenEnded),
            Some(_) => Ok(Self::Wildcard(HostWildcard {
                text,
                shape: HostShape { labels, takes_more },
                names,
            })),
        }
    }

    /// `host` is in lower case and has no port.
    pub fn matches(&self, host: &str) -> bool {
        match self {
            Self::Exact(name) => name == host,
            Self::Wildcard(wildcard) => wildcard.shape.matches(host),
        }
    }

    pub fn shape(&self) -> HostShape {
        match self {
            Self::Exact(name) => {
                HostShape { labels: name.rsplit('.').map(Into::into).collect(), takes_more: false }
            }
            Self::Wildcard(wildcard) => wildcard.shape.clone(),
        }
    }

    pub fn parameter(&self, name: &str) -> Option<HostLabel> {
        let Self::Wildcard(wildcard) = self else {
            return None;
        };
        wildcard.names.iter().find(|(known, _)| known == name).map(|(_, label)| *label)
    }

    /// A host that it matches, with `value` for each wildcard.
    pub fn sample(&self, value: &str) -> String {
        self.shape().sample(value, 0)
    }
}

/// The label's template, and the name of its parameter.
fn read_label(written: &str) -> Result<(String, Option<&str>), HostError> {
    if written.contains("**") {
        return Err(HostError::RestNotFirst);
    }
    let named = written.split_once('{').and_then(|(prefix, rest)| {
        rest.split_once('}').map(|(name, suffix)| (prefix, Some(name), suffix))
    });
    let unnamed = || written.split_once('*').map(|(prefix, suffix)| (prefix, None, suffix));
    let Some((prefix, name, suffix)) = named.or_else(unnamed) else {
        let label = is_name(written).then(|| (written.to_ascii_lowercase(), None));
        return label.ok_or(HostError::BadLabel);
    };
    // DNS allows no `_` in a host's name, and `diff` relies on no wildcard's text having one.
    let is_text =
        |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    (is_text(prefix) && is_text(suffix) && name.is_none_or(is_name))
        .then(|| (format!("{prefix}{HOLE}{suffix}").to_ascii_lowercase(), name))
        .ok_or(HostError::BadLabel)
}

impl HostShape {
    pub fn matches(&self, host: &str) -> bool {
        let mut given = host.rsplit('.');
        self.labels.iter().all(|own| given.next().is_some_and(|it| template::matches(own, it)))
            && given.all(|further| self.takes_more && !further.is_empty())
    }

    /// Whether it matches every host that `other` does.
    pub fn includes(&self, other: &Self) -> bool {
        let has_lengths = match self.takes_more {
            true => other.labels.len() >= self.labels.len(),
            false => other.labels.len() == self.labels.len() && !other.takes_more,
        };
        has_lengths && self.labels.iter().zip(&other.labels).all(|(a, b)| template::matches(a, b))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let reaches =
            |one: &Self, other: &Self| one.takes_more || one.labels.len() >= other.labels.len();
        reaches(self, other)
            && reaches(other, self)
            && self.labels.iter().zip(&other.labels).all(|(a, b)| template::overlaps(a, b))
    }

    /// Whether some host matches both, although neither is the more specific.
    pub fn ties(&self, other: &Self) -> bool {
        self.overlaps(other) && !self.includes(other) && !other.includes(self)
    }

    /// Greater for a shape that matches only a part of what another does.
    pub fn specificity(&self) -> (usize, usize, bool) {
        let text = self.labels.iter().map(|label| template::text_length(label)).sum();
        (text, self.labels.len(), !self.takes_more)
    }

    /// The labels after the last wildcard.
    pub(super) fn domain(&self) -> String {
        let count = self.labels.iter().take_while(|label| !label.contains(HOLE)).count();
        Vec::from_iter(self.labels.iter().take(count).rev().map(String::as_str)).join(".")
    }

    /// Whether it is `*` before a domain. No two such shapes tie.
    pub(super) fn is_plain_subdomain(&self) -> bool {
        let mut open = self.labels.iter().filter(|label| label.contains(HOLE));
        !self.takes_more
            && open
                .next()
                .is_some_and(|first| first.len() == 1 && Some(first) == self.labels.last())
            && open.next().is_none()
    }

    pub fn takes_more(&self) -> bool {
        self.takes_more
    }

    pub fn label_count(&self) -> usize {
        self.labels.len()
    }

    /// A host with `value` for each wildcard, and with `further` more labels of that value.
    pub fn sample(&self, value: &str, further: usize) -> String {
        let own = self.labels.iter().rev().map(|label| label.replace(HOLE, value));
        Vec::from_iter(std::iter::repeat_n(value.to_owned(), further).chain(own)).join(".")
    }
}

impl HostLabel {
    pub fn value(self, host: &str) -> Option<&str> {
        let label = host.rsplit('.').nth(self.from_right)?;
        label.get(self.prefix_bytes..label.len().checked_sub(self.suffix_bytes)?)
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(name) => f.write_str(name),
            Self::Wildcard(wildcard) => f.write_str(&wildcard.text),
        }
    }
}

impl fmt::Display for HostShape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.takes_more { "*" } else { "" }, self.sample("*", 0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATTERNS: &str =
        "a.io *.io **.io a*.io *a.io a*a.io *.a.io a.*.io *.*.io **.a.io **.*.io a.a.io";

    #[test]
    fn a_wildcard_stays_inside_its_label_and_only_a_double_one_takes_several() {
        for (pattern, matched, unmatched) in [
            (
                "*.Example.com.",
                "a.example.com",
                "example.com .example.com a.b.example.com a.notexample.com",
            ),
            ("App-*.io", "app-1.io app--.io", "app-.io app.io app-1.b.io my-app-1.io"),
            ("api.*.io", "api.eu.io", "api.io api.a.b.io x.api.eu.io api..io"),
            ("**.io", "a.io a.b.c.io", "io .io a..io .a.io"),
        ] {
            let pattern = HostPattern::parse(pattern).unwrap();
            assert!(matched.split(' ').all(|host| pattern.matches(host)), "{pattern}");
            assert!(!unmatched.split(' ').any(|host| pattern.matches(host)), "{pattern}");
        }
    }

    #[test]
    fn a_parameter_is_read_from_its_own_label() {
        let pattern = HostPattern::parse("**.App-{Org}-x.{region}.io").unwrap();
        assert_eq!(pattern.to_string(), "**.app-{Org}-x.{region}.io");
        let value = |name| pattern.parameter(name)?.value("a.b.app-acme-x.eu.io");
        assert_eq!([value("Org"), value("region"), value("x")], [Some("acme"), Some("eu"), None]);
    }

    #[test]
    fn each_mistake_has_its_own_error() {
        for (text, error) in [
            ("https://a.io", HostError::Scheme),
            ("a.io:80", HostError::PortOrPath),
            ("*-*.io", HostError::BadLabel),
            ("{a}-{b}.io", HostError::BadLabel),
            ("a..io", HostError::BadLabel),
            ("a.**.io", HostError::RestNotFirst),
            ("*", HostError::OpenEnded),
            ("example.*", HostError::OpenEnded),
            ("{a}.{a}.io", HostError::RepeatedParameter("a".into())),
        ] {
            assert_eq!(HostPattern::parse(text), Err(error), "{text}");
        }
    }

    #[test]
    fn inclusion_and_overlap_agree_with_the_hosts_that_match() {
        let labels = ["a", "b", "aa", "ab", "ba", "aba"];
        let mut hosts = vec!["io".to_owned()];
        for at in 0..43 {
            hosts.extend(labels.map(|label| format!("{label}.{}", hosts[at])));
        }
        let shapes = || PATTERNS.split(' ').map(|text| HostPattern::parse(text).unwrap().shape());
        for (one, other) in shapes().flat_map(|one| shapes().map(move |it| (one.clone(), it))) {
            let of_other = || hosts.iter().filter(|host| other.matches(host));
            assert_eq!(one.includes(&other), of_other().all(|it| one.matches(it)), "{one} {other}");
            assert_eq!(one.overlaps(&other), of_other().any(|it| one.matches(it)), "{one} {other}");
            if one.includes(&other) && one != other {
                assert!(other.specificity() > one.specificity(), "{one} {other}");
            }
        }
    }
}
