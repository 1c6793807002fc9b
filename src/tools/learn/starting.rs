//! The policy that wrote the logs: the catch-all routes that the draft replaces, and the rest.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::vocabulary::Context;
use crate::config::yaml::{Content, Document, Node};
use crate::config::{Config, Purpose, Report};
use crate::policy::{Access, Route, RouteId};

/// The keys of a catch-all route that say who passes. The draft has its own.
const REPLACED_KEYS: &[&str] = &[
    "path",
    "methods",
    "authenticated",
    "allow_anonymous",
    "role",
    "public",
    "deny",
    "authenticators",
];
/// The keys of a catch-all route that each route drafted in its place gets too. A route with any
/// other key states a rule that logs cannot show, and is kept.
const CARRIED_KEYS: &[&str] = &[
    "host",
    "tenant",
    "networks",
    "hide",
    "encoded_slashes",
    "session",
    "audit",
    "rate_limit",
    "upstream",
    "strip_prefix",
    "rewrite_redirects",
    "response_headers",
    "forward_credential",
    "outlive_credential",
];

pub struct StartingPolicy {
    pub(super) config: Config,
    /// The file as it is written, with no variable expanded.
    pub(super) written: Document,
    pub(super) folder: PathBuf,
    /// The first stands for the requests that no route takes.
    pub(super) catch_alls: Vec<CatchAll>,
    /// The positions in `routes` of the entries that stay as they are.
    pub(super) kept: Vec<usize>,
}

/// A route such as `/**` or `/api/**`, whose requests are learned from.
#[derive(Default)]
pub struct CatchAll {
    /// One for each of its hosts.
    pub routes: Vec<RouteId>,
    /// The path before `/**`.
    pub prefix: String,
    /// The route as it is written.
    node: Option<Node>,
}

impl StartingPolicy {
    pub fn load(path: &Path) -> Result<Self, Report> {
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Self::new(Config::load(path, Purpose::Inspect)?, Document::read(path)?, folder))
    }

    pub(super) fn new(config: Config, written: Document, folder: PathBuf) -> Self {
        let (mut catch_alls, mut kept) = (vec![CatchAll::default()], Vec::new());
        for (at, node) in written_routes(&written).iter().enumerate() {
            let replaced = replaced_routes(&config, node);
            if replaced.is_empty() {
                kept.push(at);
            }
            let mut by_path = BTreeMap::<&str, Vec<RouteId>>::new();
            for route in replaced {
                by_path.entry(route.path.as_str()).or_default().push(route.id);
            }
            catch_alls.extend(by_path.into_iter().map(|(path, routes)| CatchAll {
                routes,
                prefix: path.trim_end_matches("/**").to_owned(),
                node: Some(node.clone()),
            }));
        }
        Self { config, written, folder, catch_alls, kept }
    }

    /// Whether the app got each credential only because the policy was in report-only mode.
    pub(super) fn stops_forwarding_credentials(&self) -> bool {
        let key = "forward_credential";
        let is_chosen = self.written.root.get("identity").is_some_and(|it| it.get(key).is_some())
            || self.catch_alls.iter().any(|it| it.get(key).is_some());
        self.config.policy.is_report_only && !is_chosen
    }

    pub(super) fn kept_nodes(&self) -> impl Iterator<Item = &Node> {
        self.kept.iter().filter_map(|at| written_routes(&self.written).get(*at))
    }

    /// The routes that stay, those of included files among them.
    pub(super) fn kept_routes(&self) -> impl Iterator<Item = &Route> {
        self.config.policy.router.routes().iter().filter(|route| self.catch_all(route.id).is_none())
    }

    pub(super) fn catch_all(&self, route: RouteId) -> Option<usize> {
        self.catch_alls.iter().position(|it| it.routes.contains(&route))
    }
}

impl CatchAll {
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.node.as_ref()?.get(key)
    }

    pub fn carried(&self) -> impl Iterator<Item = (&'static str, &Node)> {
        CARRIED_KEYS.iter().filter_map(|key| Some((*key, self.get(key)?)))
    }

    /// The number of segments in the prefix.
    pub fn depth(&self) -> usize {
        self.prefix.matches('/').count()
    }

    pub fn context(&self) -> Context {
        self.prefix.rsplit_once('/').map_or(Context::Namespace, |(_, last)| Context::after(last))
    }
}

fn written_routes(document: &Document) -> &[Node] {
    match document.root.get("routes").map(|routes| &routes.content) {
        Some(Content::List(routes)) => routes,
        _ => &[],
    }
}

/// The routes that `node` defines, if all of them are catch-alls.
fn replaced_routes<'a>(config: &'a Config, node: &Node) -> Vec<&'a Route> {
    let is_known = |key: &str| {
        REPLACED_KEYS.contains(&key) || CARRIED_KEYS.contains(&key) || key.starts_with("x-")
    };
    let paths: Vec<&Node> = node.get("path").into_iter().flat_map(Node::values).collect();
    let ends_in_rest = |path: &&Node| matches!(&path.content, Content::Scalar { text, .. } if text.ends_with("/**") && !text.contains('{'));
    if !paths.iter().all(ends_in_rest) || !node.entries().iter().all(|(key, _)| is_known(&key.name))
    {
        return Vec::new();
    }
    let routes = config.policy.router.routes().iter().zip(&config.outline.route_paths);
    let own = routes.filter(|(_, span)| paths.iter().any(|path| path.span == **span));
    let own: Vec<&Route> = own.map(|(route, _)| route).collect();
    // To open or close a part of the API is a decision. To do so for all of it is a placeholder.
    let is_placeholder =
        |route: &&Route| matches!(route.access, Access::Guarded(_)) || route.path.as_str() == "/**";
    // Two entries that take their path from one anchor cannot be told apart here.
    let is_only_entry =
        own.len() == paths.len() * node.get("host").map_or(1, |it| it.values().count());
    if own.iter().all(is_placeholder) && is_only_entry { own } else { Vec::new() }
}
