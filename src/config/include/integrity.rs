//! Keeps a file that is missing or cut short from opening access. A load finds the files for which
//! that could go unnoticed, and a reload compares each file with the version in force.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::fallback::{Fallbacks, Opening};
use super::layout::Layout;
use crate::policy::{Policy, Route};

/// What is kept of an included file until the next reload.
#[derive(Debug)]
pub(super) struct LoadedFile {
    pub name: Arc<str>,
    /// The path or pattern under `include` that names it.
    pub pattern: String,
    pub text: String,
    pub is_marked_whole: bool,
    pub layout: Layout,
    pub roles: Vec<String>,
}

/// Why a valid policy does not replace the one in force.
#[derive(Debug, thiserror::Error)]
pub enum SuspectedLoss {
    #[error(
        "{0} is gone, and {1}; to remove it on purpose, first let it load with only `routes: []`"
    )]
    Missing(Arc<str>, Opening),
    #[error(
        "{0} is now only the start of what it was, and {1}; if it is whole, add `...` as its last line"
    )]
    CutShort(Arc<str>, Opening),
    #[error("{0} has lost its end marker; if it is whole, add `...` as its last line")]
    Unmarked(Arc<str>),
}

/// The routes of each file.
pub(super) fn routes_by_file(policy: &Policy) -> HashMap<&str, Vec<&Route>> {
    let mut by_file: HashMap<&str, Vec<&Route>> = HashMap::default();
    for route in policy.router.routes() {
        by_file.entry(route.line.file.as_deref().unwrap_or_default()).or_default().push(route);
    }
    by_file
}

impl LoadedFile {
    /// How the policy could allow more without this file, whose routes are `routes`.
    pub fn if_missing(&self, routes: &[&Route], fallbacks: &Fallbacks<'_>) -> Option<Opening> {
        let of_route =
            |lost: &&Route| fallbacks.of_route(lost, |it| it.line.file != lost.line.file);
        routes.iter().find_map(of_route).or_else(|| fallbacks.of_role(self.roles.first()?))
    }

    /// How the policy could allow more with only the start of this file.
    pub fn if_cut(&self, routes: &[&Route], fallbacks: &Fallbacks<'_>) -> Option<Opening> {
        let first_losable = self.layout.first_losable_line;
        let of_route = |lost: &&Route| {
            fallbacks.of_route(lost, |it| {
                it.line.file != lost.line.file || it.line.number < lost.line.number
            })
        };
        let of_role = || fallbacks.of_role(self.roles.last().filter(|_| first_losable == 0)?);
        (routes.iter().filter(|route| route.line.number >= first_losable).find_map(of_route))
            .or_else(|| Some(Opening::DividedItem { line: self.layout.first_fragile_line()? }))
            .or_else(of_role)
    }
}

/// Compares the files and the policy in force with those of a reload.
pub(super) fn check_reload(
    (old_files, old): (&[LoadedFile], &Policy),
    (new_files, new): (&[LoadedFile], &Policy),
) -> Result<(), SuspectedLoss> {
    if old_files.is_empty() {
        return Ok(());
    }
    let (old_routes, fallbacks) = (routes_by_file(old), Fallbacks::new(new));
    let kept: HashSet<String> = new.router.routes().iter().map(Route::to_string).collect();
    for before in old_files {
        let name = || Arc::clone(&before.name);
        // A route or a role that has moved to another file is not lost.
        let loss = || {
            let routes = old_routes.get(&*before.name).into_iter().flatten();
            let mut lost = routes.filter(|route| !kept.contains(&route.to_string()));
            let lost_role = before.roles.iter().find(|role| new.roles.named(role).is_none());
            lost.find_map(|route| fallbacks.of_route(route, |_| true))
                .or_else(|| fallbacks.of_role(lost_role?))
        };
        let suspected = match new_files.iter().find(|now| now.name == before.name) {
            None if new_files.iter().any(|other| other.pattern == before.pattern) => {
                loss().map(|opening| SuspectedLoss::Missing(name(), opening))
            }
            // The main file no longer names it.
            None => None,
            Some(now) if now.is_marked_whole => None,
            Some(_) if before.is_marked_whole => Some(SuspectedLoss::Unmarked(name())),
            Some(now) => before.text.strip_prefix(now.text.trim_end()).and_then(|lost| {
                let divided = before.layout.divided_line(now.text.trim_end(), lost);
                let opening = divided.map(|line| Opening::DividedItem { line }).or_else(loss)?;
                Some(SuspectedLoss::CutShort(name(), opening))
            }),
        };
        suspected.map_or(Ok(()), Err)?;
    }
    Ok(())
}
