//! Who a route admits: the least that the app was seen to accept often enough.

use std::collections::{BTreeMap, BTreeSet};

use super::callers::{Callers, Profile, Who};
use super::evidence::{Tally, Thresholds};
use crate::policy::{Role, RoleSet, Roles};

/// The responses to one method at one path.
pub type Responses<'a> = [(Who, &'a Tally)];

/// Where a route takes its tenant from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenancy {
    None,
    /// The position of the parameter.
    Path(usize),
    Caller {
        is_optional: bool,
    },
    /// Wherever the catch-all route of the starting policy took it from.
    AsBefore,
}

impl Tenancy {
    /// The roles that count, or `None` if the caller may not enter the tenant.
    pub fn roles_of(self, caller: &Profile) -> Option<RoleSet> {
        match self {
            Self::None => Some(caller.global),
            Self::Path(at) => {
                caller.roles_at(at).or(caller.enters_any_tenant.then_some(caller.global))
            }
            Self::Caller { is_optional } => {
                caller.in_own_tenant.filter(|_| is_optional || !caller.has_several_tenants)
            }
            Self::AsBefore => caller.in_checked_tenant,
        }
    }
}

pub enum Rule {
    Closed(Closure),
    /// It needs no credential. `has_callers` says that requests with one succeeded too.
    Public {
        has_callers: bool,
    },
    Guarded(Requirement),
}

/// Why a route is closed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Closure {
    Thin,
    NeverAccepted,
    /// The app accepted nothing, and redirected callers, as it may after a form that succeeded.
    Redirected,
    UnknownCallers,
    AnonymousOnly,
    Withheld,
    Incomplete,
    /// It would take requests from a route of the starting policy.
    Overlapping,
    /// No path pattern can express it.
    Inexpressible,
}

pub struct Requirement {
    pub tenancy: Tenancy,
    /// Any one of these. If there is none, any caller passes.
    pub roles: RoleSet,
    /// A bit for each of [`Callers::scopes`].
    pub scopes: u128,
    /// Indexes into [`Callers::authenticators`].
    pub authenticators: BTreeSet<usize>,
}

impl Requirement {
    pub fn admits(&self, caller: &Profile) -> bool {
        self.admits_roles_of(caller)
            && caller.scopes & self.scopes == self.scopes
            && self.authenticators.contains(&caller.via)
    }

    fn admits_roles_of(&self, caller: &Profile) -> bool {
        let held = self.tenancy.roles_of(caller);
        held.is_some_and(|held| self.roles.is_empty() || held.intersects(self.roles))
    }
}

/// The roles in `held` that no other one in it inherits.
pub fn highest(roles: &Roles, held: RoleSet) -> impl Iterator<Item = &Role> {
    roles.within(held).filter(move |role| {
        !roles.within(held).any(|other| other.id != role.id && other.includes.contains(role.id))
    })
}

pub struct RuleFinder<'a> {
    callers: &'a Callers<'a>,
    roles: &'a Roles,
    thresholds: Thresholds,
    /// For each role, the requests in the logs whose caller holds it.
    prevalence: Vec<u64>,
    /// The scopes that every caller has, and that therefore tell none apart.
    universal_scopes: u128,
}

impl<'a> RuleFinder<'a> {
    pub fn new(callers: &'a Callers<'a>, roles: &'a Roles, thresholds: Thresholds) -> Self {
        let requests_with = |role: &Role| {
            let holders =
                callers.profiles.iter().filter(|(it, _)| it.likely_roles().contains(role.id));
            holders.map(|(_, requests)| requests).sum()
        };
        Self {
            callers,
            roles,
            thresholds,
            prevalence: roles.iter().map(requests_with).collect(),
            universal_scopes: callers
                .profiles
                .iter()
                .fold(u128::MAX, |all, (it, _)| all & it.scopes),
        }
    }

    /// `tenancy` is given if the path or the starting policy settles it.
    pub fn rule(&self, responses: &Responses<'_>, tenancy: Option<Tenancy>, is_read: bool) -> Rule {
        let sum = |is_counted: &dyn Fn(Who) -> bool| -> Tally {
            responses.iter().filter(|(who, _)| is_counted(*who)).map(|(_, tally)| *tally).collect()
        };
        let (all, anonymous) = (sum(&|_| true), sum(&|who| who == Who::Anonymous));
        let has_callers = sum(&|who| matches!(who, Who::Caller(_))).accepted > 0;
        let is_anonymous = anonymous.accepted >= self.thresholds.requests;
        // An app that refuses some of these requests reads a credential that the gate does not see.
        // The same may be true if the gate never saw a caller at all.
        let is_open_to_all = all.refused == 0 && anonymous.redirected == 0;
        if is_anonymous
            && is_open_to_all
            && is_read
            && tenancy.is_none()
            && !self.callers.profiles.is_empty()
        {
            return Rule::Public { has_callers };
        }
        let by_caller =
            responses.iter().filter_map(|(who, it)| Some((self.callers.profile(*who)?, *it)));
        let by_caller: Vec<(&Profile, &Tally)> = by_caller.collect();
        let requirement = match tenancy {
            Some(tenancy) => self.requirement(&by_caller, tenancy),
            None => self.best_without_named_tenant(&by_caller),
        };
        requirement.map_or_else(
            || {
                Rule::Closed(match all.accepted {
                    0 if all.redirected > anonymous.redirected => Closure::Redirected,
                    0 => Closure::NeverAccepted,
                    _ if is_anonymous => Closure::AnonymousOnly,
                    _ if !has_callers && anonymous.accepted == 0 => Closure::UnknownCallers,
                    _ => Closure::Thin,
                })
            },
            Rule::Guarded,
        )
    }

    /// Chooses between global roles and those in the caller's own tenant: whichever explains the
    /// responses better, else whichever admits fewer of the logs' callers.
    fn best_without_named_tenant(&self, seen: &[(&Profile, &Tally)]) -> Option<Requirement> {
        let global = self.requirement(seen, Tenancy::None);
        let accepted = || seen.iter().filter(|(_, tally)| tally.accepted > 0).map(|(it, _)| *it);
        if accepted().all(|it| it.in_own_tenant.is_none_or(|roles| roles == it.global)) {
            return global;
        }
        let is_optional = accepted().any(|it| it.has_several_tenants);
        let in_tenant = self.requirement(seen, Tenancy::Caller { is_optional });
        [global, in_tenant].into_iter().flatten().min_by_key(|requirement| {
            let mistakes = seen.iter().map(|(caller, tally)| match requirement.admits(caller) {
                true => tally.refused,
                false => tally.accepted,
            });
            let admitted =
                self.callers.profiles.iter().filter(|(it, _)| requirement.admits_roles_of(it));
            (mistakes.sum::<u64>(), admitted.count())
        })
    }

    fn requirement(&self, seen: &[(&Profile, &Tally)], tenancy: Tenancy) -> Option<Requirement> {
        let mut by_roles = BTreeMap::<Vec<usize>, (RoleSet, Tally)>::new();
        for (caller, tally) in seen {
            let Some(held) = tenancy.roles_of(caller) else { continue };
            // A role in a tenant may be why the app accepted a caller who has no global one.
            if tenancy == Tenancy::None && held.is_empty() && !caller.likely_roles().is_empty() {
                continue;
            }
            let key = highest(self.roles, held).map(|role| role.id.index()).collect();
            by_roles.entry(key).or_insert((held, Tally::default())).1.merge(tally);
        }
        let roles = self.least_roles(&by_roles)?;
        let mut requirement =
            Requirement { tenancy, roles, scopes: 0, authenticators: BTreeSet::new() };
        let admitted =
            seen.iter().filter(|(it, tally)| tally.accepted > 0 && requirement.admits_roles_of(it));
        let admitted: Vec<&Profile> = admitted.map(|(caller, _)| *caller).collect();
        requirement.authenticators = admitted.iter().map(|caller| caller.via).collect();
        if roles.is_empty() {
            requirement.scopes =
                admitted.iter().fold(!self.universal_scopes, |all, it| all & it.scopes);
        }
        Some(requirement)
    }

    /// `seen` is keyed by the callers' highest roles. An empty result stands for any caller.
    fn least_roles(&self, seen: &BTreeMap<Vec<usize>, (RoleSet, Tally)>) -> Option<RoleSet> {
        let is_credible = |tally: &Tally| tally.accepted > tally.not_accepted();
        let without_role =
            seen.get(&Vec::new()).map(|(_, tally)| tally).filter(|it| is_credible(it));
        if without_role.is_some_and(|tally| tally.is_enough(self.thresholds)) {
            return Some(RoleSet::default());
        }
        let is_refused_alone =
            |role: usize| seen.get(&vec![role]).is_some_and(|(_, tally)| !is_credible(tally));
        let mut chosen = RoleSet::default();
        // Callers with one role come first, since they leave no doubt about which role counted.
        for most_roles in [1, usize::MAX] {
            let mut credited = BTreeMap::<usize, Tally>::new();
            for (roles, (held, tally)) in seen.iter().filter(|(roles, _)| roles.len() <= most_roles)
            {
                // Of several roles, the rarest is credited, because it opens the route to the fewest.
                let candidates = roles.iter().filter(|role| !is_refused_alone(**role));
                let rarest = candidates.min_by_key(|role| self.prevalence.get(**role));
                if let Some(role) =
                    rarest.filter(|_| is_credible(tally) && !held.intersects(chosen))
                {
                    credited.entry(*role).or_default().merge(tally);
                }
            }
            for role in self.roles.iter().filter(|role| credited.contains_key(&role.id.index())) {
                // What a lower role did is evidence for the roles that inherit it.
                let included =
                    self.roles.within(role.includes).filter_map(|it| credited.get(&it.id.index()));
                if included.chain(without_role).collect::<Tally>().is_enough(self.thresholds) {
                    chosen |= role.id.into();
                }
            }
        }
        let least =
            self.roles.within(chosen).filter(|role| role.includes & chosen == role.id.into());
        Some(least.map(|role| role.id).collect()).filter(|_| !chosen.is_empty())
    }
}
