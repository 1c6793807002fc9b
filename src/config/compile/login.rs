//! The part of `authority.login` that decides what a person's credentials are worth.

use std::time::Duration;

use super::roles::listed_roles;
use crate::config::collector::Diagnostics;
use crate::config::file::{Login, LoginClaims, PolicyFile, Text};
use crate::config::yaml::Spanned;
use crate::policy::{
    Authenticator, AuthenticatorKind, ClaimMapping, ClaimPath, ClaimSelector, LoginPolicy,
    ProviderRights, Roles,
};

const FIVE_MINUTES: Duration = Duration::from_secs(300);

pub(super) fn login(
    file: &PolicyFile,
    roles: &Roles,
    authenticators: &[Authenticator],
    diagnostics: &mut Diagnostics<'_>,
) -> Option<LoginPolicy> {
    let authority = file.authority.as_ref()?;
    let written = authority.login.as_ref()?;
    let own = authenticators.iter().find(|one| one.kind == AuthenticatorKind::Authority)?;
    check_keys_apply(written, diagnostics);
    let required = written.require.iter();
    Some(LoginPolicy {
        issuer: written.issuer.value.clone(),
        apps: authority.apps.keys().map(|id| id.value.clone()).collect(),
        required: required
            .map(|(claim, values)| (ClaimPath::new(claim), diagnostics.texts(values)))
            .collect(),
        rights: written
            .claims
            .as_ref()
            .map(|claims| rights(written, claims, own, roles, diagnostics)),
    })
}

fn rights(
    written: &Login,
    names: &Spanned<LoginClaims>,
    authority: &Authenticator,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) -> ProviderRights {
    let mut claims = Vec::new();
    let mut paths = |names: &[Text]| {
        let paths =
            Vec::from_iter(names.iter().map(|name| ClaimPath::new(&diagnostics.text(name))));
        claims.extend(paths.clone());
        paths
    };
    let mut mapping = ClaimMapping {
        roles: ClaimSelector::All(paths(&names.roles)),
        tenants: ClaimSelector::All(paths(&names.tenants)),
        tenant_roles: ClaimSelector::All(paths(&names.tenant_roles)),
        current_tenant: paths(names.current_tenant.as_slice()).pop(),
        permissions: paths(names.permissions.as_slice()).pop(),
        role_separators: names
            .role_separator
            .as_ref()
            .map(|all| diagnostics.texts(all))
            .unwrap_or_default(),
        scope: ClaimSelector::NONE,
        allowed_roles: authority.mapping.allowed_roles,
        ..ClaimMapping::default()
    };
    if claims.is_empty() {
        diagnostics.error(
            names.span,
            "this names no claim",
            "write, for example, `{roles: groups}`",
        );
    }
    if let Some(claim) = names.tenant_roles.first().filter(|_| names.tenants.is_empty()) {
        diagnostics.error(claim.span, "these roles would count in no tenant", "add `tenants`");
    }
    mapping.allowed_scope_keys =
        written.allowed_scope_keys.as_ref().map(|keys| diagnostics.texts(keys));
    mapping.role_map = written.role_map.as_ref().map(|map| {
        let entries = map.iter().map(|(name, given)| {
            let given = listed_roles(given, roles, diagnostics);
            if given & mapping.allowed_roles != given {
                let help = "add `authority` to the role's `authenticators`";
                diagnostics.error(
                    name.span,
                    "this gives a role that is reserved for other authenticators",
                    help,
                );
            }
            (name.value.clone(), given)
        });
        entries.collect()
    });
    let mut interval = |given, least| diagnostics.interval(given, FIVE_MINUTES, least);
    ProviderRights {
        recheck_interval: interval(written.recheck_interval.as_ref(), Duration::from_secs(1)),
        max_stale: interval(written.max_stale.as_ref(), Duration::ZERO),
        reader: Authenticator {
            id: authority.id,
            name: authority.name.clone(),
            kind: authority.kind,
            line: diagnostics.line(names.span),
            mapping,
        },
        claims,
    }
}

/// Reports each key that has no effect without a claim.
fn check_keys_apply(written: &Spanned<Login>, diagnostics: &mut Diagnostics<'_>) {
    let reads = |is_read: fn(&LoginClaims) -> bool| written.claims.as_deref().is_some_and(is_read);
    let role_map = written
        .role_map
        .as_ref()
        .map(|map| map.keys().next().map_or(written.span, |name| name.span));
    let keys = [
        (role_map, reads(|it| !it.roles.is_empty() || !it.tenants.is_empty()), "claims.roles"),
        (
            written.allowed_scope_keys.as_ref().map(|it| it.span),
            reads(|it| it.permissions.is_some()),
            "claims.permissions",
        ),
        (written.recheck_interval.as_ref().map(|it| it.span), reads(|_| true), "claims"),
        (written.max_stale.as_ref().map(|it| it.span), reads(|_| true), "claims"),
    ];
    for (span, has_effect, needed) in keys {
        if let Some(span) = span.filter(|_| !has_effect) {
            diagnostics.error(
                span,
                format!("this has no effect without `{needed}`"),
                "add that to `login`, or remove this",
            );
        }
    }
}
