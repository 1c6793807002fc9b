//! The outcome of one logged request under the new policy.

use http::Method;

use super::caller::{self, all_entitlements, role_names};
use super::changes::Changes;
use super::unlogged::Unlogged;
use super::verdict::{Known, Rebuilt, Verdict};
use crate::authority;
use crate::config::{Area, Config};
use crate::policy::{Caller, Denial, Policy, Route, Routed};
use crate::tools::diff::side::Side;
use crate::tools::request_log::RequestLine;

const METADATA_PATH: &str = "/.well-known/oauth-protected-resource";

pub struct Comparison<'a> {
    old: &'a Side<'a>,
    new: &'a Side<'a>,
    changes: Changes<'a>,
}

pub struct Finding<'a> {
    /// In the new policy, else in the old.
    pub route: Option<&'a Route>,
    pub outcome: ReplayOutcome,
}

pub enum ReplayOutcome {
    Unchanged,
    /// Unchanged, though the old policy does not give the logged outcome.
    Unexplained,
    NewlyAllowed,
    NewlyDenied(Denial),
    /// Denied by both, and only report-only mode differs.
    NowUnenforced,
    NowEnforced,
    Undecided(Unlogged),
}

type Routing<'a> = Result<Routed<'a>, Denial>;

impl<'a> Comparison<'a> {
    pub fn new(configs: [&'a Config; 2], sides: &'a [Side<'a>; 2]) -> Self {
        let [old, new] = sides;
        Self { old, new, changes: Changes::new(configs, sides) }
    }

    pub fn of(&self, line: &RequestLine) -> Finding<'a> {
        let (old, new) = (self.old.policy, self.new.policy);
        let mut rebuilt = Rebuilt::new(line);
        // If there is also a case-insensitive route, either of the two may have logged the tenant.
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
            outcome: (self.apart_from_routes(line, &rebuilt))
                .unwrap_or_else(|| self.by_routes(line, &rebuilt, &before, &now)),
        }
    }

    /// The outcome of a request whose route is not known, or that no route may have decided.
    fn apart_from_routes(
        &self,
        line: &RequestLine,
        rebuilt: &Rebuilt<'_>,
    ) -> Option<ReplayOutcome> {
        if line.may_be_cut() {
            let is_same = self.changes.is_empty() && self.mode_change(line).is_none();
            return Some(if is_same {
                ReplayOutcome::Unchanged
            } else {
                ReplayOutcome::Undecided(Unlogged::Cut)
            });
        }
        let has = |area| [self.old, self.new].iter().any(|it| it.comparable.top_level.has(area));
        let (is_same, unlogged) = if line.method == Method::OPTIONS && has(Area::Cors) {
            let keeps_routes = !self.may_be_passed_preflight(line)
                || self.changes.keep_preflight_routes(rebuilt.request());
            (!self.changes.keys.preflights && keeps_routes, Unlogged::Preflight)
        } else if line.path.starts_with(METADATA_PATH) && has(Area::ResourceMetadata) {
            (!self.changes.keys.metadata, Unlogged::Metadata)
        } else if line.path.starts_with(authority::BASE) && has(Area::Authority) {
            (self.changes.keep_authority(), Unlogged::Authority)
        } else {
            return None;
        };
        if !is_same {
            return Some(ReplayOutcome::Undecided(unlogged));
        }
        let was_local_reply = line.was_allowed() == Some(true) && line.route.is_none();
        was_local_reply.then_some(ReplayOutcome::Unchanged)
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
    ) -> ReplayOutcome {
        let (old, new) = (self.old.policy, self.new.policy);
        let logged = caller::logged(line, old);
        let bounds = logged.as_ref().and_then(|logged| {
            caller::bounds(logged, old, new, self.changes.unlogged_roles(old.via(logged)))
        });
        let keeps_caller = match (before, now) {
            (Ok(before), Ok(now)) => self.changes.keep_caller(line, before, now),
            _ => false,
        };
        let is_same = || match (before, now) {
            (Ok(before), Ok(now)) => {
                let held = logged
                    .as_ref()
                    .zip(bounds.as_ref())
                    .map(|(logged, [_, most])| &role_names(logged, old) | &role_names(most, new));
                keeps_caller && self.changes.keep_rules(before, now, held.as_ref())
            }
            (before, now) => before.is_err() && now.is_err(),
        };

        let old_verdict = self.old_verdict(line, rebuilt, before, logged.as_ref());
        let new_verdict = match now {
            _ if old_verdict == Err(Unlogged::Preflight) => Err(Unlogged::Preflight),
            Err(denial) => Ok(Verdict::Deny(denial.clone())),
            Ok(routed) => {
                let callers = match (&bounds, line.anonymous()) {
                    (None, None) if logged.is_none() => Err(Unlogged::Caller),
                    _ if !keeps_caller => Err(Unlogged::Credential),
                    (bounds, _) => Ok(bounds.as_ref()),
                };
                self.new_verdict(rebuilt, routed, callers)
            }
        };
        let still_denied = || self.mode_change(line).unwrap_or(ReplayOutcome::Unchanged);
        match (old_verdict, new_verdict) {
            (Ok(true), Ok(Verdict::Allow)) => ReplayOutcome::Unchanged,
            (Ok(true), Ok(Verdict::Deny(denial))) => ReplayOutcome::NewlyDenied(denial),
            (Ok(false), Ok(Verdict::Allow)) => ReplayOutcome::NewlyAllowed,
            (Ok(false), Ok(Verdict::Deny(_))) => still_denied(),
            (Err(unlogged), _) | (_, Err(unlogged)) if !is_same() => {
                ReplayOutcome::Undecided(unlogged)
            }
            (Ok(true), _) => ReplayOutcome::Unchanged,
            (Ok(false), _) => still_denied(),
            (Err(unlogged), _) if self.mode_change(line).is_some() => {
                ReplayOutcome::Undecided(unlogged)
            }
            (Err(Unlogged::Mismatch), _) => ReplayOutcome::Unexplained,
            (Err(_), _) => ReplayOutcome::Unchanged,
        }
    }

    /// Whether the old policy allowed it. The log and the policy must agree if both give a verdict.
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
        let is_known = logged.is_some() || line.anonymous().is_some();
        let caller = if is_known { Ok(logged) } else { Err(Unlogged::Caller) };
        let replayed = rebuilt.verdict(routed, caller, Known { address: true, roles: true });
        match (was_allowed, replayed.as_ref().ok().map(Verdict::allows)) {
            (Some(said), Some(replayed)) if said != replayed => Err(Unlogged::Mismatch),
            (said, replayed) => said.or(replayed).ok_or(Unlogged::Decision),
        }
    }

    /// A further role never fails a role or permission check, so a verdict holds if both bounds give it.
    fn new_verdict(
        &self,
        rebuilt: &Rebuilt<'_>,
        routed: &Routed<'_>,
        callers: Result<Option<&[Caller; 2]>, Unlogged>,
    ) -> Result<Verdict, Unlogged> {
        let mut known = Known { address: !self.changes.keys.address, roles: true };
        let Ok(Some([least, most])) = callers else {
            return rebuilt.verdict(routed, callers.map(|_| None), known);
        };
        known.roles =
            all_entitlements(least).zip(all_entitlements(most)).all(|(a, b)| a.roles == b.roles);
        let at_least = rebuilt.verdict(routed, Ok(Some(least)), known)?;
        if known.roles || at_least.allows() {
            return Ok(at_least);
        }
        let at_most = rebuilt.verdict(routed, Ok(Some(most)), known)?;
        if at_most.allows() { Err(Unlogged::Roles) } else { Ok(at_least) }
    }

    /// What report-only mode changes for this request, if both policies deny it.
    fn mode_change(&self, line: &RequestLine) -> Option<ReplayOutcome> {
        let (was_on, is_on) = (self.old.policy.is_report_only, self.new.policy.is_report_only);
        match line.was_unenforced() {
            true => (!is_on).then_some(ReplayOutcome::NowEnforced),
            false => (is_on && !was_on).then_some(ReplayOutcome::NowUnenforced),
        }
    }
}
