//! The policy that `serve` uses in place of a file: any valid caller may use every path.

use std::env::VarError;
use std::path::Path;

use crate::config::yaml::Document;
use crate::config::{Address, Config, Purpose, Report, Source};
use crate::text::is_unprintable;

/// One of the values that the policy is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting {
    pub flag: &'static str,
    pub variable: &'static str,
}

const UPSTREAM: Setting = Setting { flag: "--upstream", variable: "SIDEGATE_UPSTREAM" };
const ISSUER: Setting = Setting { flag: "--issuer", variable: "SIDEGATE_ISSUER" };
const AUDIENCE: Setting = Setting { flag: "--audience", variable: "SIDEGATE_AUDIENCE" };
const LISTEN: Setting = Setting { flag: "--listen", variable: "SIDEGATE_LISTEN" };

/// The values from one source: the flags or the environment.
#[derive(Debug, Default)]
pub struct Options {
    pub upstream: Option<String>,
    pub issuer: Option<String>,
    pub audience: Option<String>,
    pub listen: Option<String>,
}

#[derive(Debug, thiserror::Error)]
#[error("serving without a policy file also needs {}", needed(.0))]
pub struct MissingSettings(Vec<Setting>);

fn needed(settings: &[Setting]) -> String {
    let names = settings.iter().map(|it| format!("{} (or {})", it.flag, it.variable));
    Vec::from_iter(names).join(", ")
}

impl Options {
    /// An empty variable counts as unset, since that is how Compose passes on a missing one.
    pub fn from_environment() -> Self {
        let read = |it: Setting| std::env::var(it.variable).ok().filter(|value| !value.is_empty());
        Self {
            upstream: read(UPSTREAM),
            issuer: read(ISSUER),
            audience: read(AUDIENCE),
            listen: read(LISTEN),
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self {
            upstream: self.upstream.or(other.upstream),
            issuer: self.issuer.or(other.issuer),
            audience: self.audience.or(other.audience),
            listen: self.listen.or(other.listen),
        }
    }

    /// The settings that have a value.
    pub fn given(&self) -> Vec<Setting> {
        let all = self.required().into_iter().chain([(LISTEN, &self.listen)]);
        all.filter(|(_, value)| value.is_some()).map(|(setting, _)| setting).collect()
    }

    fn required(&self) -> [(Setting, &Option<String>); 3] {
        [(UPSTREAM, &self.upstream), (ISSUER, &self.issuer), (AUDIENCE, &self.audience)]
    }

    pub fn policy(&self) -> Result<QuickstartPolicy, MissingSettings> {
        let required = self.required();
        let [Some(upstream), Some(issuer), Some(audience)] =
            required.map(|(_, value)| value.as_deref().map(quoted))
        else {
            let missing = required.iter().filter(|(_, value)| value.is_none());
            return Err(MissingSettings(missing.map(|(setting, _)| *setting).collect()));
        };
        let listen = self.listen.clone().unwrap_or_else(|| Address::DEFAULT_LISTENER.to_string());
        let listen = quoted(&listen);
        Ok(QuickstartPolicy(format!(
            "version: 1
listen: {listen}
upstream: {upstream}

authenticators:
  idp:
    jwt:
      issuer: {issuer}
      audience: {audience}

routes:
  # Any caller with a valid token may use every method and path.
  - {{path: /**, authenticated: true}}
"
        )))
    }
}

/// The text of the policy. What is printed and what is served are both made from it.
pub struct QuickstartPolicy(String);

impl QuickstartPolicy {
    pub fn document(&self) -> Result<Document, Report> {
        Document::parse(Source::new("the policy from the options", self.0.clone()))
    }

    pub fn config(&self) -> Result<Config, Report> {
        let no_variables = |_: &str| Err(VarError::NotPresent);
        Config::from_document(self.document()?, Path::new(""), Purpose::Serve, &no_variables)
    }

    pub fn text(&self) -> &str {
        &self.0
    }
}

/// A YAML scalar that a policy reads as exactly `text`, with no variable in it.
fn quoted(text: &str) -> String {
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if is_unprintable(letter) || letter == '\u{feff}' => format!("\\u{:04x}", letter as u32),
        _ => letter.to_string(),
    };
    format!("\"{}\"", String::from_iter(text.replace("${", "$${").chars().map(escape)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml::Content;

    #[test]
    fn a_value_stays_text() {
        for audience in [
            "007",
            "null",
            "*a # b: [c, d]",
            "\"\n}\nroutes: []\r\t\\",
            "${HOME} $${A:-b} $$${ ${",
            "é\u{85}\u{2028}\u{feff}\u{7f}😀",
        ] {
            let options = Options {
                upstream: Some("http://127.0.0.1:1".into()),
                issuer: Some("https://idp.example".into()),
                audience: Some(audience.into()),
                listen: None,
            };
            let root = options.policy().unwrap().config().unwrap().document.root;
            let place = ["authenticators", "idp", "jwt", "audience"];
            let node = place.iter().fold(&root, |node, key| node.get(key).unwrap());
            assert!(
                matches!(&node.content, Content::Scalar { text, .. } if text == audience),
                "{audience:?}: {node:?}"
            );
        }
    }
}
