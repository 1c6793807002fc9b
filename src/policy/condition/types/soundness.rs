//! Holds the checker's findings to the real evaluator, on seeded random conditions and requests.

use fastrand::Rng;
use http::{HeaderMap, Method};
use serde_json::{Value as Json, json};

use super::*;
use crate::policy::condition::Facts;
use crate::policy::fixtures::{caller, policy};
use crate::policy::{Policy, Principal, Request, Route, Timestamp};

const ROUTES: &str = "routes:
  - {path: '/a/{id}', methods: [GET, PUT], tenant: caller, role: member}
  - {path: '/b/{id}/**', host: a.example, allow_anonymous: true}
  - {path: '/{id}/**', authenticated: true, encoded_slashes: true}";

const STRINGS: &str = "request.method request.host request.path request.address caller.via \
    caller.subject tenant path.id request.query.q request.headers['x-a'] request.headers.proxy \
    resource.a caller.claims.a";
const TEXTS: &str = "'GET' 'HEAD' 'PUT' 'get' 'a.example' 'A.example' '/a/7' '/A' '/' '/b/7/' '7' '' \
    '10.0.0.1' '10.0.0.0/8' '::1' 'idp' 'admin' 'viewer' 'alice' 'a/b' 'id' '^[a-z]+$' '(' '1h' 'UTC'";
const NUMBERS: &str = "now.getHours() now.getDayOfWeek('UTC') now.getMonth() size(caller.roles) \
    resource.a resource.b ip(request.address).family() int(path.id)";
const AMOUNTS: &str = "0 1 4 6 7 11 23 24 -1 1.5 6u";
const COLLECTIONS: &str = "caller.roles caller.scopes caller.tenants request.headers request.query \
    path resource resource.a caller.claims caller [] {'GET':1,'7':'a'}";
const OTHERS: &str =
    "null true false now duration('1h') timestamp(0) cidr('10.0.0.0/8') string list";
const FUNCTIONS: &str =
    "size int uint double string bool type timestamp duration ip cidr isIP isCIDR";
const METHODS: &str = "contains startsWith endsWith matches containsIP containsCIDR getHours";

struct Generator(Rng);

impl Generator {
    fn word(&mut self, words: &'static str) -> &'static str {
        self.0.choice(words.split_whitespace().collect::<Vec<_>>()).unwrap()
    }

    fn value(&mut self, depth: u8) -> String {
        match self.0.u8(..if depth == 0 { 6 } else { 13 }) {
            kind @ 0..6 => self
                .word([STRINGS, TEXTS, NUMBERS, AMOUNTS, COLLECTIONS, OTHERS][kind as usize])
                .into(),
            6 => format!("{}({})", self.word(FUNCTIONS), self.value(depth - 1)),
            7 => {
                format!("({} {} {})", self.value(depth - 1), self.word("+ - * / %"), self.value(0))
            }
            8 => format!("[{}, {}]", self.value(depth - 1), self.value(0)),
            9 => format!("{}[{}]", self.word(COLLECTIONS), self.value(depth - 1)),
            10 => format!("({} ? {} : {})", self.test(depth - 1), self.value(0), self.value(0)),
            11 => format!("{}.map(x, {})", self.word(COLLECTIONS), self.word("x [x] x+x 1")),
            _ => format!("{}.filter(x, x != {})", self.word(COLLECTIONS), self.word(TEXTS)),
        }
    }

    /// A test of `subject` against some of `literals`.
    fn test_of(&mut self, subject: &str, literals: &'static str) -> String {
        let (one, other) = (self.word(literals), self.word(literals));
        match self.0.u8(..6) {
            0 => format!("{subject} in [{one}, {other}]"),
            1 if literals == TEXTS => format!("{subject}.{}({one})", self.word(METHODS)),
            2 => format!("{one} {} {subject}", self.word("== != < >=")),
            _ => format!("{subject} {} {one}", self.word("== == != != < <= > >=")),
        }
    }

    fn test(&mut self, depth: u8) -> String {
        let (subjects, literals) =
            if self.0.bool() { (STRINGS, TEXTS) } else { (NUMBERS, AMOUNTS) };
        let subject = self.word(subjects);
        match self.0.u8(..if depth == 0 { 6 } else { 14 }) {
            0..3 => self.test_of(subject, literals),
            3 => format!("{} in {}", self.word(TEXTS), self.word(COLLECTIONS)),
            4 => format!("has({}.{})", self.word(COLLECTIONS), self.word("a id q subject proxy")),
            5 => format!("{subject} {} null", self.word("== !=")),
            6 | 7 => {
                let (one, other) =
                    (self.test_of(subject, literals), self.test_of(subject, literals));
                format!("({one} {} {other})", self.word("&& ||"))
            }
            8 => format!(
                "({} {} {})",
                self.test(depth - 1),
                self.word("&& ||"),
                self.test(depth - 1)
            ),
            9 => format!("!({})", self.test(depth - 1)),
            10 => {
                let (range, name) = (self.value(depth - 1), self.word("all exists exists_one"));
                format!("({range}).{name}(x, {})", self.test_of("x", literals))
            }
            11 => format!("({}).{}({})", self.value(depth - 1), self.word(METHODS), self.value(0)),
            12 => self.value(depth),
            _ => format!(
                "{} {} {}",
                self.value(depth),
                self.word("== != < in"),
                self.value(depth - 1)
            ),
        }
    }

    fn json(&mut self) -> Json {
        let text = r#"null true 0 1 6 7 1.5 30 "GET" "7" "alice" "10.0.0.1" "" [] [1,"7"] {"a":1}"#;
        serde_json::from_str(self.word(text)).unwrap()
    }

    /// The result of each of `conditions` for one random request, if it is for `route`. A failure is `None`.
    fn run(
        &mut self,
        policy: &Policy,
        route: &Route,
        conditions: &[&Condition],
    ) -> Option<Vec<Option<bool>>> {
        let method: Method = self.word("GET HEAD PUT POST").parse().unwrap();
        let mut headers = HeaderMap::new();
        if self.0.bool() {
            headers.insert("x-a", self.word("7 GET get").parse().unwrap());
        }
        let paths = ["/a/7 /A/7 /a/alice/", "/b/7 /B/GET/x /b/7/", "/7 /a%2Fb /c/7%2F /GET/x"];
        let request = Request {
            method: &method,
            authority: self.word("a.example A.example:80 b.example [::1]"),
            path: self.word(paths[route.id.0]),
            query: Some(self.word("q=7 q=get q= z=1&z=2")),
            headers: &headers,
            address: self.word("10.0.0.1 ::1 ::ffff:10.0.0.1 unknown").parse().ok(),
            forwarded: None,
        };
        let routed =
            policy.route(request).ok().filter(|it| it.routes().any(|it| it.id == route.id))?;
        let role = self.word(if route.id.0 == 0 { "member admin" } else { "none viewer admin" });
        let claims =
            json!({"roles": role, "a": self.json(), "scope": self.word("7 GET"), "tenants": ["7"]});
        let caller = caller(policy, &claims);
        let principal =
            Principal { caller: &caller, tenant: Some("7".into()), roles: caller.global.roles };
        let resource = json!({"a": self.json(), "b": self.json()});
        let facts = Facts {
            policy,
            routed: &routed,
            route,
            principal: (!route.allows_anonymous() || self.0.bool()).then_some(&principal),
            subject_is_ambiguous: false,
            body: None,
            resource: Some(&resource),
            now: Timestamp(self.0.u64(..4_000_000_000)),
        };
        // As in `check_condition`, a condition that reads a missing tenant does not run.
        let runs = |it: &&&Condition| facts.tenant().is_some() || !it.reads_tenant();
        let result = |it: &&Condition| Some(it).filter(runs)?.evaluate(&facts, "alice").ok();
        Some(conditions.iter().map(result).collect())
    }
}

#[test]
fn no_request_gives_a_result_that_the_checker_ruled_out() {
    let policy = policy(ROUTES);
    let mut generator = Generator(Rng::with_seed(1));
    let (mut never_true, mut never_false, mut failing, mut with_both) = (0, 0, 0, 0);
    for route in policy.router.routes().iter().cycle().take(900) {
        let compile = |source: &str| Condition::compile(source, route.line.clone()).ok();
        let source = generator.test(2);
        let Some(whole) = compile(&source) else { continue };
        let scope = Scope { policy: &policy, routes: &[route], removes_header: &|_| false };
        let (formula, findings) = whole.formula(&scope);
        let truth = formula.truth();
        with_both += usize::from(truth.can_be_true && truth.can_be_false);
        // Each claim is a condition, and whether it can be true and false.
        let mut claims = vec![(whole, truth.can_be_true, truth.can_be_false)];
        for Finding { part, verdict, cause } in findings {
            let (count, source, can_be_true, can_be_false) = match (verdict, cause) {
                (Verdict::NeverTrue, _) => (&mut never_true, part, false, true),
                (Verdict::NeverFalse, _) => (&mut never_false, part, true, false),
                (Verdict::AlwaysFails, Cause::NotBoolean(_)) => (&mut failing, part, false, false),
                (Verdict::AlwaysFails, _) => {
                    (&mut failing, format!("size([{part}]) == 1"), false, false)
                }
                (Verdict::NeverMatches(_) | Verdict::Misleading, _) => continue,
            };
            // A part that reads a loop's variable does not compile alone.
            let Some(part) = compile(&source) else { continue };
            *count += 1;
            claims.push((part, can_be_true, can_be_false));
        }
        let conditions: Vec<&Condition> = claims.iter().map(|(condition, ..)| condition).collect();
        for results in (0..24).filter_map(|_| generator.run(&policy, route, &conditions)) {
            for ((part, can_be_true, can_be_false), result) in claims.iter().zip(results) {
                let is_foreseen =
                    result.is_none_or(|it| if it { *can_be_true } else { *can_be_false });
                assert!(is_foreseen, "`{}` is {result:?} in `{source}` on {route}", part.source());
            }
        }
    }
    let counts = [never_true, never_false, failing, with_both];
    assert!(counts.iter().all(|count| *count >= 40), "{counts:?}");
}
