//! The base paths that `servers` and `basePath` give. Hosts play no part.

use indexmap::IndexSet;

use super::nodes::{items_of, text_of};
use crate::config::Diagnostic;
use crate::config::yaml::{Content, Node};

/// For one `servers` list, with every choice of its variables.
const MAX_URLS: usize = 256;
const MAX_URL_BYTES: usize = 2048;

/// Why the base path of a server cannot be determined.
#[derive(Debug, thiserror::Error)]
enum ServerError {
    #[error("this server has no `url`")]
    NoUrl,
    #[error("these servers spell over {MAX_URLS} URLs")]
    TooManyUrls,
    #[error("this URL is over {MAX_URL_BYTES} bytes")]
    TooLong,
    #[error("this URL is relative to wherever the spec is served")]
    Relative,
    #[error("this URL has a variable without a `default`")]
    NoDefault,
}

pub fn swagger_base(base_path: Option<&Node>) -> Result<String, Diagnostic> {
    let Some(node) = base_path else {
        return Ok(String::new());
    };
    match text_of(node).ok_or_else(|| unclear(node, "`basePath` is not text"))? {
        unfilled if unfilled.contains("{{") => Err(unclear(node, "`basePath` is a template")),
        // The format asks for a path, but some specs have a whole URL.
        url if url.contains("://") => {
            path_of(url).map(str::to_owned).map_err(|fault| unclear(node, &fault.to_string()))
        }
        path => Ok(path.to_owned()),
    }
}

/// The base paths of the first of `lists` that names a server.
pub fn bases<'a>(mut lists: impl Iterator<Item = &'a Node>) -> Result<Vec<String>, Diagnostic> {
    let is_empty = |list: &Node| {
        matches!(list.content, Content::Null) || items_of(list).is_some_and(<[Node]>::is_empty)
    };
    let Some(list) = lists.find(|list| !is_empty(list)) else {
        return Ok(vec![String::new()]);
    };
    let mut bases = IndexSet::new();
    let mut room = MAX_URLS;
    for server in items_of(list).ok_or_else(|| unclear(list, "`servers` is not a list"))? {
        let place = server.get("url").unwrap_or(server);
        let urls = urls(server, room).map_err(|fault| unclear(place, &fault.to_string()))?;
        room = room.saturating_sub(urls.len());
        for url in urls {
            bases.insert(
                path_of(&url).map_err(|fault| unclear(place, &fault.to_string()))?.to_owned(),
            );
        }
    }
    Ok(bases.into_iter().collect())
}

/// The server's URL with each variable's default and each of its `enum` values.
fn urls(server: &Node, room: usize) -> Result<Vec<String>, ServerError> {
    let url = server.get("url").and_then(text_of).ok_or(ServerError::NoUrl)?;
    if room == 0 {
        return Err(ServerError::TooManyUrls);
    }
    let mut urls = vec![url.trim().to_owned()];
    for (name, variable) in server.get("variables").map_or(&[][..], Node::entries) {
        let placeholder = format!("{{{}}}", name.name);
        let choices = variable.get("enum").and_then(items_of).unwrap_or_default();
        let values: IndexSet<&str> =
            variable.get("default").into_iter().chain(choices).filter_map(text_of).collect();
        if values.is_empty() || !url.contains(&placeholder) {
            continue;
        }
        if urls.len() * values.len() > room {
            return Err(ServerError::TooManyUrls);
        }
        let lengths = urls.iter().map(String::len).chain(values.iter().map(|value| value.len()));
        if lengths.max() > Some(MAX_URL_BYTES) {
            return Err(ServerError::TooLong);
        }
        let filled =
            urls.iter().flat_map(|url| values.iter().map(|value| url.replace(&placeholder, value)));
        urls = filled.collect();
    }
    Ok(urls)
}

fn path_of(url: &str) -> Result<&str, ServerError> {
    let url = url.split(['?', '#']).next().unwrap_or(url);
    let path = match url.split_once("://").map(|(_, rest)| rest).or(url.strip_prefix("//")) {
        Some(rest) => rest.split_once('/').map_or("", |(_, path)| path),
        None if url.is_empty() || url.starts_with(['/', '{']) => url,
        None => return Err(ServerError::Relative),
    };
    if path.contains(['{', '}']) {
        return Err(ServerError::NoDefault);
    }
    Ok(path.trim_matches('/'))
}

fn unclear(node: &Node, message: &str) -> Diagnostic {
    Diagnostic::error(
        node.span,
        message,
        "give the base path with `--base-path`, or `--base-path /`",
    )
}
