//! Tests for the drafted routes, from both sides, with made-up callers and values.

use serde_json::Value;

use super::callers::Callers;
use super::claims::Persona;
use super::plan::DraftedRoute;
use super::render::list_item;
use super::rule::{Requirement, Rule, Tenancy, highest};
use super::settings::as_written;
use crate::policy::{Authenticator, Policy, Role, Route, TenantSource};
use crate::tools::explain::{Explanation, Outcome, Scenario};

const HEADER: &str =
    "# Drafted by `sidegate learn`. The callers, tenants and ids are made up.\ntests:\n";
const OWN_TENANT: &str = "tenant-a";
const OTHER_TENANT: &str = "tenant-b";

pub struct TestWriter<'a> {
    pub draft: &'a Policy,
    pub starting: &'a Policy,
    pub callers: &'a Callers<'a>,
}

pub struct Tests {
    /// `None` if there is no case.
    pub text: Option<String>,
    /// The open routes for which no case shows who passes.
    pub untested: u64,
}

impl TestWriter<'_> {
    pub fn tests(&self, routes: &[DraftedRoute<'_>]) -> Tests {
        let (mut blocks, mut untested) = (Vec::new(), 0);
        for route in routes.iter().filter(|route| !route.is_commented_out()) {
            let (allowed, denied) = match &route.rule {
                Rule::Closed(_) => (Vec::new(), Vec::from_iter(self.closed(route))),
                Rule::Public { .. } => (
                    Vec::from_iter(self.case(route, "anyone passes", None, OWN_TENANT, true)),
                    Vec::new(),
                ),
                Rule::Guarded(requirement) => self.guarded(route, requirement).unwrap_or_default(),
            };
            untested += u64::from(allowed.is_empty() && !matches!(route.rule, Rule::Closed(_)));
            blocks.push([allowed, denied].concat().concat());
        }
        blocks.retain(|block| !block.is_empty());
        Tests {
            text: (!blocks.is_empty()).then(|| HEADER.to_owned() + &blocks.join("\n")),
            untested,
        }
    }

    fn closed(&self, route: &DraftedRoute<'_>) -> Option<String> {
        let roles = &self.draft.roles;
        let role = roles.iter().max_by_key(|role| roles.within(role.includes).count());
        let mut with_role = self.draft.authenticators.iter().filter_map(|via| {
            let persona = Persona { via, role, tenant: None, scopes: &[] };
            self.case(route, "it is closed", Some(persona), OWN_TENANT, false)
        });
        with_role.next().or_else(|| self.case(route, "it is closed", None, OWN_TENANT, false))
    }

    /// The cases that pass, and those that do not.
    fn guarded(
        &self,
        route: &DraftedRoute<'_>,
        rule: &Requirement,
    ) -> Option<(Vec<String>, Vec<String>)> {
        let roles = &self.draft.roles;
        let vias =
            || rule.authenticators.iter().filter_map(|at| self.draft.authenticators.get(*at));
        let scopes: Vec<&str> = self.callers.scope_names(rule.scopes).collect();
        let persona = |via, role| {
            let tenant = (rule.tenancy != Tenancy::None).then(|| own_tenant(via));
            Persona { via, role, tenant, scopes: &scopes }
        };
        let name_of = |role: Option<&Role>| {
            role.map_or("a caller with no role".to_owned(), |it| it.name.clone())
        };

        let admitted =
            roles.within(rule.roles).map(Some).chain(rule.roles.is_empty().then_some(None));
        let allowed = admitted.filter_map(|role| {
            let name = format!("{} passes", name_of(role));
            vias().find_map(|via| {
                self.case(route, &name, Some(persona(via, role)), own_tenant(via), true)
            })
        });

        let via = vias().next()?;
        let refuses = |name: &str, persona| self.case(route, name, persona, own_tenant(via), false);
        let mut denied = Vec::from_iter(refuses("a credential is needed", None));
        if !rule.roles.is_empty() {
            let lower = roles.iter().filter(|role| !role.includes.intersects(rule.roles));
            let role = highest(roles, lower.map(|role| role.id).collect()).next();
            denied.extend(refuses(
                &format!("{} is refused", name_of(role)),
                Some(persona(via, role)),
            ));
        }
        let passing = persona(via, roles.within(rule.roles).next());
        if !scopes.is_empty() {
            denied.extend(refuses("the scope is needed", Some(Persona { scopes: &[], ..passing })));
        }
        if matches!(rule.tenancy, Tenancy::Path(_) | Tenancy::AsBefore) {
            denied.extend(self.case(
                route,
                "another tenant is refused",
                Some(passing),
                OTHER_TENANT,
                false,
            ));
        }
        Some((allowed.collect(), denied))
    }

    /// A case for a request in `tenant`, if the draft's own decision is the one that it is to show.
    fn case(
        &self,
        route: &DraftedRoute<'_>,
        name: &str,
        persona: Option<Persona<'_>>,
        tenant: &str,
        is_allowed: bool,
    ) -> Option<String> {
        let catch_all =
            route.catch_all.routes.first().and_then(|id| self.starting.router.route(*id));
        let url = url(route, catch_all, tenant);
        let mut scenario = Scenario::new(route.method, &url).ok()?;
        let mut fields = vec![
            format!("name: {}", as_written(&format!("{} {}: {name}", route.method, route.path))),
            format!("request: {}", as_written(&format!("{} {url}", route.method))),
        ];
        if let Some(header) = catch_all.and_then(Route::tenant_header) {
            scenario.add_header(header.as_str(), tenant).ok()?;
            fields.push(format!(
                "headers: {{{}: {}}}",
                as_written(header.as_str()),
                as_written(tenant)
            ));
        }
        let mut caller = None;
        if let Some(persona) = persona {
            let (claims, described) = persona.claims(self.draft)?;
            caller = Some(described);
            if self.draft.authenticators.len() > 1 {
                fields.push(format!("authenticator: {}", as_written(&persona.via.name)));
            }
            fields.push(format!("claims: {}", inline(&claims.into())));
        }
        let expected = match Explanation::of(self.draft, &scenario, |_| Ok(caller)).outcome {
            Outcome::Allow { .. } if is_allowed => "allow".to_owned(),
            Outcome::Deny { code, .. } if !is_allowed => code,
            Outcome::Allow { .. } | Outcome::Deny { .. } | Outcome::Undecided { .. } => {
                return None;
            }
        };
        fields.push(format!("expect: {expected}"));
        Some(list_item(&fields))
    }
}

fn own_tenant(via: &Authenticator) -> &str {
    via.mapping.allowed_tenants.iter().flatten().next().map_or(OWN_TENANT, String::as_str)
}

/// A URL that the route takes, with `tenant` wherever the route reads it.
fn url(route: &DraftedRoute<'_>, catch_all: Option<&Route>, tenant: &str) -> String {
    let host = catch_all.and_then(|it| it.host.as_ref()).map(|pattern| {
        let text = pattern.to_string().replace('*', tenant);
        // Between braces, every second piece is the name of a parameter.
        let pieces = text.split(['{', '}']).enumerate();
        pieces.map(|(at, piece)| if at % 2 == 0 { piece } else { tenant }).collect::<String>()
    });
    let source = catch_all.and_then(Route::tenant_source);
    let host = host.or((source == Some(&TenantSource::Host)).then(|| tenant.to_owned()));
    let mut url = host.map(|host| format!("https://{host}")).unwrap_or_default();
    url += &route.pattern.sample(&route.catch_all.prefix, tenant);
    if let Some(TenantSource::Query(name)) = source {
        let mut query = form_urlencoded::Serializer::new(String::new());
        url.extend(["?", &query.append_pair(name, tenant).finish()]);
    }
    url
}

/// A file of tests has no variables, so `${` is written as it is.
fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => as_written(text),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", ")),
        Value::Object(entries) => {
            let entries =
                entries.iter().map(|(key, it)| format!("{}: {}", as_written(key), inline(it)));
            format!("{{{}}}", Vec::from_iter(entries).join(", "))
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => value.to_string(),
    }
}
