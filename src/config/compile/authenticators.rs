//! How each authenticator's claims become a caller.

use super::roles::listed_roles;
use super::{check_name, tenant_id};
use crate::config::collector::Diagnostics;
use crate::config::file::{self, ClaimNames, Kind, Names, Text};
use crate::config::suggest;
use crate::config::yaml::{Many, Table};
use crate::policy::{
    Authenticator, AuthenticatorId, AuthenticatorKind, ClaimMapping, ClaimPath, ClaimSelector,
    CredentialOrigin, RoleId, RoleSet, Roles, TenantNames, TopLevel, own_claims, reserved_subjects,
};

/// Where an authenticator's subjects come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Subjects {
    /// An issuer or the policy's author chooses them.
    Asserted,
    /// They are the ids of stored credentials.
    Generated,
    /// The authority creates them, under prefixes that no other authenticator may use.
    Reserved,
    /// A lease has the subject of the caller who started it.
    Inherited,
}

impl Subjects {
    fn of(written: &file::Authenticator) -> Self {
        use AuthenticatorKind as Kind;
        match kind_of(written) {
            Kind::Jwt | Kind::Static | Kind::Mtls | Kind::Descope | Kind::Introspection => {
                Self::Asserted
            }
            Kind::ApiKey | Kind::Secret => Self::Generated,
            Kind::Authority | Kind::Agents => Self::Reserved,
            Kind::Lease => Self::Inherited,
        }
    }
}

pub(super) fn authenticators(
    policy: &file::PolicyFile,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) -> Vec<Authenticator> {
    let file = &policy.authenticators;
    check_authenticators_of_roles(policy, diagnostics);
    let prefixes: Vec<String> =
        file.iter().filter_map(|(name, one)| subject_prefix(name, one)).collect();
    let has_authority = file.values().any(|one| kind_of(one).is_implied());
    let reserved: &[&str] = if has_authority { &reserved_subjects::ALL } else { &[] };
    let mut all = Vec::new();
    for (index, (name, written)) in file.iter().enumerate() {
        check_name(name, diagnostics);
        let Some(id) = AuthenticatorId::new(index) else {
            let message =
                format!("a policy can have at most {} authenticators", AuthenticatorId::LIMIT);
            diagnostics.error(
                name.span,
                message,
                "one authenticator can list several issuers that share keys",
            );
            break;
        };
        let mut mapping = claim_names(written, diagnostics);
        add_trust(&mut mapping, written, roles, diagnostics);
        let (kind, subjects) = (kind_of(written), Subjects::of(written));
        // A lease has the roles of the caller who started it.
        if subjects != Subjects::Inherited {
            let withheld = withheld_roles(name, &policy.roles, roles);
            withhold_roles(&mut mapping, written, withheld, roles, diagnostics);
        }
        mapping.tenant_names = tenant_names(written, diagnostics);
        mapping.subject_prefix = subject_prefix(name, written);
        mapping.has_reserved_subjects = subjects == Subjects::Reserved;
        mapping.is_tenant_bound = kind.origin() == CredentialOrigin::Store;
        let prefix_span = written.subject_prefix.as_ref().map(|prefix| prefix.span);
        match subjects {
            Subjects::Asserted | Subjects::Generated => {
                let own = mapping.subject_prefix.as_deref().unwrap_or("");
                if let Some(taken) = reserved.iter().find(|one| own.starts_with(**one)) {
                    diagnostics.error(
                        prefix_span.unwrap_or(name.span),
                        format!("subjects that start with `{taken}` belong to `authority`"),
                        "choose another `subject_prefix`",
                    );
                }
                let others = prefixes.iter().map(String::as_str);
                let longer =
                    others.filter(|other| other.len() > own.len() && other.starts_with(own));
                mapping.foreign_prefixes =
                    longer.chain(reserved.iter().copied()).map(String::from).collect();
            }
            Subjects::Inherited => {
                if let Some(span) = prefix_span {
                    diagnostics.error(
                        span,
                        "a lease has its owner's subject",
                        "remove `subject_prefix`",
                    );
                }
            }
            Subjects::Reserved => {}
        }
        all.push(Authenticator {
            id,
            name: name.value.clone(),
            kind,
            line: diagnostics.line(name.span),
            mapping,
        });
    }
    all
}

/// Adds the authenticators that the `authority` section implies, for the tokens that it issues.
pub fn add_issued(file: &mut file::PolicyFile, diagnostics: &mut Diagnostics<'_>) {
    let Some(authority) = &file.authority else {
        return;
    };
    let agents = authority
        .agents
        .as_ref()
        .map(|agents| (AuthenticatorKind::Agents.as_str(), file::Issued::AgentTokens, agents.span));
    for (name, issued, span) in
        [(AuthenticatorKind::Authority.as_str(), file::Issued::Tokens, authority.url.span)]
            .into_iter()
            .chain(agents)
    {
        let name = Text { value: name.to_owned(), span, ..Text::default() };
        let from = authority.from.clone().filter(|_| issued == file::Issued::Tokens);
        let implied = file::Authenticator::implied(issued, from);
        match file.authenticators.get_key_value(&name) {
            Some((taken, _)) => diagnostics.error(
                taken.span,
                format!("the name `{}` belongs to `authority`", name.value),
                "choose another",
            ),
            None => drop(file.authenticators.insert(name, implied)),
        }
    }
}

/// Generated subjects get the authenticator's name as a prefix by default, so no issuer can assert one.
fn subject_prefix(name: &str, written: &file::Authenticator) -> Option<String> {
    let is_generated = Subjects::of(written) == Subjects::Generated;
    written
        .subject_prefix
        .as_ref()
        .map(|prefix| prefix.value.clone())
        .or(is_generated.then(|| format!("{name}:")))
}

fn claim_names(written: &file::Authenticator, diagnostics: &mut Diagnostics<'_>) -> ClaimMapping {
    let named = |name| Some(ClaimPath::new(name));
    let own_claims =
        ClaimMapping { limit: named(own_claims::LIMITED_TO), ..ClaimMapping::default() };
    match written.kind() {
        Some(Kind::Jwt(jwt)) => ClaimMapping {
            is_multi_tenant: jwt.is_multi_tenant(),
            ..named_claims(&jwt.claims, &jwt.require, diagnostics)
        },
        Some(Kind::Introspection(keys)) => named_claims(&keys.claims, &keys.require, diagnostics),
        Some(Kind::Descope(descope)) => {
            let mapping = named_claims(&descope.claims, &descope.require, diagnostics);
            ClaimMapping {
                current_tenant: mapping.current_tenant.clone().or(named("dct")),
                // Top-level roles can be global only if the policy names their claim.
                top_level: match descope.claims.roles.as_ref().filter(|names| !names.is_empty()) {
                    Some(_) => TopLevel::CurrentTenantElseGlobal,
                    None => TopLevel::CurrentTenant,
                },
                ..mapping
            }
        }
        Some(Kind::Lease(_)) => ClaimMapping { binding: named("lease"), ..own_claims },
        // The gate writes the claims of these credentials itself.
        Some(
            Kind::Static(_) | Kind::Mtls(_) | Kind::ApiKey(_) | Kind::Secret(_) | Kind::Issued(_),
        )
        | None => own_claims,
    }
}

fn named_claims(
    names: &ClaimNames,
    require: &Table<Names>,
    diagnostics: &mut Diagnostics<'_>,
) -> ClaimMapping {
    let defaults = ClaimMapping::default();
    let required = require
        .iter()
        .map(|(claim, values)| (ClaimPath::new(claim), diagnostics.texts(values)))
        .collect();
    let mut one =
        |name: &Option<Text>| name.as_ref().map(|name| ClaimPath::new(&diagnostics.text(name)));
    let (subject, current_tenant) = (one(&names.subject), one(&names.current_tenant));
    let (permissions, limit) = (one(&names.permissions), one(&names.limited_to));
    let mut all = |names: &Option<Many<Text>>| {
        Some(ClaimSelector::All(
            names.as_ref()?.iter().map(|name| ClaimPath::new(&diagnostics.text(name))).collect(),
        ))
    };
    // `tenant_roles: role` must not leave that same claim to be read as a global role by default.
    let default_roles =
        if names.tenant_roles.is_some() { ClaimSelector::NONE } else { defaults.roles.clone() };
    ClaimMapping {
        subject: subject.unwrap_or(defaults.subject.clone()),
        roles: all(&names.roles).unwrap_or(default_roles),
        tenants: all(&names.tenants).unwrap_or(defaults.tenants.clone()),
        tenant_roles: all(&names.tenant_roles).unwrap_or(ClaimSelector::NONE),
        scope: all(&names.scope).unwrap_or(defaults.scope.clone()),
        role_separators: names
            .role_separator
            .as_ref()
            .map(|all| diagnostics.texts(all))
            .unwrap_or_default(),
        current_tenant,
        permissions,
        limit,
        required,
        ..defaults
    }
}

fn add_trust(
    mapping: &mut ClaimMapping,
    written: &file::Authenticator,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) {
    if let Some(map) = &written.role_map {
        mapping.role_map = Some(
            map.iter()
                .map(|(name, given)| (name.value.clone(), listed_roles(given, roles, diagnostics)))
                .collect(),
        );
    }
    if let Some(allowed) = &written.allowed_roles {
        mapping.allowed_roles = roles.with_inherited(listed_roles(allowed, roles, diagnostics));
        if mapping.permissions.is_some() {
            let help =
                "remove `claims.permissions`: a token could grant itself \"*\" whatever its roles";
            diagnostics.error(
                allowed.span,
                "`allowed_roles` cannot cap an authenticator whose tokens carry permissions",
                help,
            );
        }
    }
    if let Some(default) = &written.default_role {
        mapping.default_roles = roles.with_inherited(listed_roles(default, roles, diagnostics));
        if mapping.default_roles & mapping.allowed_roles != mapping.default_roles {
            diagnostics.error(
                default.span,
                "the default role is outside `allowed_roles`",
                "add it there, or choose another",
            );
        }
    }
    if let Some(allowed) = &written.allowed_tenants {
        mapping.allowed_tenants = Some(
            diagnostics.non_empty(allowed).iter().map(|id| tenant_id(id, diagnostics)).collect(),
        );
    }
    if let Some(keys) = &written.allowed_scope_keys {
        mapping.allowed_scope_keys = Some(diagnostics.texts(keys));
        if mapping.permissions.is_none() {
            let message = "this authenticator reads no permissions from its tokens";
            diagnostics.absent::<()>(
                keys.span,
                message,
                "set `claims.permissions`, or remove `allowed_scope_keys`",
            );
        }
    }
    for (theirs, ours) in written.tenant_map.iter().flatten() {
        if mapping.tenant_map.iter().any(|(_, taken)| *taken == ours.value) {
            diagnostics.error(
                ours.span,
                "two of the provider's tenants would become one",
                "give each an id of its own",
            );
        }
        mapping.tenant_map.push((theirs.value.clone(), tenant_id(ours, diagnostics)));
    }
}

fn tenant_names(
    written: &file::Authenticator,
    diagnostics: &mut Diagnostics<'_>,
) -> Option<TenantNames> {
    let names = written.tenant_names.as_ref()?;
    if !kind_of(written).has_external_issuer() {
        let help = "remove `tenant_names`; it is for `jwt`, `descope` and `introspection`";
        return diagnostics.fail(names.span, "these credentials carry no names of tenants", help);
    }
    if names.field.is_none() && names.current.is_none() {
        let message = "this does not say where the names are";
        return diagnostics.absent(names.span, message, "add `field` or `current`");
    }
    let current =
        names.current.as_ref().map(|claims| diagnostics.texts(claims)).unwrap_or_default();
    Some(TenantNames {
        field: names.field.as_ref().map(|field| ClaimPath::new(&diagnostics.text(field))),
        current: current.iter().map(|claim| ClaimPath::new(claim)).collect(),
        as_slug: names.slug,
    })
}

fn check_authenticators_of_roles(policy: &file::PolicyFile, diagnostics: &mut Diagnostics<'_>) {
    let known = || policy.authenticators.keys().map(|name| name.as_str());
    for names in policy.roles.values().filter_map(|role| role.authenticators.as_ref()) {
        for name in diagnostics.non_empty(names) {
            if !policy.authenticators.contains_key(name) {
                let message = format!("unknown authenticator `{}`", name.value);
                diagnostics.error(name.span, message, suggest(name, known()));
            }
        }
    }
}

/// The roles that are reserved for other authenticators than `name`, and those that inherit one.
fn withheld_roles(name: &Text, written: &Table<file::Role>, roles: &Roles) -> RoleSet {
    let reserved = written.values().enumerate().filter(|(_, role)| {
        role.authenticators.as_ref().is_some_and(|names| !names.contains(name))
    });
    roles.satisfying(reserved.filter_map(|(index, _)| RoleId::new(index)).collect())
}

fn withhold_roles(
    mapping: &mut ClaimMapping,
    written: &file::Authenticator,
    withheld: RoleSet,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) {
    if withheld.is_empty() {
        return;
    }
    let mapped = written.role_map.iter().flat_map(|map| map.values());
    let named = mapped.chain(&written.default_role).chain(&written.allowed_roles);
    for name in named.flat_map(|names| names.iter()) {
        if roles.named(name).is_some_and(|role| withheld.contains(role.id)) {
            let message = format!("the role `{}` is reserved for other authenticators", name.value);
            diagnostics.error(name.span, message, "add this one to the role's `authenticators`");
        }
    }
    let allowed = roles.within(mapping.allowed_roles).map(|role| role.id);
    mapping.allowed_roles = allowed.filter(|id| !withheld.contains(*id)).collect();
}

/// An authenticator without exactly one kind is an error. It is compiled as `static`, so that the
/// routes that name it are still checked.
fn kind_of(written: &file::Authenticator) -> AuthenticatorKind {
    written.kind().map_or(AuthenticatorKind::Static, Into::into)
}
