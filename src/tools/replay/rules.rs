//! Whether a request meets the same rules in both policies, whatever the log left out of it.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use http::Method;

use super::unlogged::Known;
use crate::config::Config;
use crate::policy::{Policy, Request, RoleSet, Route, RouteId, Routed};
use crate::tools::diff::budget::Budget;
use crate::tools::diff::diff;
use crate::tools::diff::side::Side;
use crate::tools::diff::terms::{Names, Terms};
use crate::tools::diff::tree::Tree;

/// What the answer to a lookup depends on, besides its route.
const LOOKUP_KEYS: [&str; 3] = ["upstream", "upstreams", "identity"];

pub struct Rules<'a> {
    old: Reading<'a>,
    new: Reading<'a>,
    changed_keys: BTreeSet<String>,
    /// Each method that a route names, and one that none does.
    methods: HashSet<Method>,
    are_all_the_same: OnceCell<bool>,
}

/// A method bears on a route's terms only through the roles that `methods` gives it.
type TermsKey = (RouteId, Option<RoleSet>);

struct Reading<'a> {
    side: Side<'a>,
    terms: RefCell<HashMap<TermsKey, Rc<Option<Terms<'a>>>>>,
}

impl<'a> Rules<'a> {
    pub fn new(old: &'a Config, new: &'a Config, budget: &'a Budget) -> Self {
        let reading =
            |own, other| Reading { side: Side::new(own, other, budget), terms: RefCell::default() };
        let routes = [old, new].into_iter().flat_map(|config| config.policy.router.routes());
        let named = routes.flat_map(|route| route.methods.iter().cloned());
        let [before, now] = [old, new].map(|config| {
            let mut keys = Tree::of_rest(config, Some(&config.document.root), &[&["routes"]]);
            keys.sort_under("trusted_proxies");
            keys
        });
        Self {
            old: reading(old, new),
            new: reading(new, old),
            changed_keys: Tree::changed_keys(&before, &now),
            methods: named.chain([Method::HEAD]).chain("UNNAMED".parse().ok()).collect(),
            are_all_the_same: OnceCell::new(),
        }
    }

    pub fn is_changed(&self, top_level_key: &str) -> bool {
        self.changed_keys.contains(top_level_key)
    }

    /// For a request whose route is not known.
    pub fn are_all_the_same(&self) -> bool {
        let (old, new) = (self.old.side.config, self.new.side.config);
        *self.are_all_the_same.get_or_init(|| diff(old, new).changes.is_empty())
    }

    /// With `held`, what other roles may do is passed over.
    pub fn are_the_same(
        &self,
        old: &Routed<'_>,
        new: &Routed<'_>,
        held: Option<&Names<'_>>,
    ) -> bool {
        let method = old.request().method;
        let is_same_route = |(before, now): (&'a Route, &'a Route)| {
            let (Some(old_terms), Some(new_terms)) =
                (self.old.terms(before, method), self.new.terms(now, method))
            else {
                return false;
            };
            let are_equal = old_terms == new_terms
                || held
                    .is_some_and(|held| only_for(&old_terms, held) == only_for(&new_terms, held));
            are_equal && !self.reads_changed_surroundings(now)
        };
        old.path().segments() == new.path().segments()
            && old.routes().count() == new.routes().count()
            && self.old.own(old).zip(self.new.own(new)).all(is_same_route)
    }

    /// A preflight that goes on to the app passes if the method that it announces has an open route,
    /// and OPTIONS is not closed.
    pub fn open_the_same_methods(&self, request: Request<'_>) -> bool {
        self.methods.iter().all(|method| {
            let is_open = |policy: &Policy| {
                policy.route_for_preflight(Request { method, ..request }).is_some()
            };
            is_open(self.old.side.policy) == is_open(self.new.side.policy)
        })
    }

    fn reads_changed_surroundings(&self, route: &Route) -> bool {
        let Some(needs) = route.requirements() else {
            return false;
        };
        let reads_address = || {
            let grants = self.new.side.confined.iter().flat_map(|(_, grant)| &grant.conditions);
            let known = Known { address: false, roles: true };
            let mut conditions = needs.conditions.iter().chain(grants);
            conditions.any(|it| !known.settles(it) && it.source().contains("request"))
        };
        (needs.lookup.is_some() && LOOKUP_KEYS.iter().any(|key| self.is_changed(key)))
            || (self.is_changed("trusted_proxies") && reads_address())
    }
}

impl<'a> Reading<'a> {
    /// The routes of a request, borrowed for as long as the policy.
    fn own(&self, routed: &Routed<'_>) -> impl Iterator<Item = &'a Route> {
        let router = &self.side.policy.router;
        routed.routes().filter_map(move |route| router.route(route.id))
    }

    /// Absent once the budget is spent.
    fn terms(&self, route: &'a Route, method: &Method) -> Option<Rc<Option<Terms<'a>>>> {
        let key = (route.id, self.side.policy.roles_for_method(method));
        if let Some(known) = self.terms.borrow().get(&key) {
            return Some(Rc::clone(known));
        }
        let terms = Rc::new(Terms::of(&self.side, route, method).ok()?);
        self.terms.borrow_mut().insert(key, Rc::clone(&terms));
        Some(terms)
    }
}

fn only_for<'a>(terms: &Option<Terms<'a>>, held: &Names<'_>) -> Option<Terms<'a>> {
    let mut terms = terms.clone()?;
    if let Some(needs) = &mut terms.needs {
        let any_tenant = needs.tenant.as_mut().map(|tenant| &mut tenant.any_tenant_roles);
        for names in needs.roles.iter_mut().chain(any_tenant) {
            names.retain(|name| held.contains(name));
        }
        let permissions = std::mem::take(&mut needs.permissions).into_iter();
        needs.permissions.extend(permissions.map(|mut permission| {
            permission.holders.retain(|name, _| held.contains(name));
            permission
        }));
    }
    Some(terms)
}
