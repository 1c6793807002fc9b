//! What becomes of one logged request under the new policy.

use http::Method;

use super::caller::{self, holdings, role_names};
use super::credentials::{Credentials, Nobody};
use super::log::RequestLine;
use super::rules::Rules;
use super::unlogged::{Known, Unlogged};
use super::verdict::{Answer, Rebuilt, Verdict};
use crate::config::Config;
use crate::policy::{Caller, Denial, Policy, Route, Routed};
use crate::tools::diff::budget::Budget;

const METADATA_PATH: &str = "/.well-known/oauth-protected-resource";

pub struct Comparison<'a> {
    old: &'a Config,
    new: &'a Config,
    rules: Rules<'a>,
    credentials: Credentials<'a>,
}

pub struct Finding<'a> {
    /// In the new policy, else in the old.
    pub route: Option<&'a Route>,
    pub fate: Fate,
}

pub enum Fate {
    Unchanged,
    /// Unchanged, though the old policy does not give the logged answer.
    Unexplained,
    NewlyAllowed,
    NewlyDenied(Denial),
    /// Denied by both, and only report-only mode differs.
    NowWaived,
    NowEnforced,
    Undecided(Unlogged),
}

type Routing<'a> = Result<Routed<'a>, Denial>;

impl<'a> Comparison<'a> {
    pub fn new(old: &'a Config, new: &'a Config, budget: &'a Budget) -> Self {
        let (rules, credentials) = (Rules::new(old, new, budget), Credentials::new(old, new));
        Self { old, new, rules, credentials }
    }

    pub fn of(&self, line: &RequestLine) -> Finding<'a> {
        let (old, new) = (&*self.old.policy, &*self.new.policy);
        let mut rebuilt = Rebuilt::new(line);
        // Of a route and its twin in another letter case, either may have logged the tenant.
        if let Ok(routed) = old.route(rebuilt.request())
            && routed.routes().count() == 1
            && let Some(route) = old.router.route(routed.route().id)
        {
            rebuilt.restore_tenant(route);
        }
        let (before, now) = (old.route(rebuilt.request()), new.route(rebuilt.request()));
        let route_in = |policy: &'a Policy, routing: &Routing<'_>| {
            policy.router.route(routing.as_ref().ok()?.route().id)
        };
        Finding {
            route: route_in(new, &now).or(route_in(old, &before)),
            fate: (self.apart_from_routes(line, &rebuilt))
                .unwrap_or_else(|| self.by_routes(line, &rebuilt, &before, &now)),
        }
    }

    /// The fate of a request whose route is not known, or that the gate may pass without a decision.
    fn apart_from_routes(&self, line: &RequestLine, rebuilt: &Rebuilt<'_>) -> Option<Fate> {
        if line.may_be_cut() {
            let is_same = self.rules.are_all_the_same() && self.mode_change(line).is_none();
            return Some(if is_same { Fate::Unchanged } else { Fate::Undecided(Unlogged::Cut) });
        }
        let (old, new) = (&self.old.file, &self.new.file);
        let (key, doubt) =
            if line.method == Method::OPTIONS && (old.cors.is_some() || new.cors.is_some()) {
                ("cors", Unlogged::Preflight)
            } else if line.path.starts_with(METADATA_PATH)
                && (old.protected_resource.is_some() || new.protected_resource.is_some())
            {
                ("protected_resource", Unlogged::Metadata)
            } else {
                return None;
            };
        if self.rules.is_changed(key)
            || self.rules.is_changed("forward_auth")
            || (self.may_be_passed_preflight(line)
                && !self.rules.open_the_same_methods(rebuilt.request()))
        {
            return Some(Fate::Undecided(doubt));
        }
        let was_own_answer = line.was_allowed() == Some(true) && line.route.is_none();
        was_own_answer.then_some(Fate::Unchanged)
    }

    fn may_be_passed_preflight(&self, line: &RequestLine) -> bool {
        line.method == Method::OPTIONS && self.old.policy.passed_preflights.is_some()
    }

    fn by_routes(
        &self,
        line: &RequestLine,
        rebuilt: &Rebuilt<'_>,
        before: &Routing<'_>,
        now: &Routing<'_>,
    ) -> Fate {
        let (old, new) = (&*self.old.policy, &*self.new.policy);
        let logged = caller::logged(line, old);
        let bounds = logged.as_ref().and_then(|logged| {
            caller::bounds(logged, old, new, self.credentials.unheard_of_roles(old.via(logged)))
        });
        let are_read_alike = match (before, now) {
            (Ok(before), Ok(now)) => self.credentials.are_read_alike(line, before, now),
            _ => false,
        };
        let is_same = || match (before, now) {
            (Ok(before), Ok(now)) => {
                let held = logged
                    .as_ref()
                    .zip(bounds.as_ref())
                    .map(|(logged, [_, most])| &role_names(logged, old) | &role_names(most, new));
                are_read_alike && self.rules.are_the_same(before, now, held.as_ref())
            }
            (before, now) => before.is_err() && now.is_err(),
        };

        let was = self.old_verdict(line, rebuilt, before, logged.as_ref());
        let will = match now {
            _ if was == Err(Unlogged::Preflight) => Err(Unlogged::Preflight),
            Err(denial) => Ok(Answer::Deny(denial.clone())),
            Ok(routed) => {
                let callers = match (&bounds, Nobody::of(line)) {
                    (None, None) if logged.is_none() => Err(Unlogged::Caller),
                    _ if !are_read_alike => Err(Unlogged::Credential),
                    (bounds, _) => Ok(bounds.as_ref()),
                };
                self.new_verdict(rebuilt, routed, callers)
            }
        };
        let still_denied = || self.mode_change(line).unwrap_or(Fate::Unchanged);
        match (was, will) {
            (Ok(true), Ok(Answer::Allow)) => Fate::Unchanged,
            (Ok(true), Ok(Answer::Deny(denial))) => Fate::NewlyDenied(denial),
            (Ok(false), Ok(Answer::Allow)) => Fate::NewlyAllowed,
            (Ok(false), Ok(Answer::Deny(_))) => still_denied(),
            (Err(gap), _) | (_, Err(gap)) if !is_same() => Fate::Undecided(gap),
            (Ok(true), _) => Fate::Unchanged,
            (Ok(false), _) => still_denied(),
            (Err(gap), _) if self.mode_change(line).is_some() => Fate::Undecided(gap),
            (Err(Unlogged::Mismatch), _) => Fate::Unexplained,
            (Err(_), _) => Fate::Unchanged,
        }
    }

    /// Whether the old policy allowed it: the log's word, unless the policy itself says otherwise.
    fn old_verdict(
        &self,
        line: &RequestLine,
        rebuilt: &Rebuilt<'_>,
        routing: &Routing<'_>,
        logged: Option<&Caller>,
    ) -> Result<bool, Unlogged> {
        let was_allowed = line.was_allowed();
        if self.may_be_passed_preflight(line) && was_allowed == Some(true) && line.via.is_none() {
            return Err(Unlogged::Preflight);
        }
        let routed = match routing {
            Ok(routed) => routed,
            Err(denial) if line.route.is_none() && line.has_code(denial.code) => return Ok(false),
            Err(_) => return Err(Unlogged::Mismatch),
        };
        if !routed.routes().any(|route| Some(route.to_string()) == line.route) {
            return Err(Unlogged::Mismatch);
        }
        let is_known = logged.is_some() || Nobody::of(line).is_some();
        let caller = if is_known { Ok(logged) } else { Err(Unlogged::Caller) };
        let replayed = rebuilt.verdict(routed, caller, Known { address: true, roles: true });
        match (was_allowed, replayed.as_ref().ok().map(Answer::allows)) {
            (Some(said), Some(replayed)) if said != replayed => Err(Unlogged::Mismatch),
            (said, replayed) => said.or(replayed).ok_or(Unlogged::Decision),
        }
    }

    /// More roles never lose a requirement, so an answer holds if it holds at both bounds.
    fn new_verdict(
        &self,
        rebuilt: &Rebuilt<'_>,
        routed: &Routed<'_>,
        callers: Result<Option<&[Caller; 2]>, Unlogged>,
    ) -> Verdict {
        let mut known = Known { address: !self.rules.is_changed("trusted_proxies"), roles: true };
        let Ok(Some([least, most])) = callers else {
            return rebuilt.verdict(routed, callers.map(|_| None), known);
        };
        known.roles = holdings(least).zip(holdings(most)).all(|(a, b)| a.roles == b.roles);
        let at_least = rebuilt.verdict(routed, Ok(Some(least)), known)?;
        if known.roles || at_least.allows() {
            return Ok(at_least);
        }
        let at_most = rebuilt.verdict(routed, Ok(Some(most)), known)?;
        if at_most.allows() { Err(Unlogged::Roles) } else { Ok(at_least) }
    }

    /// What report-only mode changes for this request, if both policies deny it.
    fn mode_change(&self, line: &RequestLine) -> Option<Fate> {
        let (was_on, is_on) = (self.old.policy.is_report_only, self.new.policy.is_report_only);
        match line.was_waived() {
            true => (!is_on).then_some(Fate::NowEnforced),
            false => (is_on && !was_on).then_some(Fate::NowWaived),
        }
    }
}
