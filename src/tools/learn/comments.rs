//! The evidence for a route, in words. It has counts and the names of roles, and nothing of a caller.

use std::collections::BTreeMap;

use super::callers::{Callers, Profile, Who};
use super::evidence::{Tally, Thresholds};
use super::pattern::{ParameterKind, Pattern};
use super::rule::{Closure, Requirement, Responses, Rule, Tenancy, highest};
use crate::policy::Roles;
use crate::text::counted;
use crate::tools::diff::change::in_words;
use crate::tools::openapi::text::shown;

const MAX_GROUPS_SHOWN: usize = 6;
/// A role with less than one in this many of the successes may owe them to a fault in the app.
const RARE: u64 = 100;

pub struct Commentator<'a> {
    pub callers: &'a Callers<'a>,
    pub roles: &'a Roles,
    pub thresholds: Thresholds,
    pub log_names: &'a [String],
}

/// What is said about one route.
pub struct Comments {
    pub evidence: String,
    /// Why it is closed or public.
    pub verdict: Option<String>,
    /// Where the evidence and the rule disagree.
    pub reviews: Vec<String>,
}

impl Commentator<'_> {
    /// `tenancy` says which of a caller's roles to name.
    pub fn comments(
        &self,
        pattern: &Pattern,
        responses: &Responses<'_>,
        rule: &Rule,
        tenancy: Option<Tenancy>,
    ) -> Comments {
        let all: Tally = responses.iter().map(|(_, tally)| *tally).collect();
        let more = if all.callers.is_full() { " or more" } else { "" };
        let mut evidence = vec![match self.groups(responses, tenancy, |_, it| it.accepted) {
            Some(groups) => format!(
                "Accepted: {} from {}{more} ({groups}).",
                counted(all.accepted, "request"),
                counted(all.callers.count(), "caller")
            ),
            None => "Accepted: none.".to_owned(),
        }];
        let refused = self.groups(responses, tenancy, |_, it| it.refused);
        evidence.extend(refused.map(|groups| format!("Refused: {groups}.")));
        let redirected = self.groups(responses, tenancy, |_, it| it.redirected);
        evidence.extend(redirected.map(|groups| format!("Redirected: {groups}.")));

        let (verdict, mut reviews) = match rule {
            Rule::Closed(closure) => (Some(self.closure(*closure, &all)), Vec::new()),
            Rule::Public { .. } => {
                let reason = "the app accepted requests without a credential, and refused none";
                (Some(reason.to_owned()), Vec::new())
            }
            Rule::Guarded(requirement) => (None, self.reviews(pattern, responses, requirement)),
        };
        if pattern.has(ParameterKind::StrictId) && !matches!(rule, Rule::Closed(_)) {
            reviews.push(
                "a word in place of the id may be another route, so `when` admits only ids with a digit or an `@`".to_owned(),
            );
        }
        Comments { evidence: evidence.join(" "), verdict, reviews }
    }

    /// Such as `viewer 12, admin 3`, or `None` if `count` gives nothing.
    fn groups(
        &self,
        responses: &Responses<'_>,
        tenancy: Option<Tenancy>,
        count: impl Fn(Who, &Tally) -> u64,
    ) -> Option<String> {
        let mut groups = BTreeMap::<String, u64>::new();
        for (who, tally) in responses.iter().filter(|(who, tally)| count(*who, tally) > 0) {
            *groups.entry(self.group(*who, tenancy)).or_default() += count(*who, tally);
        }
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let texts = groups.iter().map(|(group, count)| format!("{group} {count}"));
        (!groups.is_empty()).then(|| in_words(texts, MAX_GROUPS_SHOWN))
    }

    fn group(&self, who: Who, tenancy: Option<Tenancy>) -> String {
        let Some(caller) = self.callers.profile(who) else {
            return if who == Who::Anonymous { "no credential" } else { "unknown caller" }
                .to_owned();
        };
        let held = tenancy.map_or(Some(caller.likely_roles()), |it| it.roles_of(caller));
        let Some(held) = held else {
            return "non-member".to_owned();
        };
        match Vec::from_iter(highest(self.roles, held).map(|role| shown(&role.name))).join("+") {
            names if !names.is_empty() => names,
            _ if caller.likely_roles().is_empty() || tenancy != Some(Tenancy::None) => {
                "no role".to_owned()
            }
            _ => "no global role".to_owned(),
        }
    }

    fn closure(&self, closure: Closure, all: &Tally) -> String {
        let Thresholds { requests, callers, .. } = self.thresholds;
        let reason = match closure {
            Closure::Thin => &format!(
                "no role has {} from {}, with more accepted than refused",
                counted(requests, "accepted request"),
                counted(callers, "caller")
            ),
            Closure::Redirected => {
                "the app accepted no request; a redirect may lead to a login page, so it does not count"
            }
            Closure::NeverAccepted => "the app accepted no request",
            Closure::UnknownCallers => "the log does not say which roles the callers had",
            Closure::AnonymousOnly => {
                "the app accepted requests without a credential, but may check one that the gate does not read; write `public: true` if anyone may call it"
            }
            Closure::Withheld => {
                "its path has words that may be personal; name those of the API with --literal, or lower --min-callers"
            }
            Closure::Incomplete => {
                "its parameter might take rare paths that were dropped to bound memory"
            }
            Closure::Overlapping => "it would take requests from a route that is kept",
            Closure::Inexpressible => {
                "a route with this path would be invalid, or could tie with another"
            }
        };
        let first = all.first.map(|at| format!(" (see {})", at.in_words(self.log_names)));
        format!("{reason}{}", first.unwrap_or_default())
    }

    fn reviews(
        &self,
        pattern: &Pattern,
        responses: &Responses<'_>,
        rule: &Requirement,
    ) -> Vec<String> {
        let tenancy = Some(rule.tenancy);
        let is_admitted = |who| self.callers.profile(who).is_some_and(|it| rule.admits(it));
        let admitted_where = |is_counted: &dyn Fn(&Profile) -> bool| -> Tally {
            let is_counted =
                |who| is_admitted(who) && self.callers.profile(who).is_some_and(is_counted);
            responses.iter().filter(|(who, _)| is_counted(*who)).map(|(_, tally)| *tally).collect()
        };
        let admitted = admitted_where(&|_| true);
        let mut reviews = Vec::new();

        let left_out = self
            .groups(responses, tenancy, |who, it| if is_admitted(who) { 0 } else { it.accepted });
        reviews.extend(left_out.map(|groups| {
            format!("the route refuses some requests that the app accepted ({groups})")
        }));
        let refused = self
            .groups(responses, tenancy, |who, it| if is_admitted(who) { it.refused } else { 0 });
        reviews.extend(refused.map(|groups| {
            format!("the app refused some requests that the route admits ({groups}), so it checks more than this")
        }));
        if admitted.unenforced > 0 {
            let requests = counted(admitted.unenforced, "request");
            reviews
                .push(format!("the route admits {requests} that the starting policy would refuse"));
        }
        let holds_only = |caller: &Profile, most| {
            rule.tenancy.roles_of(caller).is_some_and(|held| held & most == held)
        };
        let least = self.roles.within(rule.roles).map(|role| (shown(&role.name), role.includes));
        let any_caller =
            rule.roles.is_empty().then(|| ("callers with no role".to_owned(), rule.roles));
        for (name, includes) in least.chain(any_caller) {
            let own = admitted_where(&|caller| holds_only(caller, includes)).accepted;
            if own == 0 {
                reviews.push(format!(
                    "every caller with {name} had other roles too, which may be what counted"
                ));
            } else if own * RARE < admitted.accepted {
                reviews.push(format!(
                    "only {own} of {} accepted requests came from {name}",
                    admitted.accepted
                ));
            }
        }
        for (at, _, name) in pattern.parameters() {
            if admitted_where(&|caller| caller.subject_at == Some(at)).accepted * 2
                > admitted.accepted
            {
                reviews.push(format!(
                    "{{{name}}} was mostly the caller's own subject; consider `when: path.{name} == caller.subject`"
                ));
            }
        }
        reviews
    }
}
