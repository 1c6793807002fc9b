//! A route with a list of paths or hosts stands for one route for each path on each host.

use super::Diagnostic;
use super::yaml::{Content, MAX_NODES, Node};

const MAX_COMBINATIONS: usize = 1000;

/// Replaces each such route with those that it stands for. They all have its span.
pub(super) fn expand(root: &mut Node, diagnostics: &mut Vec<Diagnostic>) {
    let Some(routes) = root.get_mut("routes") else {
        return;
    };
    let written = if has_list(routes) {
        vec![routes.clone()]
    } else if let Content::List(routes) = &mut routes.content {
        std::mem::take(routes)
    } else {
        return;
    };
    let (mut expanded, mut values_left) = (Vec::new(), MAX_NODES);
    for route in written {
        match has_list(&route).then(|| combinations(&route, &mut values_left)) {
            None => expanded.push(route),
            Some(Ok(all)) => expanded.extend(all),
            Some(Err(diagnostic)) => diagnostics.push(diagnostic),
        }
    }
    routes.content = Content::List(expanded);
}

fn list<'a>(route: &'a Node, key: &str) -> Option<(&'a Node, &'a [Node])> {
    route.get(key).and_then(|value| match &value.content {
        Content::List(items) => Some((value, items.as_slice())),
        _ => None,
    })
}

fn has_list(route: &Node) -> bool {
    list(route, "path").or(list(route, "host")).is_some()
}

fn combinations(route: &Node, values_left: &mut usize) -> Result<Vec<Node>, Diagnostic> {
    let mut template = route.clone();
    let mut lists = Vec::new();
    for key in ["path", "host"] {
        let Some((value, items)) = list(route, key) else { continue };
        if items.is_empty() {
            let help = format!("name at least one {key}");
            return Err(Diagnostic::error(value.span, "the list is empty", help));
        }
        template.get_mut(key).into_iter().for_each(|value| value.content = Content::Null);
        lists.push((key, items));
    }
    let count: usize = lists.iter().map(|(_, items)| items.len()).product();
    if count > MAX_COMBINATIONS {
        let message =
            format!("this stands for {count} routes, and the limit is {MAX_COMBINATIONS}");
        return Err(Diagnostic::error(route.span, message, "use a parameter, or split the route"));
    }
    // Long text counts as several values, since each route gets a copy of it.
    let size = template.values().map(|value| match &value.content {
        Content::Scalar { text, .. } => 1 + text.len() / 32,
        _ => 1,
    });
    *values_left = values_left.checked_sub(count * size.sum::<usize>()).ok_or_else(|| {
        let message =
            format!("with their lists written out, the routes have over {MAX_NODES} values");
        Diagnostic::error(route.span, message, "use parameters or wildcards in place of lists")
    })?;
    Ok(lists.into_iter().fold(vec![template], |routes, (key, items)| {
        let with_item = |route: &Node, item: &Node| {
            let mut route = route.clone();
            route.get_mut(key).into_iter().for_each(|value| value.clone_from(item));
            route
        };
        routes.iter().flat_map(|route| items.iter().map(|item| with_item(route, item))).collect()
    }))
}
