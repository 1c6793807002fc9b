//! The segments of a path in a spec. OpenAPI has only `{name}`, but generators also write the
//! notations of their frameworks, of URI templates (RFC 6570) and of `google.api.http`.

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Text(String),
    Parameter(String, Extent),
    /// Notation whose requests no pattern describes, as it is written.
    Unknown(String, Extent),
}

/// How much of a path a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    WithinSegment,
    OneOrMoreSegments,
    AnySegments,
}

#[derive(Debug)]
pub struct SpecPath {
    /// Without the empty one that a final slash makes.
    pub segments: Vec<Vec<Token>>,
    /// Whether only some queries select the operation, as with `/search?all`.
    pub has_query: bool,
}

impl Token {
    pub fn extent(&self) -> Extent {
        match self {
            Self::Text(_) => Extent::WithinSegment,
            Self::Parameter(_, extent) | Self::Unknown(_, extent) => *extent,
        }
    }
}

impl SpecPath {
    /// `spanning` names the parameters that the spec describes elsewhere as taking slashes.
    pub fn parse(path: &str, spanning: &[&str]) -> Self {
        let mut parsed = Self { segments: vec![Vec::new()], has_query: false };
        let mut rest = path.strip_prefix('/').unwrap_or(path);
        while let Some(at) = rest.find(['{', '?', '#']) {
            let (text, notation) = rest.split_at(at);
            parsed.push_text(text);
            rest = "";
            let Some(inner) = notation.strip_prefix('{') else {
                parsed.has_query = true;
                break;
            };
            match split_at_closing_brace(inner) {
                // `{?page}` is a query that may be left out.
                Some((expression, _)) if expression.starts_with(['?', '&', '#']) => break,
                Some((expression, after)) => {
                    parsed.push_expression(expression, spanning);
                    rest = after;
                }
                None => parsed.push(Token::Unknown(notation.to_owned(), Extent::AnySegments)),
            }
        }
        parsed.push_text(rest);
        parsed.segments.pop_if(|last| last.is_empty());
        let last = parsed.segments.len().saturating_sub(1);
        for (at, segment) in parsed.segments.iter_mut().enumerate() {
            if let [Token::Text(text)] = segment.as_slice()
                && let Some(token) = without_braces(text, at == last)
            {
                *segment = vec![token];
            }
        }
        parsed
    }

    fn push(&mut self, token: Token) {
        let Some(segment) = self.segments.last_mut() else { return };
        match (segment.last_mut(), token) {
            (Some(Token::Text(before)), Token::Text(text)) => before.push_str(&text),
            (_, token) => segment.push(token),
        }
    }

    fn push_text(&mut self, text: &str) {
        self.push_parts(text, |part| Token::Text(part.to_owned()));
    }

    fn push_parts(&mut self, path: &str, token: impl Fn(&str) -> Token) {
        for (at, part) in path.split('/').enumerate() {
            self.segments.extend((at > 0).then(Vec::new));
            if !part.is_empty() {
                self.push(token(part));
            }
        }
    }

    fn push_expression(&mut self, expression: &str, spanning: &[&str]) {
        // gRPC gateways write `{name=projects/*}` for `projects/*`.
        if let Some((name, pattern)) = expression.split_once('=').filter(|it| is_name(it.0)) {
            return self.push_parts(pattern, |part| match part {
                "*" => Token::Parameter(name.to_owned(), Extent::WithinSegment),
                "**" => Token::Parameter(name.to_owned(), Extent::AnySegments),
                text => Token::Text(text.to_owned()),
            });
        }
        if let Some(name) = expression.strip_prefix('/') {
            self.segments.push(Vec::new());
            return self.push(Token::Parameter(name.to_owned(), Extent::AnySegments));
        }
        let (marked, constraint) = expression.split_once(':').unwrap_or((expression, ""));
        let name = marked.trim().trim_matches(['+', '*', '?']);
        let extent = if marked.contains('*') || [".*", "path"].contains(&constraint.trim()) {
            Extent::AnySegments
        } else if marked.contains('+') || may_match_slash(constraint) || spanning.contains(&name) {
            Extent::OneOrMoreSegments
        } else {
            Extent::WithinSegment
        };
        self.push(match is_name(name) {
            true => Token::Parameter(name.to_owned(), extent),
            false => Token::Unknown(format!("{{{expression}}}"), extent),
        });
    }
}

/// The text before and after the brace that closes one which is already open.
fn split_at_closing_brace(text: &str) -> Option<(&str, &str)> {
    let mut depth = 1;
    let at = text.find(|letter| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        depth == 0
    })?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

/// A segment such as `:id`, `<int:id>`, `*` or `*path`.
fn without_braces(text: &str, is_last: bool) -> Option<Token> {
    let in_brackets = text.strip_prefix('<').and_then(|inner| inner.strip_suffix('>'));
    let after_colon = text.strip_prefix(':');
    let (name, extent) = match (text, in_brackets, after_colon) {
        ("*", ..) if !is_last => ("any", Extent::WithinSegment),
        ("*" | "**", ..) => ("rest", Extent::AnySegments),
        (_, Some(inner), _) => match inner.split_once(':') {
            Some(("path", name)) => (name, Extent::OneOrMoreSegments),
            typed => (typed.map_or(inner, |(_, name)| name), Extent::WithinSegment),
        },
        (.., Some(name)) => match (name.strip_suffix('+'), name.strip_suffix('*')) {
            (Some(name), _) => (name, Extent::OneOrMoreSegments),
            (_, Some(name)) => (name, Extent::AnySegments),
            _ => (name, Extent::WithinSegment),
        },
        _ => (text.strip_prefix('*').unwrap_or(""), Extent::AnySegments),
    };
    if is_name(name) && !name.contains('.') {
        return Some(Token::Parameter(name.to_owned(), extent));
    }
    let spans = ["**", ".*", ".+"].iter().any(|mark| text.contains(mark));
    spans.then(|| Token::Unknown(text.to_owned(), Extent::AnySegments))
}

/// A guess from the text of a regular expression.
fn may_match_slash(constraint: &str) -> bool {
    constraint.contains(".*")
        || constraint.contains(".+")
        || constraint.replace("[^/", "").replace("[^\\/", "").contains('/')
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first| first != '.')
        && text.chars().all(|letter| letter.is_alphanumeric() || "_-.$@[] ".contains(letter))
}
