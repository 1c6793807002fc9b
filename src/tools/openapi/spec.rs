//! The operations that a spec describes. Nothing is fetched, and no other file is opened.

use std::str::FromStr;

use http::Method;
use percent_encoding::percent_decode_str;

use super::nodes::{items_of, text_of};
use super::servers;
use super::text::shown;
use crate::config::yaml::Node;
use crate::config::{Diagnostic, Span};

/// Counted once for each base path.
const MAX_OPERATIONS: usize = 20_000;
const MAX_PATH_BYTES: usize = 2048;
const MAX_REFERENCES: usize = 32;
/// Those with a field of their own in a path item.
const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "QUERY"];
/// Amazon API Gateway's operation for those of [`ANY_METHOD_COVERS`] that the path does not describe.
const ANY_METHOD: &str = "x-amazon-apigateway-any-method";
const ANY_METHOD_COVERS: [Method; 6] =
    [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE, Method::OPTIONS];
/// The flags with which a path parameter says that its slashes are not escaped.
const SPANNING_FLAGS: [&str; 3] = ["allowReserved", "x-multi-segment", "x-ms-skip-url-encoding"];

#[derive(Clone, Copy)]
pub struct Spec<'a> {
    pub root: &'a Node,
    is_swagger: bool,
}

pub struct Operation<'a> {
    /// With its base path.
    pub path: String,
    pub span: Span,
    pub kind: Kind<'a>,
    /// The path parameters whose descriptions say that they take slashes.
    pub spanning: Vec<&'a str>,
}

#[derive(Clone)]
pub enum Kind<'a> {
    Described(Method, &'a Node),
    /// A key of `additionalOperations` that no request can have as its method.
    InvalidMethod(&'a str),
    /// The path exists, but the spec shows no operation on it.
    Hidden,
    /// The path's operations cannot be read, for this reason.
    Unreadable(ReferenceError),
}

/// Why a `$ref` cannot be followed.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ReferenceError {
    #[error("its `$ref` is not text")]
    NotText,
    #[error("the reference `{0}` leaves this file; bundle the spec into one file")]
    External(String),
    #[error("the reference `{0}` is in a cycle, or a chain of over {MAX_REFERENCES}")]
    TooDeep(String),
    #[error("the reference `{0}` leads nowhere")]
    NotFound(String),
}

impl<'a> Spec<'a> {
    pub fn read(root: &'a Node) -> Result<Self, Diagnostic> {
        const HELP: &str =
            "a spec starts with `openapi: 3.0.x`, `3.1.x` or `3.2.x`, or with `swagger: \"2.0\"`";
        let Some(version) = root.get("openapi").or(root.get("swagger")) else {
            return Err(Diagnostic::error(Span::default(), "this is not an OpenAPI spec", HELP));
        };
        let is_swagger = root.get("openapi").is_none();
        let numbers: Vec<&str> = text_of(version).unwrap_or("").trim().split('.').collect();
        match (is_swagger, numbers.as_slice()) {
            (true, ["2", ..]) | (false, ["3"] | ["3", "0" | "1" | "2", ..]) => {
                Ok(Self { root, is_swagger })
            }
            _ => Err(Diagnostic::error(version.span, "this version is not supported", HELP)),
        }
    }

    pub fn title(&self) -> Option<&'a str> {
        text_of(self.root.get("info")?.get("title")?)
    }

    pub fn security_schemes(&self) -> Option<&'a Node> {
        if self.is_swagger {
            return self.root.get("securityDefinitions");
        }
        self.root.get("components")?.get("securitySchemes")
    }

    /// Since 3.2, a requirement can also name a scheme by its URI.
    pub fn scheme_name(key: &str) -> &str {
        key.strip_prefix("#/components/securitySchemes/").unwrap_or(key)
    }

    pub fn operations(&self, base_path: Option<&str>) -> Result<Vec<Operation<'a>>, Diagnostic> {
        let paths = self.root.get("paths");
        let mut operations = Vec::new();
        // Azure's specs keep the paths that have a query apart.
        let lists = paths.into_iter().chain(self.root.get("x-ms-paths"));
        for (key, item) in lists.flat_map(Node::entries) {
            if key.name.starts_with("x-") {
                continue;
            }
            let (parts, kinds) = match self.follow(item) {
                Ok(parts) => (parts.clone(), methods(&parts, key.span)),
                Err(reason) => (vec![item], vec![(key.span, Kind::Unreadable(reason))]),
            };
            for (span, kind) in kinds {
                let spanning = self.spanning(&kind, &parts);
                for base in self.bases(&kind, &parts, base_path)? {
                    let path = join(&base, &key.name);
                    refuse_excess(operations.len(), &path, span)?;
                    let (kind, spanning) = (kind.clone(), spanning.clone());
                    operations.push(Operation { path, span, kind, spanning });
                }
            }
        }
        if operations.is_empty() {
            let help = "`paths` maps each path to its operations";
            return Err(Diagnostic::error(
                paths.map(|node| node.span),
                "the spec has no paths",
                help,
            ));
        }
        Ok(operations)
    }

    fn spanning(&self, kind: &Kind<'a>, item: &[&'a Node]) -> Vec<&'a str> {
        let levels = kind.node().into_iter().chain(item.iter().copied());
        let listed = levels.filter_map(|level| items_of(level.get("parameters")?)).flatten();
        let spanning = listed.filter_map(|parameter| {
            let parameter = self.follow(parameter).ok()?.pop()?;
            let field = |key| parameter.get(key).and_then(text_of);
            let is_flagged = SPANNING_FLAGS.into_iter().any(|flag| field(flag) == Some("true"));
            let format = parameter.get("schema").unwrap_or(parameter).get("format");
            let spans = is_flagged || format.and_then(text_of) == Some("path");
            field("name").filter(|_| spans && field("in") == Some("path"))
        });
        spanning.collect()
    }

    /// The nearest `servers` decide: the operation's, then the path's, then the spec's.
    fn bases(
        &self,
        kind: &Kind<'a>,
        item: &[&'a Node],
        given: Option<&str>,
    ) -> Result<Vec<String>, Diagnostic> {
        if let Some(given) = given {
            return Ok(vec![given.to_owned()]);
        }
        if self.is_swagger {
            return servers::swagger_base(self.root.get("basePath")).map(|base| vec![base]);
        }
        let levels = kind.node().into_iter().chain(item.iter().copied()).chain([self.root]);
        servers::bases(levels.filter_map(|level| level.get("servers")))
    }

    /// `node`, then each node that its chain of `$ref`s leads to.
    pub fn follow(&self, mut node: &'a Node) -> Result<Vec<&'a Node>, ReferenceError> {
        let mut chain = vec![node];
        while let Some(reference) = node.get("$ref") {
            let reference = text_of(reference).ok_or(ReferenceError::NotText)?;
            let pointer = reference
                .strip_prefix("#/")
                .ok_or_else(|| ReferenceError::External(shown(reference)))?;
            if chain.len() > MAX_REFERENCES {
                return Err(ReferenceError::TooDeep(shown(reference)));
            }
            node = percent_decode_str(pointer)
                .decode_utf8_lossy()
                .split('/')
                .try_fold(self.root, |at, step| at.get(&step.replace("~1", "/").replace("~0", "~")))
                .ok_or_else(|| ReferenceError::NotFound(shown(reference)))?;
            chain.push(node);
        }
        Ok(chain)
    }
}

impl<'a> Kind<'a> {
    fn node(&self) -> Option<&'a Node> {
        match self {
            Self::Described(_, node) => Some(node),
            Self::InvalidMethod(_) | Self::Hidden | Self::Unreadable(_) => None,
        }
    }
}

fn methods<'a>(item: &[&'a Node], path: Span) -> Vec<(Span, Kind<'a>)> {
    let entries = item.iter().flat_map(|part| part.entries());
    let fixed = entries.clone().filter_map(|(key, node)| {
        let name = METHODS.into_iter().find(|one| one.eq_ignore_ascii_case(&key.name))?;
        Some((key.span, name, node))
    });
    let additional = item.iter().filter_map(|part| part.get("additionalOperations"));
    let additional =
        additional.flat_map(Node::entries).map(|(key, node)| (key.span, key.name.as_str(), node));
    let named: Vec<_> = fixed.chain(additional).collect();
    let kind = |name, node| match Method::from_str(name) {
        Ok(method) => Kind::Described(method, node),
        Err(_) => Kind::InvalidMethod(name),
    };
    let mut all = Vec::from_iter(named.iter().map(|&(span, name, node)| (span, kind(name, node))));
    for (key, node) in entries.filter(|(key, _)| key.name == ANY_METHOD) {
        let others = ANY_METHOD_COVERS.into_iter().filter(|it| named.iter().all(|own| own.1 != it));
        all.extend(others.map(|method| (key.span, Kind::Described(method, node))));
    }
    if all.is_empty() { vec![(path, Kind::Hidden)] } else { all }
}

fn join(base: &str, path: &str) -> String {
    let path = path.strip_prefix('/').unwrap_or(path);
    match base.trim_matches('/') {
        "" => format!("/{path}"),
        base => format!("/{base}/{path}"),
    }
}

fn refuse_excess(earlier: usize, path: &str, span: Span) -> Result<(), Diagnostic> {
    if earlier == MAX_OPERATIONS {
        let message = format!("the spec has over {MAX_OPERATIONS} operations");
        let help = "each base path counts; pick one with `--base-path`, or split the spec";
        return Err(Diagnostic::error(span, message, help));
    }
    if path.len() > MAX_PATH_BYTES {
        let message = format!("this operation's path is over {MAX_PATH_BYTES} bytes");
        return Err(Diagnostic::error(span, message, "shorten the path or its base path"));
    }
    Ok(())
}
