//! What the policy asks of a person's login, and the rights that the provider's claims give.

use std::time::Duration;

use super::{Authenticator, Caller, ClaimPath, ClaimSelector, Claims, Denial, Policy, Timestamp};

#[derive(Debug)]
pub struct LoginPolicy {
    pub issuer: String,
    /// The client ids of the first-party apps.
    pub apps: Vec<String>,
    /// Claims that must be present with one of the given values.
    pub required: Vec<(ClaimPath, Vec<String>)>,
    /// Present if the provider's claims give rights.
    pub rights: Option<ProviderRights>,
}

#[derive(Debug)]
pub struct ProviderRights {
    /// Reads the provider's claims in the authority's name. It is not one of the policy's authenticators.
    pub reader: Authenticator,
    /// Every claim that `reader` reads.
    pub claims: Vec<ClaimPath>,
    pub recheck_interval: Duration,
    /// How much longer the claims count while the provider cannot be reached.
    pub max_stale: Duration,
}

impl ProviderRights {
    /// When claims are due to be checked again, and when they stop counting if that has not worked.
    pub fn deadlines(&self, checked_at: Timestamp) -> (Timestamp, Timestamp) {
        let due_at = checked_at.plus(self.recheck_interval);
        (due_at, due_at.plus(self.max_stale))
    }

    /// Adds what `claims` give to what `person` holds as a member. Returns whether they give anything.
    pub fn add_to(
        &self,
        person: &mut Caller,
        policy: &Policy,
        claims: &Claims,
    ) -> Result<bool, Denial> {
        let given = self.reader.caller(&policy.roles, claims.clone())?;
        let gives_any = !(given.global.roles.is_empty()
            && given.global.grants.is_empty()
            && given.tenants.is_empty());
        // An org that adds a person as a viewer must not get the admin of another tenant.
        let is_confined = self.reader.mapping.tenants != ClaimSelector::NONE
            && !given.global.roles.intersects(policy.tenancy.any_tenant_roles);
        for (org, held) in &mut person.tenants {
            held.excludes_global = is_confined && given.entitlements_in(org).is_none();
        }
        person.global.add(given.global);
        for (tenant, held) in given.tenants {
            match person.tenants.iter_mut().find(|(org, _)| *org == tenant) {
                Some((_, as_member)) => as_member.add(held),
                None => person.tenants.push((tenant, held)),
            }
        }
        person.tenants.sort_by(|(one, _), (other, _)| one.cmp(other));
        person.overage = given.overage;
        person.current_tenant = given.current_tenant;
        Ok(gives_any)
    }
}
