//! From a YAML file to checked types, with a span for every error.

mod algorithm;
mod causes;
mod collector;
mod comparable;
mod compile;
mod diagnostic;
mod file;
mod file_version;
mod glob;
mod include;
mod key_material;
mod masking;
mod outline;
mod placeholder;
mod route_lists;
mod settings;
mod source;
mod suggestion;
pub mod tls;
pub mod yaml;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

pub use algorithm::JwsAlgorithm;
pub use comparable::{
    Area, ComparableAuthenticator, ComparableFile, Difference, Edit, FROM_VARIABLE, Keys,
};
pub use compile::{is_valid_name, known_methods};
pub use diagnostic::{Diagnostic, Located, Report, Severity};
pub use file::{
    AuditedUses, Binding, CertificateName, Dialect, Endpoint, ErrorFormat, LeaseAction,
    LoggedRequests, Preflight, RateKey, SECTIONS_WITH_SECRETS, SigningAlgorithm,
};
pub use file_version::FileVersion;
pub use include::{Includes, included_paths};
pub use key_material::KeyForm;
pub use masking::{SECRET_KEYS, SECRET_MAPS};
pub use outline::{AuthorityOutline, Outline};
pub use placeholder::is_placeholder;
pub use settings::*;
pub use source::{Source, Span, read_text};
pub use suggestion::{nearest, suggest};

use self::collector::Diagnostics;
use self::file::{DECIDING_AUTHENTICATOR_KEYS, DECIDING_SECTIONS, IncludedFile, PolicyFile};
use self::include::Inclusion;
use self::yaml::{Content, Document, Environment, Node, Origin, Unset};
use crate::policy::Policy;

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Every variable and file must be there.
    Serve,
    /// Secrets may be absent: variables and files that no decision depends on get a note and are skipped.
    Inspect,
}

/// A policy file without errors.
#[derive(Debug)]
pub struct Config {
    /// Variables in it are expanded, and it has the routes and roles of the included files.
    pub document: Document,
    file: PolicyFile,
    pub policy: Arc<Policy>,
    pub outline: Outline,
    /// Absent only when inspecting without some variable or file.
    pub settings: Option<Settings>,
    /// One for each authenticator; absent for one that lacks a variable or file.
    pub credentials: Vec<Option<CredentialSettings>>,
    /// Separate from `settings`, since a command that works on the store needs no other secret.
    pub store: Option<StoreSettings>,
    pub includes: Includes,
    /// Every other file that was read.
    pub files: Vec<FileVersion>,
    /// Warnings and notes.
    pub remarks: Vec<Diagnostic>,
}

impl Config {
    pub fn load(path: &Path, purpose: Purpose) -> Result<Self, Report> {
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::from_document(Document::read(path)?, folder, purpose, &|name| std::env::var(name))
    }

    pub fn from_document(
        mut document: Document,
        folder: &Path,
        purpose: Purpose,
        environment: Environment<'_>,
    ) -> Result<Self, Report> {
        if let Some(diagnostic) = wrong_format(&document.root) {
            return Err(document.report(vec![diagnostic]));
        }
        let (mut unset, mut diagnostics) = (Vec::new(), Vec::new());
        document.root.expand(environment, &mut unset, &mut diagnostics);
        let expansion_errors = diagnostics.len();
        let mut inclusion = match Inclusion::merge(&mut document, folder) {
            Ok(inclusion) => inclusion,
            Err(errors) => {
                let deciding = deciding_values(&document.root);
                let needed = unset.iter().filter(|variable| deciding.contains(&variable.span));
                diagnostics.extend(needed.map(|variable| unset_variable(variable, false)));
                return Err(document.report([diagnostics, errors].concat()));
            }
        };
        route_lists::expand(&mut document.root, &mut diagnostics);
        inclusion.close_scopes(&mut document.root);
        let file = document.decode::<PolicyFile>(&mut diagnostics);

        let mut diagnostics = Diagnostics {
            source: &document.source,
            is_file_complete: diagnostics.is_empty(),
            written_roles: causes::written_roles(&document.root),
            reported: diagnostics,
        };
        let mut files = Files {
            folder: folder.to_owned(),
            may_be_absent: purpose == Purpose::Inspect,
            ..Files::default()
        };
        let built = file.map(|mut file| {
            compile::add_issued(&mut file, &mut diagnostics);
            let policy = compile::policy(&file, &mut diagnostics);
            let includes = inclusion.check(&file, &policy, &mut diagnostics);
            let mut reader =
                Reader { diagnostics: &mut diagnostics, files: &mut files, policy: &policy };
            let credentials = reader.credentials(&file);
            let store = reader.store(&file);
            let settings = reader.settings(&file, &credentials, store.clone());
            (file, policy, settings, credentials, store, includes)
        });

        let mut diagnostics = diagnostics.reported;
        causes::drop_consequences(&mut diagnostics, expansion_errors);
        causes::explain_placeholders(&document.root, &mut diagnostics);
        let unset_spans: HashSet<Span> = unset.iter().map(|variable| variable.span).collect();
        diagnostics
            .retain(|diagnostic| diagnostic.span.is_none_or(|span| !unset_spans.contains(&span)));
        let deciding =
            if unset.is_empty() { HashSet::new() } else { deciding_values(&document.root) };
        let may_be_unset = |variable: &Unset| {
            purpose == Purpose::Inspect && built.is_some() && !deciding.contains(&variable.span)
        };
        diagnostics
            .extend(unset.iter().map(|variable| unset_variable(variable, may_be_unset(variable))));
        match built {
            Some((file, policy, settings, mut credentials, store, includes))
                if !diagnostics.iter().any(Diagnostic::is_error) =>
            {
                let written = document.root.get("authenticators").map_or(&[][..], Node::entries);
                for (credential, (_, node)) in credentials.iter_mut().zip(written) {
                    credential
                        .take_if(|_| node.values().any(|value| value.origin == Origin::Unset));
                }
                let settings = settings.filter(|_| unset.is_empty() && !files.any_absent);
                Ok(Self {
                    document,
                    outline: Outline::of(&file, &files),
                    file,
                    policy: Arc::new(policy),
                    settings,
                    credentials,
                    store,
                    includes,
                    files: files.named,
                    remarks: diagnostics,
                })
            }
            _ => Err(document.report(diagnostics)),
        }
    }
}

/// Checked first: a file in another format would otherwise fail in many confusing ways.
fn wrong_format(root: &Node) -> Option<Diagnostic> {
    if !matches!(root.content, Content::Map(_)) {
        let help =
            "a policy is a YAML map that starts with `version: 1`; `sidegate init` writes one";
        return Some(Diagnostic::error(Span::default(), "this file holds no policy", help));
    }
    let version = root.get("version")?;
    let is_known = matches!(&version.content, Content::Scalar { text, .. } if text.parse() == Ok(FORMAT_VERSION));
    (!is_known).then(|| {
        Diagnostic::error(
            version.span,
            "this build cannot read this version of the format",
            "it reads `version: 1`",
        )
    })
}

fn unset_variable(variable: &Unset, is_tolerated: bool) -> Diagnostic {
    let message = format!("the variable `{}` is not set", variable.name);
    if is_tolerated {
        let note = Diagnostic::error(
            variable.span,
            message,
            "this value was not checked; `serve` needs it",
        );
        return Diagnostic { severity: Severity::Note, ..note };
    }
    Diagnostic::error(
        variable.span,
        message,
        format!("set it, or give a default: ${{{}:-value}}", variable.name),
    )
}

/// The spans of the values that decisions depend on.
fn deciding_values(root: &Node) -> HashSet<Span> {
    let authenticators =
        root.get("authenticators").map_or(&[][..], Node::entries).iter().map(|(_, one)| one);
    let trust = authenticators
        .clone()
        .flat_map(|one| DECIDING_AUTHENTICATOR_KEYS.iter().filter_map(|key| one.get(key)));
    let claims = authenticators.flat_map(Node::entries).filter_map(|(_, kind)| kind.get("claims"));
    let sections = DECIDING_SECTIONS.iter().filter_map(|key| root.get(key));
    sections.chain(trust).chain(claims).flat_map(Node::values).map(|value| value.span).collect()
}

/// The JSON Schema that the file's types derive. `tools::schema` adapts it to what the reader accepts.
pub fn derived_schema() -> schemars::Schema {
    schema_of::<PolicyFile>()
}

/// As [`derived_schema`], for a file under `include`.
pub fn derived_include_schema() -> schemars::Schema {
    schema_of::<IncludedFile>()
}

fn schema_of<T: schemars::JsonSchema>() -> schemars::Schema {
    // Draft 7 is the newest that editors agree on.
    schemars::generate::SchemaSettings::draft07().into_generator().into_root_schema_for::<T>()
}

/// Whether `document` has the shape of a policy. It reads no other file, so a fuzzer can call it.
#[cfg(any(test, fuzzing))]
pub fn decodes_as_policy(document: &Document, diagnostics: &mut Vec<Diagnostic>) -> bool {
    document.decode::<PolicyFile>(diagnostics).is_some()
}
