//! The logged callers, reduced to what they hold. No subject or tenant is kept as text.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::evidence::fingerprint;
use super::segments::Part;
use crate::config::is_valid_name;
use crate::policy::{AuthenticatorId, Policy, RoleId, RoleSet, fold_case};
use crate::tools::request_log::{CallerSummary, RequestLine};

const MAX_PROFILES: usize = 32_768;
const MAX_CACHED_SUMMARIES: usize = 4096;
const MAX_KNOWN_NAMES: usize = 400_000;
const MAX_SCOPES: usize = u128::BITS as usize;

/// Who made a request, as far as a route can tell requests apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Who {
    /// The request had no credential.
    Anonymous,
    /// The log does not say, or says what a role cannot express.
    Unknown,
    /// An index into [`Callers::profiles`].
    Caller(u32),
}

/// What a caller holds, seen from one request. Each role set includes the inherited roles.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Profile {
    /// An index into [`Callers::authenticators`].
    pub via: usize,
    /// A bit for each of [`Callers::scopes`].
    pub scopes: u128,
    pub global: RoleSet,
    /// The roles that count in the current or only tenant, else in any. `None` without a tenant.
    pub in_own_tenant: Option<RoleSet>,
    /// The caller is a member of several tenants, and none is the current one.
    pub has_several_tenants: bool,
    /// The roles that count in the tenant that the starting policy checked, if the caller may enter it.
    pub in_checked_tenant: Option<RoleSet>,
    /// Each part of the path that names a tenant of the caller, with the roles that count there.
    pub in_path: SmallVec<[(usize, RoleSet); 1]>,
    pub enters_any_tenant: bool,
    /// The first part of the path that is the caller's own subject.
    pub subject_at: Option<usize>,
}

impl Profile {
    pub fn roles_at(&self, part: usize) -> Option<RoleSet> {
        self.in_path.iter().find(|(at, _)| *at == part).map(|(_, roles)| *roles)
    }

    /// The roles that most likely decided the request, before its route is known.
    pub fn likely_roles(&self) -> RoleSet {
        let in_path = self.in_path.first().map(|(_, roles)| *roles);
        in_path.or(self.in_checked_tenant).or(self.in_own_tenant).unwrap_or(self.global)
    }
}

/// A [`CallerSummary`] with its names looked up.
pub struct Holdings {
    scopes: u128,
    global: RoleSet,
    /// The roles that count in each tenant, by the tenant's fingerprint.
    tenants: Vec<(u64, RoleSet)>,
    own_tenant: Option<u64>,
}

impl Holdings {
    pub fn roles_in(&self, tenant: &str) -> Option<RoleSet> {
        self.roles_by_fingerprint(fingerprint(tenant))
    }

    fn roles_by_fingerprint(&self, tenant: u64) -> Option<RoleSet> {
        self.tenants.iter().find(|(id, _)| *id == tenant).map(|(_, roles)| *roles)
    }
}

/// Fingerprints of subjects and tenants, so that one is recognised in the path of another caller.
#[derive(Default)]
pub struct KnownNames(HashSet<u64>);

impl KnownNames {
    fn insert(&mut self, name: &str) {
        if self.0.len() < MAX_KNOWN_NAMES {
            self.0.insert(fingerprint(&*fold_case(name)));
        }
    }

    /// `word` is in folded case.
    pub fn has(&self, word: &str) -> bool {
        self.0.contains(&fingerprint(word))
    }
}

/// Without a starting policy, the roles and authenticators are those that the logs name.
#[derive(Default)]
pub struct Callers<'a> {
    policy: Option<&'a Policy>,
    /// In the order of their [`RoleId`]s.
    pub roles: IndexSet<String>,
    pub authenticators: IndexSet<String>,
    pub scopes: IndexSet<String>,
    /// Each with its number of requests.
    pub profiles: Vec<(Profile, u64)>,
    profile_ids: HashMap<Profile, u32>,
    summaries: HashMap<Box<str>, Option<Rc<Holdings>>>,
    pub names: KnownNames,
}

impl<'a> Callers<'a> {
    pub fn new(policy: Option<&'a Policy>) -> Self {
        let roles = policy.iter().flat_map(|policy| policy.roles.iter());
        let authenticators = policy.iter().flat_map(|policy| &policy.authenticators);
        Self {
            policy,
            roles: roles.map(|role| role.name.clone()).collect(),
            authenticators: authenticators.map(|one| one.name.clone()).collect(),
            ..Self::default()
        }
    }

    pub fn profile(&self, who: Who) -> Option<&Profile> {
        match who {
            Who::Caller(id) => self.profiles.get(id as usize).map(|(profile, _)| profile),
            Who::Anonymous | Who::Unknown => None,
        }
    }

    pub fn scope_names(&self, scopes: u128) -> impl Iterator<Item = &str> {
        let held = self.scopes.iter().enumerate().filter(move |(at, _)| scopes >> at & 1 == 1);
        held.map(|(_, name)| name.as_str())
    }

    /// `None` if the line has no caller, or one whose rights do not come from known roles or scopes.
    pub fn holdings(&mut self, line: &RequestLine) -> Option<Rc<Holdings>> {
        let subject = line.subject.as_deref()?;
        // A path may have the subject without its prefix or its mail domain.
        let bare = subject.rsplit([':', '|']).next().and_then(|it| it.split('@').next());
        self.names.insert(bare.unwrap_or(subject));

        let text = line.caller.as_ref()?.get();
        if let Some(known) = self.summaries.get(text) {
            return known.clone();
        }
        if self.summaries.len() == MAX_CACHED_SUMMARIES {
            self.summaries.clear();
        }
        let summary = serde_json::from_str(text).ok();
        let holdings = summary.and_then(|summary| self.look_up(&summary)).map(Rc::new);
        self.summaries.insert(text.into(), holdings.clone());
        holdings
    }

    fn look_up(&mut self, summary: &CallerSummary) -> Option<Holdings> {
        summary.tenants.keys().for_each(|tenant| self.names.insert(tenant));
        let all = || summary.tenants.values().chain([summary]);
        let scopes = summary.scopes.iter().map(|scope| match scope.contains(' ') {
            true => None,
            false => index_of(&mut self.scopes, scope, MAX_SCOPES),
        });
        let scopes: Vec<Option<usize>> = scopes.collect();
        // Taken for a caller with no rights at all, it would open its routes to any caller.
        let has_other_rights = scopes.contains(&None) || all().any(|it| !it.permissions.is_empty());
        let has_role = all().any(|it| !it.roles.is_empty());
        if (has_other_rights && !has_role)
            || summary.limited_to.is_some()
            || summary.overage.is_some()
        {
            return None;
        }
        let global = self.role_set(&summary.roles)?;
        let mut tenants = Vec::new();
        for (id, held) in &summary.tenants {
            let from_outside = if held.excludes_global { RoleSet::default() } else { global };
            tenants.push((fingerprint(id.as_str()), self.role_set(&held.roles)? | from_outside));
        }
        let only = tenants.first().filter(|_| tenants.len() == 1).map(|(id, _)| *id);
        Some(Holdings {
            scopes: scopes.into_iter().flatten().fold(0, |bits, at| bits | 1 << at),
            global,
            own_tenant: summary.current_tenant.as_deref().map(fingerprint).or(only),
            tenants,
        })
    }

    fn role_set(&mut self, names: &[String]) -> Option<RoleSet> {
        let sets = names.iter().map(|name| match self.policy {
            Some(policy) => Some(policy.roles.named(name)?.includes),
            None => RoleId::new(index_of(&mut self.roles, name, RoleId::LIMIT)?).map(RoleSet::from),
        });
        sets.collect()
    }

    /// The caller of `line`, whose path has these `parts`.
    pub fn identify(&mut self, line: &RequestLine, held: &Holdings, parts: &[Part<'_>]) -> Who {
        let limit = if self.policy.is_some() { 0 } else { AuthenticatorId::LIMIT };
        let via =
            line.via.as_deref().and_then(|via| index_of(&mut self.authenticators, via, limit));
        let Some(via) = via else {
            return Who::Unknown;
        };
        let any_tenant_roles = self.policy.map(|policy| policy.tenancy.any_tenant_roles);
        let enters_any_tenant = any_tenant_roles.is_some_and(|roles| roles.intersects(held.global));
        let as_outsider = enters_any_tenant.then_some(held.global);
        let in_any_tenant = || held.tenants.iter().map(|(_, roles)| *roles).reduce(|a, b| a | b);
        let in_path = parts.iter().enumerate().filter(|_| !held.tenants.is_empty());
        let profile = Profile {
            via,
            scopes: held.scopes,
            global: held.global,
            in_own_tenant: match held.own_tenant {
                Some(own) => held.roles_by_fingerprint(own).or(as_outsider),
                None => in_any_tenant(),
            },
            has_several_tenants: held.own_tenant.is_none() && !held.tenants.is_empty(),
            in_checked_tenant: line
                .tenant
                .as_ref()
                .and_then(|id| held.roles_in(id).or(as_outsider)),
            in_path: in_path
                .filter_map(|(at, part)| Some((at, held.roles_in(part.text)?)))
                .collect(),
            enters_any_tenant,
            subject_at: parts.iter().position(|part| Some(part.text) == line.subject.as_deref()),
        };
        let id = match self.profile_ids.get(&profile) {
            Some(id) => *id,
            None if self.profiles.len() == MAX_PROFILES => return Who::Unknown,
            None => {
                let id = self.profiles.len() as u32;
                self.profile_ids.insert(profile.clone(), id);
                self.profiles.push((profile, 0));
                id
            }
        };
        if let Some((_, requests)) = self.profiles.get_mut(id as usize) {
            *requests += 1;
        }
        Who::Caller(id)
    }
}

/// Adds the name if it is new, fit for a policy, and there are fewer than `limit`.
fn index_of(names: &mut IndexSet<String>, name: &str, limit: usize) -> Option<usize> {
    names.get_index_of(name).or_else(|| {
        // A key is not expanded, so a role with `${` could not be named in a route.
        let is_fit = is_valid_name(name) && !name.contains("${") && name != "<<";
        (names.len() < limit && is_fit).then(|| names.insert_full(name.to_owned()).0)
    })
}
