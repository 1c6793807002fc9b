//! Decides which words of the logged paths are values, and merges those into parameters.

use foldhash::HashMap;

use super::callers::{Callers, Who};
use super::evidence::{MAX_DISTINCT, Tally, Thresholds};
use super::pattern::{ParameterKind, Pattern, Piece};
use super::segments::Joint;
use super::tree::{Fork, Node, Tallies, Word};
use super::vocabulary::{Context, Vocabulary};
use crate::policy::RoleSet;

/// This many items of a collection, each with one caller or tenant, show that they are names.
const MIN_OWNED_NAMES: u64 = 3;
/// A word is stricter than its siblings if chance explains its callers less often than this.
const SIGNIFICANCE: f64 = 0.001;

/// The roles of a caller. `None` is a request without a credential, which ranks lowest.
type Rank = Option<RoleSet>;

/// Numbers of requests by rank, for the fingerprint of each method and path below a branch.
type ByOperation = HashMap<u64, HashMap<Rank, u64>>;

pub struct Generalizer<'a> {
    pub callers: &'a Callers<'a>,
    pub vocabulary: &'a Vocabulary,
    pub thresholds: Thresholds,
}

/// How the paths below one branch were used.
#[derive(Default)]
struct Usage {
    total: Tally,
    by_rank: HashMap<Rank, Tally>,
    /// For each operation, the ranks that were accepted, and those that were not.
    accepted: ByOperation,
    not_accepted: ByOperation,
    without_caller: u64,
    /// The accepted requests of callers who are a member of the tenant that the branch names.
    by_members: u64,
    /// The accepted requests of callers who have other tenants only.
    by_outsiders: u64,
}

/// A word, with all that is known of it.
struct Candidate {
    word: Word,
    usage: Usage,
    is_common: bool,
    /// The user named it with `--literal`.
    is_literal: bool,
    /// It is some caller's subject or tenant.
    is_known_name: bool,
    /// Enough callers used it that it belongs to none of them.
    is_shared: bool,
}

/// One place in a path, with all the words that were seen there.
struct Place {
    context: Context,
    /// It follows a parameter inside a segment, as `cancel` does in `{id}:cancel`.
    is_suffix: bool,
    has_ids: bool,
    has_tenants: bool,
    /// The words are values, so that others like them are to be expected.
    has_names: bool,
    /// For each rank, the accepted requests and the number of words that had any.
    pooled: HashMap<Rank, (u64, u64)>,
    /// What all the values accepted together.
    accepted: ByOperation,
}

enum Disposition {
    Literal,
    Value,
    Withheld,
}

impl Generalizer<'_> {
    /// Each pattern that `tree` reduces to, with its responses. `context` is that of the tree's root.
    pub fn patterns(&self, tree: Node, context: Context) -> Vec<(Pattern, Tallies)> {
        let mut found = Vec::new();
        self.walk(tree, context, &mut Pattern::default(), &mut found);
        found.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
        found
    }

    fn walk(
        &self,
        node: Node,
        context: Context,
        path: &mut Pattern,
        found: &mut Vec<(Pattern, Tallies)>,
    ) {
        if !node.tallies.is_empty() {
            found.push((path.clone(), node.tallies));
        }
        for fork in node.forks {
            let joint = fork.joint;
            for (piece, child) in self.branches(fork, context, path) {
                let context = match &piece {
                    Piece::Word(word) => Context::after(word),
                    Piece::Parameter(_) => Context::Parameter,
                };
                path.0.push((joint, piece));
                self.walk(child, context, path, found);
                path.0.pop();
            }
        }
    }

    fn branches(&self, mut fork: Fork, context: Context, path: &Pattern) -> Vec<(Piece, Node)> {
        let at = path.0.len();
        let mut words = Vec::from_iter(std::mem::take(&mut fork.words));
        words.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
        let candidates =
            words.into_iter().map(|(text, word)| self.candidate(&text, word, context, at));
        let candidates: Vec<Candidate> = candidates.collect();
        let place = self.place(&fork, context, &candidates);
        // If many words refuse a role, the app checks who owns each, and they are names all the same.
        let refusing =
            candidates.iter().filter(|it| self.refuses_what_siblings_accept(it, &place)).count();
        let refusals_stand_out = refusing <= 2.max(candidates.len() / 8);

        let mut branches = Vec::new();
        let (mut values, mut withheld) = (fork.ids.map(|ids| *ids), None::<Node>);
        if let Some(overflow) = fork.overflow {
            let merged = if place.has_names { &mut values } else { &mut withheld };
            merged.get_or_insert_default().merge(*overflow);
        }
        for candidate in candidates {
            let disposition = self.disposition(&candidate, &place, refusals_stand_out);
            let Word { spelling, node, .. } = candidate.word;
            match disposition {
                Disposition::Literal => branches.push((Piece::Word(spelling), node)),
                Disposition::Value => values.get_or_insert_default().merge(node),
                Disposition::Withheld => withheld.get_or_insert_default().merge(node),
            }
        }
        // A scanner's guesses, which had no credential and were refused, need no protection.
        let withheld = withheld.filter(|node| {
            node.accepted > 0 || self.usage(node, at).by_rank.keys().any(Option::is_some)
        });
        if let Some(values) = values {
            let is_tenant = self.usage(&values, at).follows_tenant();
            let kind = if is_tenant && !path.has(ParameterKind::Tenant) {
                ParameterKind::Tenant
            } else if fork.has_dropped {
                ParameterKind::Incomplete
            } else if withheld.is_some() || (place.has_ids && context == Context::Namespace) {
                ParameterKind::StrictId
            } else if place.has_ids {
                ParameterKind::Id
            } else if context == Context::Namespace {
                // Here a name would take every part of the API that the logs do not show.
                ParameterKind::Withheld
            } else {
                ParameterKind::Name
            };
            branches.push((Piece::Parameter(kind), values));
        }
        branches.extend(withheld.map(|node| (Piece::Parameter(ParameterKind::Withheld), node)));
        branches
    }

    fn usage(&self, node: &Node, at: usize) -> Usage {
        let mut usage = Usage::default();
        node.for_each_tally(&mut |operation, who, tally| {
            usage.total.merge(tally);
            let profile = self.callers.profile(who);
            if who != Who::Unknown {
                let rank = profile.map(|it| it.likely_roles());
                usage.by_rank.entry(rank).or_default().merge(tally);
                add_requests(&mut usage.accepted, operation, rank, tally.accepted);
                add_requests(&mut usage.not_accepted, operation, rank, tally.not_accepted());
            }
            match profile {
                None => usage.without_caller += tally.accepted,
                Some(it) if it.roles_at(at).is_some() => usage.by_members += tally.accepted,
                Some(it) if it.enters_any_tenant || it.in_own_tenant.is_none() => {}
                Some(_) => usage.by_outsiders += tally.accepted,
            }
        });
        usage
    }

    fn candidate(&self, folded: &str, word: Word, context: Context, at: usize) -> Candidate {
        let (usage, is_common) = (self.usage(&word.node, at), self.vocabulary.has(folded));
        // All requests without a credential may come from one proxy or one probe.
        let is_open_page = usage.without_caller >= self.thresholds.requests
            && !matches!(context, Context::Collection | Context::PrivateCollection);
        Candidate {
            is_common,
            is_literal: self.vocabulary.is_literal(folded),
            is_known_name: !is_common && self.callers.names.has(folded),
            is_shared: usage.total.callers.count() >= self.thresholds.callers || is_open_page,
            word,
            usage,
        }
    }

    fn place(&self, fork: &Fork, context: Context, candidates: &[Candidate]) -> Place {
        let has_ids = fork.ids.as_ref().is_some_and(|ids| ids.accepted > 0);
        let uncommon =
            || candidates.iter().filter(|it| !it.is_common && it.usage.total.accepted > 0);
        let count = |is_counted: &dyn Fn(&Candidate) -> bool| {
            uncommon().filter(|it| is_counted(it)).count() as u64
        };
        // An organization may be called `default`, but none decides what `/admin` or `/orders/export` is.
        let counts_common_words = context != Context::Namespace && !has_ids;
        let has_tenants = candidates.iter().any(|it| {
            it.usage.follows_tenant() && !it.is_literal && (!it.is_common || counts_common_words)
        });

        let (overflow, enough) = (fork.overflow_words.count(), self.thresholds.variety);
        let variety = count(&|_| true) + overflow;
        let everyone: Tally = uncommon().map(|it| &it.usage.total).collect();
        let is_owned = |it: &Candidate| {
            let Tally { callers, tenants, .. } = &it.usage.total;
            (callers.count() == 1 && everyone.callers.count() > 1)
                || (tenants.count() == 1 && everyone.tenants.count() > 1)
        };
        let is_slug = |it: &Candidate| it.word.spelling.matches('-').count() >= 2;
        let looks_varied =
            count(&|it| is_owned(it) || !it.is_shared || is_slug(it)) + overflow >= enough;
        let has_names = has_tenants
            || match context {
                Context::Namespace => false,
                _ if count(&|it| it.is_known_name) >= 2 || looks_varied => true,
                // Beside ids, a few words are more likely to be actions than names.
                _ if has_ids => false,
                Context::PrivateCollection => variety >= MIN_OWNED_NAMES.min(enough),
                Context::Collection => variety >= enough || count(&is_owned) >= MIN_OWNED_NAMES,
                Context::OtherWord => variety >= MAX_DISTINCT,
                Context::Parameter => false,
            };

        let mut pooled = HashMap::<Rank, (u64, u64)>::default();
        let ids = fork.ids.iter().chain(&fork.overflow).map(|node| self.usage(node, usize::MAX));
        let ids: Vec<Usage> = ids.collect();
        // The ids stand for many words, so a rank that they accept is not confined to one word.
        let usages = uncommon().map(|it| (&it.usage, 1)).chain(ids.iter().map(|it| (it, 2)));
        let mut accepted = ByOperation::default();
        for (usage, weight) in usages {
            for (operation, ranks) in &usage.accepted {
                ranks
                    .iter()
                    .for_each(|(rank, it)| add_requests(&mut accepted, *operation, *rank, *it));
            }
            for (rank, tally) in usage.accepted_ranks() {
                let (requests, words) = pooled.entry(rank).or_default();
                (*requests, *words) = (*requests + tally.accepted, *words + weight);
            }
        }
        let is_suffix = fork.joint != Joint::Slash && context == Context::Parameter;
        Place { context, is_suffix, has_ids, has_tenants, has_names, pooled, accepted }
    }

    fn disposition(&self, it: &Candidate, place: &Place, refusals_stand_out: bool) -> Disposition {
        let is_namespace = place.context == Context::Namespace;
        let is_collection =
            matches!(place.context, Context::Collection | Context::PrivateCollection);
        let is_private = place.context == Context::PrivateCollection;
        if it.is_literal {
            return Disposition::Literal;
        }
        if place.has_tenants && it.usage.follows_tenant() && !(it.is_common && is_namespace) {
            return Disposition::Value;
        }
        if it.is_common {
            return Disposition::Literal;
        }
        if !place.has_names {
            // A service may be named after the part of the API that it calls.
            let may_be_shown = match place.context {
                Context::Namespace => it.is_shared,
                _ if it.is_known_name => false,
                Context::PrivateCollection => false,
                _ => it.is_shared || place.is_suffix,
            };
            let has_digit = it.word.spelling.contains(|letter: char| letter.is_ascii_digit());
            return match may_be_shown {
                true => Disposition::Literal,
                false if place.has_ids && has_digit => Disposition::Value,
                false => Disposition::Withheld,
            };
        }
        let is_own_route = if it.is_known_name {
            false
        } else if place.has_tenants {
            it.is_shared && !is_collection
        } else {
            let is_subresource = place.context == Context::Parameter
                && it.usage.total.is_enough(self.thresholds)
                && it.usage.total.tenants.count() > 1;
            let may_be_shown = match is_private {
                true => refusals_stand_out && it.is_shared,
                false => refusals_stand_out || it.is_shared,
            };
            (may_be_shown && self.refuses_what_siblings_accept(it, place))
                || (it.is_shared
                    && (is_subresource || it.is_stricter(place) || self.is_looser(it, place)))
        };
        if is_own_route { Disposition::Literal } else { Disposition::Value }
    }

    /// Whether it is in use, and refused an operation to a rank that a parameter here would admit.
    fn refuses_what_siblings_accept(&self, it: &Candidate, place: &Place) -> bool {
        let up_to = |accepted: &ByOperation, operation: &u64, most: Rank| -> u64 {
            let ranks = accepted.get(operation).into_iter().flatten();
            ranks.filter(|(rank, _)| is_at_most(**rank, most)).map(|(_, requests)| requests).sum()
        };
        it.usage.total.accepted > 0
            && it.usage.not_accepted.iter().any(|(operation, ranks)| {
                ranks.keys().any(|rank| {
                    up_to(&it.usage.accepted, operation, *rank) == 0
                        && up_to(&place.accepted, operation, *rank) >= self.thresholds.requests
                })
            })
    }

    /// Whether it accepted callers who rank below all that its siblings accepted. As a value, it
    /// would open the siblings to them.
    fn is_looser(&self, it: &Candidate, place: &Place) -> bool {
        let is_accepted_elsewhere = |own: Rank| {
            place.pooled.iter().any(|(rank, (_, words))| {
                let is_own_too = it.usage.by_rank.get(rank).is_some_and(|it| it.accepted > 0);
                is_at_most(*rank, own) && *words > u64::from(is_own_too)
            })
        };
        let only_here = it.usage.accepted_ranks().filter(|(rank, _)| !is_accepted_elsewhere(*rank));
        only_here.map(|(_, tally)| tally.accepted).sum::<u64>() >= self.thresholds.requests
    }
}

impl Usage {
    fn follows_tenant(&self) -> bool {
        self.by_members > 0 && self.by_members >= self.by_outsiders
    }

    fn accepted_ranks(&self) -> impl Iterator<Item = (Rank, &Tally)> {
        self.by_rank.iter().filter(|(_, it)| it.accepted > 0).map(|(rank, tally)| (*rank, tally))
    }

    /// Whether a caller of this rank or a lower one was accepted.
    fn admits(&self, rank: Rank) -> bool {
        self.accepted_ranks().any(|(accepted, _)| is_at_most(accepted, rank))
    }
}

impl Candidate {
    /// Whether the lower ranks that use its siblings are too absent here for chance.
    fn is_stricter(&self, place: &Place) -> bool {
        let requests = |is_counted: &dyn Fn(Rank) -> bool| {
            let counted = place.pooled.iter().filter(|(rank, _)| is_counted(**rank));
            counted.map(|(_, (requests, _))| *requests).sum::<u64>() as f64
        };
        let share = requests(&|rank| self.usage.admits(rank)) / requests(&|_| true);
        let own: u64 = self.usage.accepted_ranks().map(|(_, tally)| tally.accepted).sum();
        share.powf(own as f64) < SIGNIFICANCE
    }
}

fn add_requests(all: &mut ByOperation, operation: u64, rank: Rank, requests: u64) {
    if requests > 0 {
        *all.entry(operation).or_default().entry(rank).or_default() += requests;
    }
}

fn is_at_most(rank: Rank, other: Rank) -> bool {
    match (rank, other) {
        (None, _) => true,
        (Some(_), None) => false,
        (Some(roles), Some(others)) => roles & others == roles,
    }
}
