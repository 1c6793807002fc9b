//! `include`: routes and roles from other files. Each file is parsed alone and merged into the main
//! file's tree, so that the rest of the loader, and every tool, sees one policy.

mod confinement;
mod entry;
mod fallback;
mod integrity;
mod layout;
mod merging;
mod reading;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::confinement::Confinement;
use self::entry::Entry;
use self::fallback::Fallbacks;
use self::integrity::{LoadedFile, SuspectedLoss, routes_by_file};
use self::layout::{Context, Layout};
use self::reading::{ParsedFile, Reading};
use super::collector::Diagnostics;
use super::file::{IncludeList, PolicyFile};
use super::yaml::{Document, Node, Origin};
use super::{Diagnostic, FileVersion, Span};
use crate::policy::{Policy, Route};

/// The included files of a policy that has loaded.
#[derive(Debug, Default)]
pub struct Includes {
    files: Vec<LoadedFile>,
    /// Each file, and the matches of each pattern, as they were just before they were read.
    pub versions: Vec<FileVersion>,
    /// Lints, which a comment may silence.
    pub warnings: Vec<Diagnostic>,
    /// The position of the first route that no file has: one that closes the rest of an entry's scope.
    first_implied_route: Option<usize>,
}

impl Includes {
    pub fn is_implied(&self, route: &Route) -> bool {
        self.first_implied_route.is_some_and(|first| route.id.0 >= first)
    }

    /// The name of a file that `other` includes too.
    pub fn shared_with(&self, other: &Self) -> Option<&str> {
        let real = |file: &LoadedFile| Path::new(&*file.name).canonicalize().ok();
        let theirs: foldhash::HashSet<PathBuf> = other.files.iter().filter_map(real).collect();
        let is_shared = |file: &&LoadedFile| real(file).is_some_and(|it| theirs.contains(&it));
        self.files.iter().find(is_shared).map(|file| &*file.name)
    }

    /// Refuses to let `new` replace these files if one of them seems to be missing or cut short, and
    /// that could open access.
    pub fn check_reload(
        &self,
        policy: &Policy,
        new: &Self,
        new_policy: &Policy,
    ) -> Result<(), SuspectedLoss> {
        integrity::check_reload((&self.files, policy), (&new.files, new_policy))
    }
}

/// Included files that are merged, and still to be checked against the compiled policy.
#[derive(Default)]
pub(super) struct Inclusion {
    entries: Vec<Entry>,
    /// For each of `includes.files`.
    origins: Vec<FileOrigin>,
    implied_routes: usize,
    includes: Includes,
}

struct FileOrigin {
    entry: usize,
    pattern: Span,
    may_vanish: bool,
}

impl Inclusion {
    /// Adds the included files to `document`, whose variables are expanded. If one cannot be added, the
    /// rest of the policy is not checked: each use of a role from that file would be one more error.
    pub fn merge(document: &mut Document, folder: &Path) -> Result<Self, Vec<Diagnostic>> {
        let entries = entries(&document.root, folder)?;
        if entries.is_empty() {
            return Ok(Self::default());
        }
        let Reading { files, versions, near_misses, mut errors, .. } =
            Reading::of(&entries, document);
        let warnings = near_misses.iter().map(|(path, span)| near_miss(path, *span)).collect();
        let layouts = layouts(document, &files);
        let (mut loaded, mut origins) = (Vec::new(), Vec::new());
        merging::routes_of(&mut document.root);
        for (file, layout) in files.into_iter().zip(layouts) {
            let ParsedFile { name, entry, pattern, may_vanish, text, root, is_marked_whole } = file;
            let roles = role_names(&root).map(str::to_owned).collect();
            if let Some(entry) = entries.get(entry) {
                errors.extend(merging::merge(document, root, entry));
            }
            origins.push(FileOrigin { entry, pattern: pattern.span, may_vanish });
            let pattern = pattern.value;
            loaded.push(LoadedFile { name, pattern, text, is_marked_whole, layout, roles });
        }
        if !errors.is_empty() {
            return Err(errors);
        }
        let includes = Includes { files: loaded, versions, warnings, first_implied_route: None };
        Ok(Self { entries, origins, implied_routes: 0, includes })
    }

    /// Call it once each route has a single path and host.
    pub fn close_scopes(&mut self, root: &mut Node) {
        if self.entries.iter().any(Entry::is_confined) {
            self.implied_routes = merging::close_scopes(root, &self.entries);
        }
    }

    pub fn check(
        self,
        file: &PolicyFile,
        policy: &Policy,
        diagnostics: &mut Diagnostics<'_>,
    ) -> Includes {
        if self.entries.is_empty() {
            return self.includes;
        }
        let names = self.includes.files.iter().map(|file| &*file.name);
        let entries = self.origins.iter().filter_map(|origin| self.entries.get(origin.entry));
        let confinement =
            Confinement { entries: &self.entries, by_file: names.zip(entries).collect() };
        confinement.check_files(file, diagnostics);
        // After an error the policy lacks routes, and the rest would mislead.
        if diagnostics.reported.iter().any(Diagnostic::is_error) {
            return self.includes;
        }
        let written = file.routes.len().saturating_sub(self.implied_routes);
        let paths = Vec::from_iter(file.routes.iter().take(written).map(|route| route.path.span));
        let mut found = confinement.overrides(&policy.router, &paths);
        found.extend(self.unnoticed_losses(policy));
        let mut includes = Includes { first_implied_route: Some(written), ..self.includes };
        let (errors, warnings): (Vec<_>, Vec<_>) =
            found.into_iter().partition(Diagnostic::is_error);
        diagnostics.reported.extend(errors);
        includes.warnings.extend(warnings);
        includes
    }

    /// For each pattern, the first file that could open access by being missing when a gate starts,
    /// and the first that could by being cut short.
    fn unnoticed_losses(&self, policy: &Policy) -> Vec<Diagnostic> {
        let (by_file, fallbacks) = (routes_by_file(policy), Fallbacks::new(policy));
        let files = Vec::from_iter(self.includes.files.iter().zip(&self.origins));
        let routes = |name: &Arc<str>| by_file.get(&**name).map_or(&[][..], Vec::as_slice);
        let mut found = Vec::new();
        for group in files.chunk_by(|(_, one), (_, next)| one.pattern == next.pattern) {
            let Some((_, origin)) = group.first() else { continue };
            let Some(entry) = self.entries.get(origin.entry) else { continue };
            let missing = group.iter().filter(|_| origin.may_vanish).find_map(|(file, _)| {
                let opening = file.if_missing(routes(&file.name), &fallbacks)?;
                let help =
                    "name each file in place of `*`, or give each an entry with its own `prefix`";
                Some((format!("if {} were missing when a gate starts, {opening}", file.name), help))
            });
            let cut = group.iter().filter(|_| !entry.written.end_marker).find_map(|(file, _)| {
                let opening = file.if_cut(routes(&file.name), &fallbacks)?;
                let help = "write the entry as `{files: PATH, end_marker: true}`, and add `...` as the last line of each file";
                Some((format!("if {} were cut short when a gate starts, {opening}", file.name), help))
            });
            found.extend(missing.into_iter().chain(cut).map(
                |(message, help)| match entry.is_short {
                    true => lint("fragile-include", origin.pattern, message, help),
                    false => Diagnostic::error(origin.pattern, message, help),
                },
            ));
        }
        found
    }
}

/// The files that the policy at `path` includes now, as far as that can be told if it is not valid.
pub fn included_paths(path: &Path) -> Vec<PathBuf> {
    let Ok(mut document) = Document::read(path) else {
        return Vec::new();
    };
    document.root.expand(&|name| std::env::var(name), &mut Vec::new(), &mut Vec::new());
    let entries = entries(&document.root, path.parent().unwrap_or(Path::new("")));
    let globs = entries.iter().flatten().flat_map(|entry| &entry.globs);
    let paths = globs.flat_map(|(glob, _)| glob.list()).flat_map(|found| found.files);
    paths.filter(|path| path.is_file()).collect()
}

/// The error is empty if an unset variable is at fault, which the caller reports.
fn entries(root: &Node, folder: &Path) -> Result<Vec<Entry>, Vec<Diagnostic>> {
    let Some(section) = root.get("include") else {
        return Ok(Vec::new());
    };
    let mut errors = Vec::new();
    if section.values().any(|value| value.origin == Origin::Unset) {
        return Err(errors);
    }
    let written = section.decode::<IncludeList>(&mut errors).filter(|_| errors.is_empty());
    let forms = written.iter().flat_map(|list| list.iter());
    let entries = forms.map(|form| Entry::new(form, folder, &mut errors)).collect();
    if errors.is_empty() && written.is_some() { Ok(entries) } else { Err(errors) }
}

fn layouts(document: &Document, files: &[ParsedFile]) -> Vec<Layout> {
    let roots = files.iter().map(|file| &file.root);
    let context = Context {
        source: &document.source,
        has_methods: document.root.get("methods").is_some_and(|it| !it.entries().is_empty()),
        // A policy with more roles than this is refused later.
        role_names: (roots.clone().chain([&document.root]).flat_map(role_names))
            .take(crate::policy::RoleId::LIMIT)
            .collect(),
    };
    roots.map(|root| Layout::of(root, &context)).collect()
}

fn role_names(root: &Node) -> impl Iterator<Item = &str> {
    root.get("roles").map_or(&[][..], Node::entries).iter().map(|(key, _)| key.name.as_str())
}

fn near_miss(path: &Path, pattern: Span) -> Diagnostic {
    let message = format!("{} is not included, since its extension differs", path.display());
    lint("not-included", pattern, message, "rename the file, or add a pattern for it")
}

fn lint(name: &'static str, span: Span, message: String, help: &str) -> Diagnostic {
    Diagnostic { lint: Some(name), ..Diagnostic::warning(span, message, help) }
}
