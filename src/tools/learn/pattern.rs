//! The path of a drafted route.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::segments::Joint;

/// Everything that a path pattern, YAML or a terminal could act on.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'$');

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ParameterKind {
    Tenant,
    Id,
    /// An id that must have a digit or an `@`, because words at its place belong to other routes.
    StrictId,
    Name,
    /// Words that may be personal, and are too few to show that this is a parameter.
    Withheld,
    /// Paths that this parameter would take were dropped to bound memory.
    Incomplete,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Piece {
    Word(Box<str>),
    Parameter(ParameterKind),
}

/// A path below the prefix of a catch-all route.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern(pub Vec<(Joint, Piece)>);

impl Pattern {
    pub fn position(&self, kind: ParameterKind) -> Option<usize> {
        self.0.iter().position(|(_, piece)| *piece == Piece::Parameter(kind))
    }

    pub fn has(&self, kind: ParameterKind) -> bool {
        self.position(kind).is_some()
    }

    /// `user:{name}` would tie with `{id}:cancel`, since a request can match both.
    pub fn has_parameter_after_colon(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, (Joint::Colon, Piece::Parameter(_))))
    }

    /// Each parameter's position, kind and name: `tenant`, `id`, `id2`, `name` and so on.
    pub fn parameters(&self) -> Vec<(usize, ParameterKind, String)> {
        let mut stems = Vec::new();
        let parameters = self.0.iter().enumerate().filter_map(|(at, (_, piece))| {
            let Piece::Parameter(kind) = *piece else { return None };
            let stem = match kind {
                ParameterKind::Tenant => "tenant",
                ParameterKind::Id | ParameterKind::StrictId | ParameterKind::Incomplete => "id",
                ParameterKind::Name | ParameterKind::Withheld => "name",
            };
            stems.push(stem);
            Some(match stems.iter().filter(|earlier| **earlier == stem).count() {
                1 => (at, kind, stem.to_owned()),
                count => (at, kind, format!("{stem}{count}")),
            })
        });
        parameters.collect()
    }

    /// As a policy writes it.
    pub fn text(&self, prefix: &str) -> String {
        let mut names = self.parameters().into_iter().map(|(_, _, name)| format!("{{{name}}}"));
        self.spell(prefix, |_| names.next().unwrap_or_default())
    }

    /// A path that matches, with made-up values.
    pub fn sample(&self, prefix: &str, tenant: &str) -> String {
        self.spell(prefix, |kind| match kind {
            ParameterKind::Tenant => utf8_percent_encode(tenant, ESCAPED).to_string(),
            ParameterKind::Id | ParameterKind::StrictId | ParameterKind::Incomplete => "1".into(),
            ParameterKind::Name | ParameterKind::Withheld => "sample-1".into(),
        })
    }

    fn spell(&self, prefix: &str, mut parameter: impl FnMut(ParameterKind) -> String) -> String {
        let pieces = self.0.iter().map(|(joint, piece)| match piece {
            Piece::Word(word) => joint.join(&utf8_percent_encode(word, ESCAPED).to_string()),
            Piece::Parameter(kind) => joint.join(&parameter(*kind)),
        });
        let path = prefix.to_owned() + &pieces.collect::<String>();
        if path.is_empty() { "/".to_owned() } else { path }
    }
}

/// If a request could match both paths and `one` would take it: the segment at which `one` wins.
pub fn wins_at(one: &str, other: &str) -> Option<usize> {
    let rank = |segment: &str| match segment.find('{') {
        _ if segment == "**" => 0,
        Some(0) if segment.find('}') == Some(segment.len() - 1) => 1,
        Some(_) => 2,
        None => 3,
    };
    let [mut own, mut others] = [one, other].map(|path| path.split_terminator('/').skip(1));
    let (mut at, mut winner) = (0, None);
    loop {
        let (own, other) = match (own.next(), others.next()) {
            (_, Some("**")) => return winner.unwrap_or(Some(at)),
            (Some("**"), _) | (None, None) => return winner.flatten(),
            (Some(own), Some(other)) => (own, other),
            (None, Some(_)) | (Some(_), None) => return None,
        };
        match (rank(own), rank(other)) {
            (3, 3) if !own.eq_ignore_ascii_case(other) => return None,
            (own, other) if own != other => _ = winner.get_or_insert((own > other).then_some(at)),
            _ => {}
        }
        at += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_have_different_names_and_words_are_escaped() {
        let pattern = Pattern(vec![
            (Joint::Slash, Piece::Word("${a} \"b\"".into())),
            (Joint::Slash, Piece::Parameter(ParameterKind::Id)),
            (Joint::Slash, Piece::Parameter(ParameterKind::Id)),
            (Joint::Colon, Piece::Word("cancel".into())),
        ]);
        assert_eq!(pattern.text("/v1"), "/v1/$%7Ba%7D%20%22b%22/{id}/{id2}:cancel");
        assert_eq!(Pattern::default().sample("", "t"), "/");
    }

    #[test]
    fn the_more_specific_of_two_overlapping_paths_wins() {
        for (one, other, expected) in [
            ("/a/b", "/a/{x}", Some(1)),
            ("/a/{x}", "/a/b", None),
            ("/a/{x}", "/{y}/b", Some(0)),
            ("/a/{x}:go", "/a/{x}", Some(1)),
            ("/a/b", "/A/**", Some(1)),
            ("/{x}/b", "/a/**", None),
            ("/a/b", "/c/{x}", None),
            ("/a/b/c", "/a/{x}", None),
        ] {
            assert_eq!(wins_at(one, other), expected, "{one} {other}");
        }
    }
}
