//! From a spec's path to a route's pattern. Where none fits exactly, the pattern is wider than the
//! path, so that its rule applies to every request of the operation.

use super::syntax::{Extent, SpecPath, Token};
use super::text::{identifier, shown};
use crate::policy::template::{self, HOLE};
use crate::policy::{PathOptions, PathPattern, RequestPath, fold_case};

/// The most that a pattern may have.
const MAX_SEGMENTS: usize = 128;

/// One segment of a pattern.
#[derive(Clone, Debug)]
pub struct Piece {
    /// As written, with [`HOLE`] for each of `names`.
    written: String,
    names: Vec<String>,
    /// As compared: decoded and without letter case.
    shape: String,
    /// A parameter that stands in for a segment which matches only some values.
    is_stand_in: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Template {
    pieces: Vec<Piece>,
    takes_rest: bool,
    /// The segment at which a parameter that takes slashes begins.
    spans_from: Option<usize>,
    /// Why the pattern also matches requests that are not the operation's.
    pub excess: Option<String>,
    /// Why no route can serve the operation.
    pub flaw: Option<String>,
}

/// A pattern without names and letter case: its segments, and whether it ends in `**`.
pub type Shape = (Vec<String>, bool);

impl Template {
    pub fn of(path: &SpecPath) -> Self {
        let mut template = Self::default();
        for (at, segment) in path.segments.iter().enumerate() {
            if at == MAX_SEGMENTS {
                template.flaw(format!("the gate refuses a path of over {MAX_SEGMENTS} segments"));
                template.takes_rest = true;
                break;
            }
            if segment.iter().any(|token| token.extent() != Extent::WithinSegment) {
                template.push_spanning(segment, at + 1 == path.segments.len());
                break;
            }
            template.push(segment);
        }
        if path.has_query {
            template.excess.get_or_insert_with(|| "a route cannot match on a query".to_owned());
        }
        template
    }

    fn push(&mut self, segment: &[Token]) {
        if segment.is_empty() {
            return self.flaw("the gate refuses a path with `//`".to_owned());
        }
        let piece = Piece::of(segment).unwrap_or_else(|| {
            self.flaw(format!("no route can name the segment `{}`", spelled(segment)));
            Piece::stand_in(first_name(segment))
        });
        self.pieces.push(piece);
    }

    /// A route takes several segments only at its end, so what follows them cannot be matched.
    fn push_spanning(&mut self, segment: &[Token], is_last: bool) {
        (self.spans_from, self.takes_rest) = (Some(self.pieces.len()), true);
        let first = Piece::parameter(first_name(segment));
        match segment {
            [Token::Parameter(_, Extent::AnySegments)] if is_last => {}
            [Token::Parameter(..)] if is_last => self.pieces.push(first),
            _ if segment.iter().any(|token| matches!(token, Token::Unknown(..))) => {
                self.flaw(format!("`{}` may stand for several segments", spelled(segment)));
            }
            _ => {
                self.pieces.push(first);
                let name = shown(first_name(segment));
                self.excess = Some(format!(
                    "a route cannot match what follows or surrounds `{name}`, which takes slashes"
                ));
            }
        }
    }

    fn flaw(&mut self, reason: String) {
        self.flaw.get_or_insert(reason);
    }

    pub fn pattern(&self) -> String {
        let mut taken: Vec<String> = Vec::new();
        let mut segments = Vec::new();
        for piece in &self.pieces {
            segments.push(piece.names.iter().fold(piece.written.clone(), |text, name| {
                let name = identifier(name, |name| taken.iter().any(|it| it == name));
                let text = text.replacen(HOLE, &format!("{{{name}}}"), 1);
                taken.push(name);
                text
            }));
        }
        segments.extend(self.takes_rest.then(|| "**".to_owned()));
        format!("/{}", segments.join("/"))
    }

    pub fn shape(&self) -> Shape {
        (self.pieces.iter().map(|piece| piece.shape.clone()).collect(), self.takes_rest)
    }

    pub fn is_literal(&self) -> bool {
        !self.takes_rest && self.pieces.iter().all(Piece::is_literal)
    }

    /// Puts a plain parameter in place of the segment at `at`.
    pub fn widen(&mut self, at: usize) {
        if let Some(piece) = self.pieces.get_mut(at) {
            *piece = Piece::stand_in(piece.names.first().map_or("", String::as_str));
            let reason = "its segment overlaps that of another path, and neither is the narrower";
            self.excess.get_or_insert_with(|| reason.to_owned());
        }
    }

    /// The patterns of up to `longest` segments that have plain parameters where this one spans segments.
    pub fn special_cases(&self, longest: usize) -> impl Iterator<Item = Self> {
        let lengths = self.spans_from.into_iter().flat_map(move |_| self.pieces.len()..=longest);
        let forms = lengths.flat_map(|length| [(length, false), (length, true)]);
        forms.filter(|form| *form != (self.pieces.len(), true)).map(|(length, takes_rest)| {
            let mut case = Self { takes_rest, ..self.clone() };
            case.pieces.resize(length, Piece::parameter("segment"));
            case
        })
    }

    /// The requests that the gate gives to this template, though an app may give them to `competing`
    /// because, in some segment, this template is not the narrower one.
    pub fn contested_by(&self, competing: &Self) -> Option<Self> {
        let (own, other) = (self.pieces.len(), competing.pieces.len());
        if (own < other && !self.takes_rest) || (own > other && !competing.takes_rest) {
            return None;
        }
        let in_span = competing.spans_from.and_then(|at| self.pieces.get(at));
        let mut is_contested = self.excess.is_some() || in_span.is_some_and(|it| !it.is_literal());
        let mut wins = false;
        for (own, other) in self.pieces.iter().zip(&competing.pieces) {
            let is_within = other.includes(own);
            if !template::overlaps(&own.shape, &other.shape) || !(wins || is_within) {
                return None;
            }
            wins |= !own.includes(other);
            is_contested |= !is_within || (other.is_stand_in && !own.is_literal());
        }
        // A segment, and the end of the path, are both narrower than `**`.
        match (own, !self.takes_rest).cmp(&(other, !competing.takes_rest)) {
            std::cmp::Ordering::Greater => wins = true,
            std::cmp::Ordering::Less => is_contested = true,
            std::cmp::Ordering::Equal => {}
        }
        (wins && is_contested).then(|| self.intersection(competing))
    }

    /// Where neither of two segments includes the other, it has that of `self`.
    fn intersection(&self, other: &Self) -> Self {
        let mut pieces = self.pieces.clone();
        for (own, other) in pieces.iter_mut().zip(&other.pieces) {
            if own.includes(other) && !other.includes(own) {
                own.clone_from(other);
            }
        }
        pieces.extend(other.pieces.iter().skip(self.pieces.len()).cloned());
        Self { pieces, takes_rest: self.takes_rest && other.takes_rest, ..Self::default() }
    }
}

impl Piece {
    /// Absent unless the segment is valid both in a route and in a request.
    fn of(segment: &[Token]) -> Option<Self> {
        let (mut written, mut names) = (String::new(), Vec::new());
        for token in segment {
            match token {
                Token::Text(text) if !text.contains(HOLE) => written.push_str(text),
                // Two parameters with nothing between them match what one does.
                Token::Parameter(..) if written.ends_with(HOLE) => {}
                Token::Parameter(name, _) => {
                    written.push(HOLE);
                    names.push(name.clone());
                }
                Token::Text(_) | Token::Unknown(..) => return None,
            }
        }
        let sample = format!("/{}", written.replace(HOLE, "x"));
        let request = RequestPath::parse(&sample, PathOptions::default()).ok()?;
        let piece = Self { written, names, shape: String::new(), is_stand_in: false };
        let alone = Template { pieces: vec![piece.clone()], ..Template::default() };
        match PathPattern::parse(&alone.pattern()).ok()?.segments() {
            [only] if !request.has_encoded_slash() => {
                Some(Self { shape: fold_case(only.template()).into_owned(), ..piece })
            }
            _ => None,
        }
    }

    fn parameter(name: &str) -> Self {
        let (written, shape) = (HOLE.to_string(), HOLE.to_string());
        Self { written, names: vec![name.to_owned()], shape, is_stand_in: false }
    }

    fn stand_in(name: &str) -> Self {
        Self { is_stand_in: true, ..Self::parameter(name) }
    }

    fn is_literal(&self) -> bool {
        self.names.is_empty()
    }

    fn includes(&self, other: &Self) -> bool {
        template::matches(&self.shape, &other.shape)
    }
}

fn first_name(segment: &[Token]) -> &str {
    let name = segment.iter().find_map(|token| match token {
        Token::Parameter(name, _) => Some(name.as_str()),
        Token::Text(_) | Token::Unknown(..) => None,
    });
    name.unwrap_or("segment")
}

fn spelled(segment: &[Token]) -> String {
    let parts = segment.iter().map(|token| match token {
        Token::Text(text) | Token::Unknown(text, _) => text.clone(),
        Token::Parameter(name, _) => format!("{{{name}}}"),
    });
    shown(&parts.collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn template(path: &str) -> Template {
        Template::of(&SpecPath::parse(path, &["marked"]))
    }

    #[test]
    fn each_notation_gives_a_pattern_that_is_exact_wider_or_flawed() {
        for (path, pattern, fit) in [
            ("/", "/", "exact"),
            ("/a/{book.id}/", "/a/{book_id}", "exact"),
            ("/a/{id}:cancel", "/a/{id}:cancel", "exact"),
            ("/a/{sha}.{kind}", "/a/{sha}.{kind}", "exact"),
            ("/Pay(id='{id}')/$count", "/Pay(id='{id}')/$count", "exact"),
            ("/a/{x}{y}.csv", "/a/{x}.csv", "exact"),
            ("/a/{id:[0-9]{2}}/{b:[^/]+}", "/a/{id}/{b}", "exact"),
            ("/a/:id/<int:n>/*/b", "/a/{id}/{n}/{any}/b", "exact"),
            ("/v1/{name=a/*/b/*}:go", "/v1/a/{name}/b/{name_2}:go", "exact"),
            ("/v1/{name=a/*/b/**}", "/v1/a/{name}/b/**", "exact"),
            ("/a{?page,size}", "/a", "exact"),
            ("/a/{p+}", "/a/{p}/**", "exact"),
            ("/a/{+p}", "/a/{p}/**", "exact"),
            ("/a/{p:.+}", "/a/{p}/**", "exact"),
            ("/a/<path:p>", "/a/{p}/**", "exact"),
            ("/a/{marked}", "/a/{marked}/**", "exact"),
            ("/a/{**p}", "/a/**", "exact"),
            ("/a/{p:path}", "/a/**", "exact"),
            ("/a/*p", "/a/**", "exact"),
            ("/a/*", "/a/**", "exact"),
            ("/a?beta=true", "/a", "wider"),
            ("/#Action=Run", "/", "wider"),
            ("/a/{p+}/tags", "/a/{p}/**", "wider"),
            ("/a/{p=**}:go", "/a/{p}/**", "wider"),
            ("/a/b;c", "/a/{segment}", "flawed"),
            ("/a/{id}{.format}", "/a/{id}", "flawed"),
            ("/a/{open", "/a/**", "flawed"),
            ("/a/b.*", "/a/**", "flawed"),
            ("/a//b", "/a/b", "flawed"),
        ] {
            let template = template(path);
            let found = match (&template.flaw, &template.excess) {
                (Some(_), _) => "flawed",
                (None, Some(_)) => "wider",
                (None, None) => "exact",
            };
            assert_eq!((template.pattern().as_str(), found), (pattern, fit), "{path}");
        }
    }

    #[test]
    fn an_overlap_is_contested_unless_the_winner_is_narrower_throughout() {
        for (own, competing, shared) in [
            ("/books/{id}", "/{kind}/export", Some("/books/export")),
            ("/{kind}/export", "/books/{id}", None),
            ("/books/{id}", "/{kind}/{id}", None),
            ("/books/{id}:go", "/books/{id}", None),
            ("/books/{id}", "/{kind}/{id}.csv", Some("/books/{id}.csv")),
            ("/books/{id}.json", "/{kind}/{id}.csv", None),
            ("/books/{id}.json", "/{kind}/a-{id}", Some("/books/{id}.json")),
            ("/a/{x}/{y}", "/a/{p+}", Some("/a/{x}/{y}")),
            ("/a/b/{y}", "/a/{p+}", None),
            ("/a/{*p}", "/{x}/b/c", Some("/a/b/c")),
            ("/a/{*p}", "/{x}", Some("/a")),
            ("/a/{*p}", "/a/{x}", None),
            ("/a/b?all", "/a/{x}", Some("/a/b")),
        ] {
            let found = template(own).contested_by(&template(competing));
            assert_eq!(found.map(|it| it.pattern()).as_deref(), shared, "{own} {competing}");
        }
    }
}
