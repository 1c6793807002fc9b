//! From a verified credential's claims to a [`Caller`].

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashMap;
use serde_json::Value;

use super::claim_path::{one_or_many, texts};
use super::issuers::directory_of;
use super::tenant::is_tenant_id;
use super::{
    Authenticator, Caller, ClaimPath, Claims, Denial, Entitlements, Grant, RoleSet, Roles,
    TenantNames, Timestamp, scalar_text,
};

const MAX_SUBJECT_BYTES: usize = 1024;

/// Why the claims of a verified credential do not describe a caller.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ClaimError {
    #[error("claim `{0}` must hold a subject of 1 to {MAX_SUBJECT_BYTES} bytes")]
    NoSubject(ClaimPath),
    #[error("the subject starts with `{0}`, another authenticator's prefix")]
    ForeignSubject(String),
    #[error("claim `{0}` must hold the path parameters that the lease is bound to")]
    NoBinding(ClaimPath),
    #[error("claim `{claim}`: expected one of {accepted:?}, found {}", found.as_deref().unwrap_or("nothing"))]
    Required { claim: ClaimPath, accepted: Vec<String>, found: Option<String> },
}

impl From<ClaimError> for Denial {
    fn from(error: ClaimError) -> Self {
        let mut denial = Self::bad_credential(error.to_string());
        denial.details.lacks_claim = match error {
            ClaimError::NoSubject(_) | ClaimError::NoBinding(_) => true,
            ClaimError::Required { found, .. } => found.is_none(),
            ClaimError::ForeignSubject(_) => false,
        };
        denial
    }
}

/// The claims from which one part of a caller is read.
#[derive(Clone, Debug, PartialEq)]
pub enum ClaimSelector {
    /// Only the first of these that the credential has.
    First(Vec<ClaimPath>),
    /// The union of all of these.
    All(Vec<ClaimPath>),
}

impl ClaimSelector {
    pub const NONE: Self = Self::All(Vec::new());

    pub fn first_of(names: &[&str]) -> Self {
        Self::First(names.iter().map(|name| ClaimPath::new(name)).collect())
    }

    fn paths(&self) -> &[ClaimPath] {
        let (Self::First(paths) | Self::All(paths)) = self;
        paths
    }

    pub(super) fn select<'a>(&'a self, claims: &'a Claims) -> impl Iterator<Item = &'a Value> {
        let (paths, most) = match self {
            Self::First(paths) => (paths, 1),
            Self::All(paths) => (paths, usize::MAX),
        };
        paths.iter().filter_map(|path| path.find(claims)).take(most)
    }
}

/// Where the top-level roles and permissions of a credential apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TopLevel {
    Global,
    /// In the current tenant of a credential that has no claim for tenants; otherwise nowhere.
    CurrentTenant,
    /// In the current tenant of a credential that lists no tenants; otherwise globally.
    CurrentTenantElseGlobal,
}

#[derive(Clone, Debug)]
pub struct ClaimMapping {
    pub subject: ClaimPath,
    pub roles: ClaimSelector,
    pub tenants: ClaimSelector,
    /// Roles that count only in the tenants that `tenants` names.
    pub tenant_roles: ClaimSelector,
    /// Where a string of roles is split. The items of a list never are.
    pub role_separators: Vec<String>,
    /// Set if any Entra directory can issue the tokens. Each directory's admins assign its roles, so
    /// a caller is a member of its own directory only, and holds nothing outside it.
    pub is_multi_tenant: bool,
    pub current_tenant: Option<ClaimPath>,
    pub top_level: TopLevel,
    pub scope: ClaimSelector,
    pub permissions: Option<ClaimPath>,
    pub limit: Option<ClaimPath>,
    /// The claim that binds a lease to its work. Where there is one, a credential without it is refused.
    pub binding: Option<ClaimPath>,
    /// Claims that must be present with one of the given values.
    pub required: Vec<(ClaimPath, Vec<String>)>,
    /// The provider's names for roles. Where there is a map, no other name gives a role.
    pub role_map: Option<HashMap<String, RoleSet>>,
    /// The provider's ids for tenants, each with the id that requests use.
    pub tenant_map: Vec<(String, String)>,
    /// Where a token carries names for its tenants, which requests can use besides the ids.
    pub tenant_names: Option<TenantNames>,
    pub default_roles: RoleSet,
    pub allowed_roles: RoleSet,
    pub allowed_tenants: Option<Vec<String>>,
    /// The only keys that the scope of a permission in a token can have.
    pub allowed_scope_keys: Option<Vec<String>>,
    pub subject_prefix: Option<String>,
    /// Longer prefixes of other authenticators, whose subjects this one must not be able to name.
    pub foreign_prefixes: Vec<String>,
    /// Its subjects are the authority's, which no other authenticator can name.
    pub has_reserved_subjects: bool,
    /// Set for stored credentials, which have no rights outside their tenant. They get the default
    /// role only if they were created without a role.
    pub is_tenant_bound: bool,
}

impl Default for ClaimMapping {
    fn default() -> Self {
        Self {
            subject: ClaimPath::new("sub"),
            roles: ClaimSelector::first_of(&["roles", "role"]),
            tenants: ClaimSelector::first_of(&["tenants"]),
            tenant_roles: ClaimSelector::NONE,
            role_separators: Vec::new(),
            is_multi_tenant: false,
            current_tenant: None,
            top_level: TopLevel::Global,
            scope: ClaimSelector::first_of(&["scope", "scp"]),
            permissions: None,
            limit: None,
            binding: None,
            tenant_map: Vec::new(),
            tenant_names: None,
            required: Vec::new(),
            role_map: None,
            default_roles: RoleSet::default(),
            allowed_roles: RoleSet::ALL,
            allowed_tenants: None,
            allowed_scope_keys: None,
            subject_prefix: None,
            foreign_prefixes: Vec::new(),
            has_reserved_subjects: false,
            is_tenant_bound: false,
        }
    }
}

impl ClaimMapping {
    /// Whether its callers hold their roles in their tenants only, and never globally.
    pub fn is_confined_to_tenants(&self) -> bool {
        self.allowed_tenants.is_some() || self.is_multi_tenant
    }

    /// The provider's names for roles in one claim's value.
    pub(super) fn role_names<'a>(&self, value: &'a Value) -> Vec<Cow<'a, str>> {
        let Some(text) = value.as_str().filter(|_| !self.role_separators.is_empty()) else {
            return texts(value).collect();
        };
        let names = self.role_separators.iter().fold(vec![text], |parts, separator| {
            parts.into_iter().flat_map(|part| part.split(separator.as_str())).collect()
        });
        names.into_iter().map(str::trim).filter(|name| !name.is_empty()).map(Cow::from).collect()
    }
}

impl Authenticator {
    /// Whether [`Self::caller`] would find what it requires, without building the caller.
    pub fn accepts(&self, claims: &Claims) -> Result<(), Denial> {
        let reader = Reader { mapping: &self.mapping, roles: &Roles::default(), claims };
        reader.check_required().and_then(|()| reader.subject()).map(drop).map_err(Denial::from)
    }

    /// The caller that `claims` describe. The credential that carried them must be verified.
    pub fn caller(&self, roles: &Roles, claims: Claims) -> Result<Caller, Denial> {
        let reader = Reader { mapping: &self.mapping, roles, claims: &claims };
        let refuse = |error: ClaimError| Denial::from(error).at(&self.line);
        reader.check_required().map_err(refuse)?;
        let subject = reader.subject().map_err(refuse)?;
        let (global, tenants, current_tenant) = reader.entitlements();
        let has_scope_claim = self.mapping.scope.select(&claims).next().is_some();
        Ok(Caller {
            subject,
            via: self.id,
            global,
            tenants: tenants.into_iter().collect::<Box<[_]>>().into(),
            current_tenant,
            scopes: reader.scopes(),
            has_scope_claim,
            limit: reader.find(self.mapping.limit.as_ref()).map(grants),
            binding: reader.binding().map_err(refuse)?,
            overage: reader.overage().map(|claim| claim.to_string().into()),
            expires_at: expiry(&claims),
            claims,
        })
    }
}

struct Reader<'a> {
    mapping: &'a ClaimMapping,
    roles: &'a Roles,
    claims: &'a Claims,
}

type Memberships = BTreeMap<String, Entitlements>;

impl<'a> Reader<'a> {
    fn find(&self, path: Option<&ClaimPath>) -> Option<&'a Value> {
        path?.find(self.claims)
    }

    fn check_required(&self) -> Result<(), ClaimError> {
        check_required(&self.mapping.required, self.claims)
    }

    fn subject(&self) -> Result<String, ClaimError> {
        let path = &self.mapping.subject;
        let bare = path
            .find(self.claims)
            .and_then(scalar_text)
            .filter(|text| !text.is_empty() && text.len() <= MAX_SUBJECT_BYTES)
            .ok_or_else(|| ClaimError::NoSubject(path.clone()))?;
        let subject = [self.mapping.subject_prefix.as_deref().unwrap_or(""), &bare].concat();
        match self.mapping.foreign_prefixes.iter().find(|prefix| subject.starts_with(*prefix)) {
            Some(prefix) => Err(ClaimError::ForeignSubject(prefix.clone())),
            None => Ok(subject),
        }
    }

    /// The caller's global entitlements, its memberships and its current tenant.
    fn entitlements(&self) -> (Entitlements, Memberships, Option<String>) {
        let mut global = Entitlements::default();
        let mut tenants = self.memberships();
        for value in self.mapping.roles.select(self.claims) {
            global.roles |= self.role_set(value);
            self.add_roles_keyed_by_name(value, &mut tenants);
        }
        if let Some(permissions) = self.find(self.mapping.permissions.as_ref()) {
            global.grants = self.direct_grants(permissions);
        }
        let mut global = self.place_top_level(global, &mut tenants);
        if self.mapping.is_multi_tenant {
            tenants.retain(|id, _| Some(id.as_str()) == directory_of(self.claims));
        }
        // The groups that were left out might have given a role that allows less than the default.
        if self.overage().is_none() {
            self.add_default_roles(&mut global, &mut tenants);
        }
        let (named, current_name) = self.named_tenants(&mut tenants);
        if !self.mapping.tenant_map.is_empty() {
            tenants = tenants
                .into_iter()
                .filter_map(|(id, held)| Some((self.own_tenant_id(id)?, held)))
                .collect();
        }
        tenants.extend(named);
        tenants.retain(|id, _| self.may_assert_tenant(id));
        if self.mapping.is_confined_to_tenants() {
            // A global role would apply outside these tenants: on routes without a tenant, or as an any-tenant role.
            let confined = std::mem::take(&mut global);
            tenants.values_mut().for_each(|entitlements| entitlements.add(confined.clone()));
        }
        (global, tenants, current_name.or_else(|| self.current_tenant()))
    }

    /// The claim of roles or tenants that the issuer left out, as Entra does with over 200 groups.
    fn overage(&self) -> Option<&'a ClaimPath> {
        let ClaimMapping { roles, tenant_roles, tenants, .. } = self.mapping;
        let mut paths = [roles, tenant_roles, tenants].into_iter().flat_map(ClaimSelector::paths);
        paths.find(|path| path.is_left_out_of(self.claims))
    }

    /// Copies of the memberships under their tenants' names, and the name of the current or only
    /// tenant. `tenant_map` comes first: a mapped tenant gets no name, and no name can be one of the map's.
    fn named_tenants(&self, tenants: &mut Memberships) -> (Memberships, Option<String>) {
        let (mut named, mut current_name) = (Memberships::new(), None);
        let Some(rule) = &self.mapping.tenant_names else {
            return (named, current_name);
        };
        tenants.iter_mut().for_each(|(id, held)| held.tenant_id = Some(id.as_str().into()));
        let ids: Vec<&str> = tenants.keys().map(String::as_str).collect();
        let stated = self.find(self.mapping.current_tenant.as_ref()).and_then(scalar_text);
        let current = stated.as_deref().or(ids.first().copied().filter(|_| ids.len() == 1));
        let is_mapped = |text: &str| {
            self.mapping.tenant_map.iter().any(|(theirs, ours)| theirs == text || ours == text)
        };
        for (id, name) in rule.read(self.claims, &self.mapping.tenants, &ids, current) {
            if is_mapped(id) || is_mapped(&name) || !self.may_assert_tenant(&name) {
                continue;
            }
            if current == Some(id) {
                current_name = Some(name.clone());
            }
            named.extend(tenants.get(id).map(|held| (name, held.clone())));
        }
        (named, current_name)
    }

    /// Moves the top-level entitlements into the current tenant if they apply there. Returns the rest.
    fn place_top_level(&self, held: Entitlements, tenants: &mut Memberships) -> Entitlements {
        // An empty `tenants` says that the caller has a role in no tenant, so the top-level roles
        // are the project's. They count only where the policy asks for the project's roles.
        let counts_project_roles = self.mapping.top_level != TopLevel::CurrentTenant;
        let is_blank = |value: &Value| {
            let is_empty = value.as_object().is_some_and(Claims::is_empty)
                || value.as_array().is_some_and(Vec::is_empty);
            value.is_null() || (is_empty && counts_project_roles)
        };
        let current = self.find(self.mapping.current_tenant.as_ref()).and_then(scalar_text);
        let only_tenant =
            current.filter(|_| self.mapping.tenants.select(self.claims).all(is_blank));
        match (self.mapping.top_level, only_tenant) {
            (TopLevel::Global, _) | (TopLevel::CurrentTenantElseGlobal, None) => return held,
            (_, Some(id)) => tenants.entry(id.into_owned()).or_default().add(held),
            (TopLevel::CurrentTenant, None) => {}
        }
        Entitlements::default()
    }

    fn memberships(&self) -> Memberships {
        let mut tenants = Memberships::new();
        let tenant_roles = self.mapping.tenant_roles.select(self.claims);
        let in_every_tenant: RoleSet = tenant_roles.map(|value| self.role_set(value)).collect();
        let directory = directory_of(self.claims).filter(|_| self.mapping.is_multi_tenant);
        let listed = self.mapping.tenants.select(self.claims).flat_map(texts);
        for id in listed.chain(directory.map(Cow::from)) {
            tenants.entry(id.into_owned()).or_default().roles |= in_every_tenant;
        }
        for entries in self.mapping.tenants.select(self.claims).filter_map(Value::as_object) {
            for (id, entry) in entries {
                if let Some(entitlements) = self.tenant_entry(entry) {
                    let held = tenants.entry(id.clone()).or_default();
                    held.add(entitlements);
                    held.roles |= in_every_tenant;
                }
            }
        }
        tenants
    }

    /// `["admin"]`, `"admin"` or `{"roles": [...], "permissions": [...]}`; `false` and `null` are no membership.
    fn tenant_entry(&self, entry: &Value) -> Option<Entitlements> {
        match entry {
            Value::Array(_) | Value::String(_) => {
                Some(Entitlements { roles: self.role_set(entry), ..Entitlements::default() })
            }
            Value::Object(fields) => {
                let roles = fields.get("roles").or_else(|| fields.get("role"));
                let permissions = self.mapping.permissions.as_ref().and(fields.get("permissions"));
                Some(Entitlements {
                    roles: roles.map(|names| self.role_set(names)).unwrap_or_default(),
                    grants: permissions.map(|claim| self.direct_grants(claim)).unwrap_or_default(),
                    ..Entitlements::default()
                })
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => None,
        }
    }

    /// `{"admin": {"org1": ...}}` or `{"admin": ["org1"]}`: each role counts in its own tenants only.
    fn add_roles_keyed_by_name(&self, value: &Value, tenants: &mut Memberships) {
        for (name, places) in one_or_many(value).iter().filter_map(Value::as_object).flatten() {
            let ids: Vec<String> = match places {
                Value::Object(by_id) => by_id
                    .iter()
                    .filter(|(_, entry)| !matches!(entry, Value::Null | Value::Bool(false)))
                    .map(|(id, _)| id.clone())
                    .collect(),
                Value::Array(_) => texts(places).map(Into::into).collect(),
                _ => Vec::new(),
            };
            for id in ids {
                tenants.entry(id).or_default().roles |= self.role(name);
            }
        }
    }

    fn add_default_roles(&self, global: &mut Entitlements, tenants: &mut Memberships) {
        if !global.roles.is_empty() || (self.mapping.is_tenant_bound && self.names_a_role()) {
            return;
        }
        let is_bound = self.mapping.is_tenant_bound && self.claims.contains_key("tenants");
        if !is_bound && tenants.values().all(|entitlements| entitlements.roles.is_empty()) {
            global.roles = self.mapping.default_roles;
            return;
        }
        for entitlements in
            tenants.values_mut().filter(|entitlements| entitlements.roles.is_empty())
        {
            entitlements.roles = self.mapping.default_roles;
        }
    }

    /// Whether the credential names any role, even an undefined one. Removing a role from the policy
    /// must not give its holders the default role.
    fn names_a_role(&self) -> bool {
        let tenants = self.mapping.tenants.select(self.claims).filter_map(Value::as_object);
        let mut lists =
            self.mapping.roles.select(self.claims).chain(tenants.flat_map(|by_id| by_id.values()));
        lists.any(|names| texts(names).next().is_some())
    }

    /// The permissions in `claim`, without those whose scope has a key that the policy does not allow.
    fn direct_grants(&self, claim: &Value) -> Vec<Grant> {
        let allowed = self.mapping.allowed_scope_keys.as_ref();
        let is_understood = |permission: &&Value| {
            let scope = permission.get("scope").and_then(Value::as_object);
            scope
                .zip(allowed)
                .is_none_or(|(scope, keys)| scope.keys().all(|key| keys.contains(key)))
        };
        one_or_many(claim).iter().filter(is_understood).filter_map(Grant::from_claim).collect()
    }

    fn role_set(&self, names: &Value) -> RoleSet {
        self.mapping.role_names(names).iter().map(|name| self.role(name)).collect()
    }

    fn role(&self, name: &str) -> RoleSet {
        let asserted = match &self.mapping.role_map {
            Some(map) => map.get(name).copied(),
            None => self.roles.named(name).map(|role| role.id.into()),
        };
        self.roles.with_inherited(asserted.unwrap_or_default() & self.mapping.allowed_roles)
    }

    fn may_assert_tenant(&self, id: &str) -> bool {
        let cap = self.mapping.allowed_tenants.as_ref();
        is_tenant_id(id) && cap.is_none_or(|allowed| allowed.iter().any(|tenant| tenant == id))
    }

    fn current_tenant(&self) -> Option<String> {
        self.find(self.mapping.current_tenant.as_ref())
            .and_then(scalar_text)
            .map(|id| self.own_tenant_id(id.into()).unwrap_or_default())
    }

    /// Applies `tenant_map`. An unmapped id is kept, unless it equals the new id of a mapped tenant.
    fn own_tenant_id(&self, id: String) -> Option<String> {
        let map = &self.mapping.tenant_map;
        match map.iter().find(|(theirs, _)| *theirs == id) {
            Some((_, ours)) => Some(ours.clone()),
            None => Some(id).filter(|id| map.iter().all(|(_, ours)| ours != id)),
        }
    }

    fn binding(&self) -> Result<Option<Vec<(String, String)>>, ClaimError> {
        let Some(path) = &self.mapping.binding else {
            return Ok(None);
        };
        let parameters = path
            .find(self.claims)
            .and_then(Value::as_object)
            .filter(|parameters| !parameters.is_empty());
        let pairs = parameters.and_then(|all| {
            all.iter()
                .map(|(name, value)| Some((name.clone(), scalar_text(value)?.into())))
                .collect()
        });
        pairs.map(Some).ok_or_else(|| ClaimError::NoBinding(path.clone()))
    }

    fn scopes(&self) -> Vec<String> {
        let mut scopes = Vec::new();
        for value in self.mapping.scope.select(self.claims) {
            match value {
                Value::String(list) => scopes.extend(list.split(' ').map(str::to_owned)),
                other => scopes.extend(texts(other).map(String::from)),
            }
        }
        scopes.retain(|scope| !scope.is_empty());
        scopes
    }
}

fn grants(claim: &Value) -> Vec<Grant> {
    one_or_many(claim).iter().filter_map(Grant::from_claim).collect()
}

/// Rounded down, so that nothing outlives the credential.
fn expiry(claims: &Claims) -> Timestamp {
    match claims.get("exp") {
        None => Timestamp::NEVER,
        Some(exp) => Timestamp(exp.as_f64().unwrap_or(0.0) as u64),
    }
}

/// Each claim must be present with one of its values.
pub fn check_required(
    required: &[(ClaimPath, Vec<String>)],
    claims: &Claims,
) -> Result<(), ClaimError> {
    for (path, accepted) in required {
        let found = path.find(claims);
        let is_accepted = |value: &Value| {
            let text = value.as_bool().map(|flag| flag.to_string().into());
            text.or_else(|| scalar_text(value))
                .is_some_and(|text| accepted.iter().any(|wanted| *wanted == text))
        };
        if !found.is_some_and(|value| one_or_many(value).iter().any(is_accepted)) {
            let found = found.map(Value::to_string);
            return Err(ClaimError::Required {
                claim: path.clone(),
                accepted: accepted.clone(),
                found,
            });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::policy::fixtures::{caller, policy_with_authenticator, try_caller};

    const ROUTES: &str = "routes: [{path: /, public: true}]";

    /// The highest global role, then each tenant with its highest role.
    fn roles_of(authenticator_keys: &str, claims: Value) -> String {
        let policy = policy_with_authenticator(authenticator_keys, ROUTES);
        let caller = caller(&policy, &claims);
        let highest =
            |it: &Entitlements| policy.roles.names(it.roles).pop().unwrap_or("none".into());
        let tenants = caller.tenants.iter().map(|(id, it)| format!(" {id}={}", highest(it)));
        highest(&caller.global) + &tenants.collect::<String>()
    }

    #[test]
    fn a_role_in_a_tenant_never_becomes_global() {
        assert_eq!(roles_of("", json!({"roles": ["member", "unknown"]})), "member");
        assert_eq!(roles_of("", json!({"tenants": {"a": ["admin"], "b": false}})), "none a=admin");
        assert_eq!(roles_of("", json!({"roles": {"admin": ["a"]}})), "none a=admin");
    }

    #[test]
    fn the_keys_of_an_authenticator_limit_what_it_asserts() {
        assert_eq!(
            roles_of("role_map: {eng: member}", json!({"roles": ["eng", "admin"]})),
            "member"
        );
        assert_eq!(roles_of("default_role: viewer", json!({"roles": "unknown"})), "viewer");
        let both = json!({"roles": "admin", "tenants": ["a", "b"]});
        assert_eq!(roles_of("allowed_tenants: a", both), "none a=admin");
        let renamed = json!({"tenants": {"T1": "viewer", "acme": "admin"}});
        assert_eq!(roles_of("tenant_map: {T1: acme}", renamed), "none acme=viewer");
    }

    #[test]
    fn the_default_role_is_withheld_only_if_a_claim_of_roles_was_left_out() {
        let left_out = |name: &str| json!({"_claim_names": {name: "src1"}});
        assert_eq!(roles_of("default_role: viewer", left_out("roles")), "none");
        assert_eq!(roles_of("default_role: viewer", left_out("address")), "viewer");
        assert_eq!(roles_of("default_role: viewer", json!({"hasgroups": true})), "viewer");
    }

    #[test]
    fn a_caller_needs_a_subject() {
        let policy = policy_with_authenticator("subject_prefix: 'idp:'", ROUTES);
        assert_eq!(caller(&policy, &json!({"sub": 7})).subject, "idp:7");
        for subject in
            [json!(""), json!(null), json!(1.5), json!("a".repeat(MAX_SUBJECT_BYTES + 1))]
        {
            let denial = try_caller(&policy, &json!({"sub": subject})).unwrap_err();
            assert_eq!(denial.reason(), ClaimError::NoSubject(ClaimPath::new("sub")).to_string());
        }
    }

    #[test]
    fn a_required_claim_needs_one_of_its_values() {
        let required = [(ClaimPath::new("azp"), vec!["web".to_owned(), "true".to_owned()])];
        let check = |claims: Value| check_required(&required, claims.as_object().unwrap());
        assert_eq!(check(json!({"azp": ["cli", "web"]})).and(check(json!({"azp": true}))), Ok(()));
        for claims in [json!({}), json!({"azp": "Web"}), json!({"azp": {"web": 1}})] {
            assert!(matches!(check(claims), Err(ClaimError::Required { .. })));
        }
    }
}
