//! The templates at one place of the path tree, indexed so that thousands cost little more than one.

use std::collections::BTreeMap;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::policy::template;

/// Values by template. Templates and segments are in folded case.
#[derive(Debug)]
pub(super) struct Templates<T> {
    all: Vec<(String, T)>,
    /// Positions in `all`, by template.
    positions: BTreeMap<String, usize>,
    /// Positions in `all`, by the text before the first hole and then by the text after the last.
    by_affixes: HashMap<Box<str>, HashMap<Box<str>, Vec<usize>>>,
    /// Each pair of lengths that those texts have.
    affix_lengths: Vec<(usize, usize)>,
}

impl<T> Default for Templates<T> {
    fn default() -> Self {
        Self {
            all: Vec::new(),
            positions: BTreeMap::new(),
            by_affixes: HashMap::default(),
            affix_lengths: Vec::new(),
        }
    }
}

impl<T: Default> Templates<T> {
    pub fn entry(&mut self, template: &str) -> Option<&mut T> {
        let (prefix, suffix) = template::affixes(template)?;
        if !self.affix_lengths.contains(&(prefix.len(), suffix.len())) {
            self.affix_lengths.push((prefix.len(), suffix.len()));
        }
        let listed =
            self.by_affixes.entry(prefix.into()).or_default().entry(suffix.into()).or_default();
        let at = *self.positions.entry(template.to_owned()).or_insert_with(|| {
            listed.push(self.all.len());
            self.all.push((template.to_owned(), T::default()));
            self.all.len() - 1
        });
        self.all.get_mut(at).map(|(_, value)| value)
    }

    /// The values of the templates that tie with `template`.
    pub fn tying_with(&self, template: &str) -> impl Iterator<Item = &T> {
        let overlapping = template::overlapping(&self.positions, template);
        let tying = overlapping.filter(move |(other, _)| template::ties(other, template));
        tying.filter_map(|(_, at)| self.all.get(*at)).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.all.iter().map(|(template, value)| (template.as_str(), value))
    }

    /// The values of the templates that match `segment`, the most specific first.
    pub fn matching(&self, segment: &str) -> impl Iterator<Item = &T> + use<'_, T> {
        let listed = self.affix_lengths.iter().filter_map(|(prefix, suffix)| {
            let suffix = segment.get(segment.len().checked_sub(*suffix)?..)?;
            self.by_affixes.get(segment.get(..*prefix)?)?.get(suffix)
        });
        let candidates = listed.flatten().filter_map(|at| self.all.get(*at));
        let mut found: SmallVec<[_; 4]> =
            candidates.filter(|(template, _)| template::matches(template, segment)).collect();
        found.sort_by_key(|(template, _)| std::cmp::Reverse(template::text_length(template)));
        found.into_iter().map(|(_, value)| value)
    }
}
