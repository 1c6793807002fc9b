//! The logged paths as a tree of bounded size, with the app's responses at each path.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::callers::Who;
use super::evidence::{Distinct, Observation, Response, Tally, fingerprint};
use super::segments::{Joint, Part};
use super::vocabulary::Vocabulary;
use crate::policy::fold_case;

/// The size of all trees together. A tally counts as one, and takes about 200 bytes.
const MAX_SIZE: usize = 300_000;
const NODE_SIZE: usize = 5;
/// At a place with this many words, a new word gets a branch only when it comes a second time.
const CROWDED: usize = 256;
const RECENT_FINGERPRINTS: usize = 1 << 14;

/// The responses at one path, by method and caller.
pub type Tallies = HashMap<(&'static str, Who), Tally>;

#[derive(Clone, Default)]
pub struct Node {
    pub tallies: Tallies,
    /// At most one for each joint.
    pub forks: Vec<Fork>,
    /// The accepted requests at and below this node.
    pub accepted: u64,
}

/// All that follows a node after one kind of joint.
#[derive(Clone)]
pub struct Fork {
    pub joint: Joint,
    /// By the word in folded case, since two routes cannot differ in case alone.
    pub words: HashMap<Box<str>, Word>,
    /// The values that have the form of an id.
    pub ids: Option<Box<Node>>,
    /// The words for which there was no room.
    pub overflow: Option<Box<Node>>,
    /// Those of them that the app accepted.
    pub overflow_words: Distinct,
    /// Paths below one of the words were dropped, so a parameter here might take them.
    pub has_dropped: bool,
}

#[derive(Clone)]
pub struct Word {
    /// The spelling of most requests, by Boyer and Moore's majority vote.
    pub spelling: Box<str>,
    votes: u64,
    pub node: Node,
}

/// One tree for each catch-all route of the starting policy.
pub struct Forest {
    pub trees: Vec<Node>,
    size: usize,
    /// Fingerprints of the words and paths that were last turned away.
    recent: Vec<u64>,
    pub has_dropped: bool,
}

impl Forest {
    pub fn new(trees: usize) -> Self {
        let trees = vec![Node::default(); trees];
        Self { trees, size: 0, recent: vec![0; RECENT_FINGERPRINTS], has_dropped: false }
    }

    pub fn insert(
        &mut self,
        tree: usize,
        parts: &[Part<'_>],
        key: (&'static str, Who),
        seen: Observation,
        vocabulary: &Vocabulary,
    ) {
        let Some(mut node) = self.trees.get_mut(tree) else { return };
        let accepted = u64::from(seen.response == Response::Accepted);
        // Once paths are being dropped, building one that never comes again would only cost time.
        if self.has_dropped && node.lacks_branch(parts) {
            let path = parts.iter().fold(tree as u64, |before, part| {
                fingerprint((before, part.joint, if part.is_id { "" } else { part.text }))
            });
            if !came_recently(&mut self.recent, path) {
                return node.note_dropped(parts, accepted);
            }
        }
        for part in parts {
            node.accepted += accepted;
            let fork = node.fork(part.joint);
            let child = if part.is_id {
                &mut **fork.ids.get_or_insert_default()
            } else {
                let word = fold_case(part.text);
                // A tenant is merged in the end, so a branch for each would only crowd others out.
                let is_own_tenant = || seen.tenant == Some(fingerprint(part.text));
                let has_room = fork.words.len() < CROWDED
                    || fork.words.contains_key(&*word)
                    || vocabulary.has(&word)
                    || (!is_own_tenant() && came_recently(&mut self.recent, fingerprint(&*word)));
                if has_room { fork.word(&word, part.text) } else { fork.overflow(&word, accepted) }
            };
            self.size += NODE_SIZE * usize::from(child.is_empty());
            node = child;
        }
        node.accepted += accepted;
        let tally = node.tallies.entry(key).or_default();
        self.size += usize::from(tally.first.is_none());
        tally.add(seen);
        if self.size > MAX_SIZE {
            self.shrink_to(MAX_SIZE / 2, vocabulary);
        }
    }

    pub fn shrink_by_half(&mut self, vocabulary: &Vocabulary) {
        self.shrink_to(self.size / 2, vocabulary);
    }

    /// Merges the rarest words of crowded places, and drops the rarest paths if that is not enough.
    fn shrink_to(&mut self, size: usize, vocabulary: &Vocabulary) {
        let widest = self.trees.iter().map(Node::most_words).max().unwrap_or(0);
        let mut limits = [CROWDED, CROWDED / 4, CROWDED / 16].into_iter().filter(|it| *it < widest);
        let mut rare = 0;
        while self.size > size {
            if let Some(limit) = limits.next() {
                self.trees.iter_mut().for_each(|tree| tree.keep_frequent_words(limit, vocabulary));
            } else {
                self.trees.iter_mut().for_each(|tree| _ = tree.drop_rare(rare));
                (rare, self.has_dropped) = (rare * 2 + 1, true);
            }
            self.size = self.trees.iter().map(|tree| tree.size() - NODE_SIZE).sum();
        }
    }
}

fn came_recently(recent: &mut [u64], fingerprint: u64) -> bool {
    let slot = recent.get_mut(fingerprint as usize % RECENT_FINGERPRINTS);
    slot.is_some_and(|slot| std::mem::replace(slot, fingerprint) == fingerprint)
}

impl Node {
    fn is_empty(&self) -> bool {
        self.tallies.is_empty() && self.forks.is_empty()
    }

    fn fork(&mut self, joint: Joint) -> &mut Fork {
        let at = self.forks.iter().position(|fork| fork.joint == joint).unwrap_or(self.forks.len());
        if at == self.forks.len() {
            // Most nodes have one fork, and a first push would make room for four.
            self.forks.reserve_exact(1);
            self.forks.push(Fork {
                joint,
                words: HashMap::default(),
                ids: None,
                overflow: None,
                overflow_words: Distinct::default(),
                has_dropped: false,
            });
        }
        #[allow(clippy::indexing_slicing, reason = "the fork was found or has just been added")]
        &mut self.forks[at]
    }

    /// Whether the path needs a new branch. A word at a crowded place does not: it is merged with others.
    fn lacks_branch(&self, parts: &[Part<'_>]) -> bool {
        let Some((part, rest)) = parts.split_first() else { return false };
        let Some(fork) = self.forks.iter().find(|fork| fork.joint == part.joint) else {
            return true;
        };
        let word = || fork.words.get(&*fold_case(part.text)).map(|word| &word.node);
        match if part.is_id { fork.ids.as_deref() } else { word() } {
            Some(child) => child.lacks_branch(rest),
            None => part.is_id || fork.words.len() < CROWDED,
        }
    }

    /// Leaves the marks that [`Self::drop_rare`] would, had the path been added.
    fn note_dropped(&mut self, parts: &[Part<'_>], accepted: u64) {
        self.accepted += accepted;
        let Some((part, rest)) = parts.split_first() else { return };
        let Some(fork) = self.forks.iter_mut().find(|fork| fork.joint == part.joint) else {
            return;
        };
        fork.has_dropped |= !part.is_id;
        let child = match part.is_id {
            true => fork.ids.as_deref_mut(),
            false => fork.words.get_mut(&*fold_case(part.text)).map(|word| &mut word.node),
        };
        child.into_iter().for_each(|child| child.note_dropped(rest, accepted));
    }

    fn children(&self) -> impl Iterator<Item = &Node> {
        self.forks.iter().flat_map(|fork| {
            let words = fork.words.values().map(|word| &word.node);
            words.chain(fork.ids.as_deref()).chain(fork.overflow.as_deref())
        })
    }

    fn size(&self) -> usize {
        NODE_SIZE + self.tallies.len() + self.children().map(Self::size).sum::<usize>()
    }

    /// The words of the most crowded place at or below this node.
    fn most_words(&self) -> usize {
        let own = self.forks.iter().map(|fork| fork.words.len());
        own.chain(self.children().map(Self::most_words)).max().unwrap_or(0)
    }

    /// Calls `visit` with each tally at and below this node, and a fingerprint of its operation: the
    /// method, and the path from here on.
    pub fn for_each_tally(&self, visit: &mut impl FnMut(u64, Who, &Tally)) {
        self.visit_below(0, visit);
    }

    fn visit_below(&self, path: u64, visit: &mut impl FnMut(u64, Who, &Tally)) {
        for ((method, who), tally) in &self.tallies {
            visit(fingerprint((path, method)), *who, tally);
        }
        for fork in &self.forks {
            let words = fork.words.iter().map(|(text, word)| (&**text, &word.node));
            let values = fork.ids.iter().chain(&fork.overflow).map(|node| ("", &**node));
            for (text, child) in words.chain(values) {
                child.visit_below(fingerprint((path, fork.joint, text)), visit);
            }
        }
    }

    pub fn merge(&mut self, other: Self) {
        if self.is_empty() {
            *self = other;
            return;
        }
        self.accepted += other.accepted;
        for (key, tally) in other.tallies {
            self.tallies.entry(key).or_default().merge(&tally);
        }
        other.forks.into_iter().for_each(|fork| self.fork(fork.joint).merge(fork));
    }

    fn keep_frequent_words(&mut self, limit: usize, vocabulary: &Vocabulary) {
        for fork in &mut self.forks {
            if fork.words.len() > limit {
                let mut words: Vec<_> =
                    fork.words.extract_if(|it, _| !vocabulary.has(it)).collect();
                words.sort_unstable_by(|(a, one), (b, other)| {
                    (Reverse(one.node.accepted), a).cmp(&(Reverse(other.node.accepted), b))
                });
                for (text, word) in words.drain(limit.min(words.len())..) {
                    fork.overflow(&text, word.node.accepted).merge(word.node);
                }
                fork.words.extend(words);
                fork.words.shrink_to_fit();
            }
            let words = fork.words.values_mut().map(|word| &mut word.node);
            let children = words.chain(fork.ids.as_deref_mut()).chain(fork.overflow.as_deref_mut());
            children.for_each(|child| child.keep_frequent_words(limit, vocabulary));
        }
    }

    /// Drops each path with at most `rare` accepted requests. Returns whether there was one.
    fn drop_rare(&mut self, rare: u64) -> bool {
        let is_rare = self.tallies.values().map(|tally| tally.accepted).sum::<u64>() <= rare;
        let mut has_dropped = is_rare && !std::mem::take(&mut self.tallies).is_empty();
        for fork in &mut self.forks {
            fork.words.retain(|_, word| {
                fork.has_dropped |= word.node.drop_rare(rare);
                !word.node.is_empty()
            });
            fork.words.shrink_to_fit();
            fork.has_dropped |= fork.overflow.as_mut().is_some_and(|node| node.drop_rare(rare));
            has_dropped |= fork.ids.as_mut().is_some_and(|node| node.drop_rare(rare));
            has_dropped |= fork.has_dropped;
            fork.ids.take_if(|node| node.is_empty());
            fork.overflow.take_if(|node| node.is_empty());
        }
        self.forks.retain(|it| !it.words.is_empty() || it.ids.is_some() || it.overflow.is_some());
        has_dropped
    }
}

impl Fork {
    fn word(&mut self, folded: &str, spelling: &str) -> &mut Node {
        let new = || Word { spelling: spelling.into(), votes: 0, node: Node::default() };
        let word = self.words.entry(folded.into()).or_insert_with(new);
        word.vote(spelling, 1);
        &mut word.node
    }

    fn overflow(&mut self, word: &str, accepted: u64) -> &mut Node {
        if accepted > 0 {
            self.overflow_words.insert(fingerprint(word));
        }
        self.overflow.get_or_insert_default()
    }

    fn merge(&mut self, other: Self) {
        for (text, word) in other.words {
            match self.words.get_mut(&text) {
                Some(own) => {
                    own.vote(&word.spelling, word.votes);
                    own.node.merge(word.node);
                }
                None => drop(self.words.insert(text, word)),
            }
        }
        for (own, other) in [(&mut self.ids, other.ids), (&mut self.overflow, other.overflow)] {
            if let Some(node) = other {
                own.get_or_insert_default().merge(*node);
            }
        }
        self.overflow_words.merge(&other.overflow_words);
        self.has_dropped |= other.has_dropped;
    }
}

impl Word {
    fn vote(&mut self, spelling: &str, votes: u64) {
        if *self.spelling == *spelling {
            self.votes += votes;
            return;
        }
        if votes > self.votes {
            self.spelling = spelling.into();
        }
        self.votes = self.votes.abs_diff(votes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tools::learn::evidence::LogPosition;

    const ROUNDS: u64 = 5000;

    /// Each random path comes twice, so that its words pass a crowded place.
    fn flooded(word: impl Fn(&mut fastrand::Rng) -> String) -> Forest {
        let (mut forest, vocabulary) = (Forest::new(1), Vocabulary::new(&[]));
        let mut random = fastrand::Rng::with_seed(1);
        let seen = Observation {
            response: Response::Accepted,
            caller: 1,
            tenant: None,
            was_unenforced: false,
            position: LogPosition { log: 0, line: 1 },
        };
        for _ in 0..ROUNDS {
            let words = Vec::from_iter((0..24).map(|_| word(&mut random)));
            let part = |text| Part { joint: Joint::Slash, text, is_id: false };
            let parts = Vec::from_iter(words.iter().map(|it| part(it.as_str())));
            for parts in [&parts[..], &parts[..], &[part("frequent")]] {
                forest.insert(0, parts, ("GET", Who::Anonymous), seen, &vocabulary);
            }
        }
        assert!(forest.trees[0].size() <= MAX_SIZE + NODE_SIZE);
        assert_eq!(forest.trees[0].forks[0].words["frequent"].node.accepted, ROUNDS);
        forest
    }

    #[test]
    fn many_different_words_are_merged_and_no_request_is_lost() {
        let forest = flooded(|random| format!("w{}", random.u32(..)));
        let mut accepted = 0;
        forest.trees[0].for_each_tally(&mut |_, _, tally| accepted += tally.accepted);
        assert_eq!((accepted, forest.has_dropped), (3 * ROUNDS, false));
    }

    #[test]
    fn many_combinations_of_few_words_are_dropped_and_that_is_recorded() {
        let forest = flooded(|random| format!("w{}", random.u32(..4)));
        assert!(forest.has_dropped && forest.trees[0].forks[0].has_dropped);
    }
}
