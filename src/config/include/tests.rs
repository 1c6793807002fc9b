//! Cuts and removes included files, and holds what the loader says against the decisions.

use std::collections::BTreeSet;

use http::{HeaderMap, Method};
use serde_json::json;

use crate::config::{Config, Purpose};
use crate::policy::{Decision, Evidence, Request, Timestamp, decide};

const ROLES: [&str; 6] = ["none", "viewer", "admin", "admin-ro", "clerk", "banned"];
const PATHS: [&str; 9] = ["/", "/x", "/a", "/a/x", "/a/b", "/a/b/x", "/A/b", "/a/x%2Fb", "/x/b"];

/// A main file, the file `routes/z.yaml` that keeps the pattern matching, and `routes/a.yaml` under test.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new(include: &str, main: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let (authenticator_keys, main) = main.split_once('|').unwrap_or(("", main));
        let policy = format!(
            "version: 1
upstream: http://127.0.0.1:1
include: {include}
authenticators:
  idp: {{jwt: {{issuer: i, audience: a, secret: '${{UNSET_IN_TESTS}}'}}, {authenticator_keys}}}
  other: {{jwt: {{issuer: o, audience: a, secret: '${{UNSET_IN_TESTS}}'}}}}
roles: {{viewer: {{}}, admin-ro: {{}}, admin: {{inherits: viewer}}}}
{main}"
        );
        std::fs::create_dir(folder.0.path().join("routes")).unwrap();
        std::fs::write(folder.0.path().join("sidegate.yaml"), policy).unwrap();
        std::fs::write(folder.0.path().join("routes/z.yaml"), "routes: []\n...\n").unwrap();
        folder
    }

    fn load(&self, text: Option<&str>) -> Result<Config, String> {
        let path = self.0.path().join("routes/a.yaml");
        text.map_or_else(|| std::fs::remove_file(&path), |it| std::fs::write(&path, it)).unwrap();
        Config::load(&self.0.path().join("sidegate.yaml"), Purpose::Inspect)
            .map_err(|it| it.to_string())
    }

    /// Each cut position of `text` (`None` for no file) at which the policy loads and allows more than
    /// `whole`. Fails if a reload would apply one.
    fn openings(&self, whole: &Config, text: &str) -> Vec<Option<usize>> {
        let before = allowed(whole);
        let opens = |cut: &Option<usize>| {
            let kept = cut.map(|at| text.split_at(at).0);
            let Ok(part) = self.load(kept) else { return false };
            let gained = Vec::from_iter(&allowed(&part) - &before);
            let reload = whole.includes.check_reload(&whole.policy, &part.includes, &part.policy);
            assert!(gained.is_empty() || reload.is_err(), "{kept:?} of {text:?} opens {gained:?}");
            !gained.is_empty()
        };
        (0..text.len()).map(Some).chain([None]).filter(opens).collect()
    }
}

fn allowed(config: &Config) -> BTreeSet<(String, &'static str, &'static str)> {
    let (policy, headers) = (&*config.policy, &HeaderMap::new());
    let callers = ROLES.map(|role| {
        let claims = json!({"sub": "a", "roles": [role]}).as_object().unwrap().clone();
        (
            role,
            (role != "none")
                .then(|| policy.authenticators[0].caller(&policy.roles, claims).unwrap()),
        )
    });
    let mut found = BTreeSet::new();
    for (method, path) in
        [Method::GET, Method::POST].iter().flat_map(|it| PATHS.map(|path| (it, path)))
    {
        let request = Request {
            method,
            authority: "a.test",
            path,
            query: None,
            headers,
            address: None,
            forwarded: None,
        };
        let Ok(routed) = policy.route(request) else { continue };
        for (role, caller) in &callers {
            let decision =
                decide(&routed, caller.as_ref(), &Evidence::default(), Timestamp(100), None);
            if matches!(decision, Decision::Allow(_)) {
                found.insert((method.to_string(), path, *role));
            }
        }
    }
    found
}

fn warns(config: &Config, words: &str) -> bool {
    config.includes.warnings.iter().any(|warning| warning.message.contains(words))
}

const WIDE: &str = "routes: [{path: /**, authenticated: true}]";
const SAMPLE: &str = "# Team A
routes:
  - {path: /a/**, role: viewer}
  - path: /a/x
    public: true
    methods: GET
  - path: /a/b
    role: admin-ro
    when: request.method == 'GET' && caller.subject == 'b'
  - path: /a/b/x
    permission: a:write
roles:
  clerk:
    permissions:
      - a:read
    authenticators: other
";

#[test]
fn no_cut_of_a_named_file_with_an_end_marker_opens_access() {
    let text = format!("{SAMPLE}...\n");
    for bounds in ["", ", prefix: /a, permissions: a"] {
        let folder =
            Folder::new(&format!("{{files: routes/a.yaml, end_marker: true{bounds}}}"), WIDE);
        let whole = folder.load(Some(&text)).unwrap();
        assert!(whole.includes.warnings.is_empty());
        let loading = (0..text.len()).filter(|at| folder.load(Some(text.split_at(*at).0)).is_ok());
        assert_eq!(Vec::from_iter(loading), [text.len() - 1], "only the last newline may go");
        assert_eq!(folder.openings(&whole, &text), []);
    }
}

#[test]
fn a_plain_file_that_a_cut_could_open_is_reported_and_no_reload_applies_the_cut() {
    let folder = Folder::new("routes/*.yaml", WIDE);
    let whole = folder.load(Some(SAMPLE)).unwrap();
    let openings = folder.openings(&whole, SAMPLE);
    assert!(openings.len() > 10 && openings.contains(&None), "{openings:?}");
    assert!(warns(&whole, "were cut short") && warns(&whole, "were missing"));
    let refusal = Folder::new("{files: routes/a.yaml}", WIDE).load(Some(SAMPLE)).unwrap_err();
    assert!(refusal.contains("end_marker: true"), "{refusal}");
}

#[test]
fn a_plain_file_that_is_safe_loads_without_a_warning() {
    for (include, main, text) in [
        (
            "routes/*.yaml",
            "",
            "routes:\n- {path: /a/b, role: admin}\n- {path: /a/**, role: viewer}\n",
        ),
        (
            "routes/*.yaml",
            "",
            "routes:\n- path: /a\n  methods: GET\n  role: admin\n- path: /x\n  public: true\n",
        ),
        (
            "routes/*.yaml",
            "routes: [{path: /**, deny: true}]",
            "roles:\n  clerk: {}\nroutes:\n- {path: /a, role: clerk}\n",
        ),
        ("routes/a.yaml", WIDE, "routes:\n- {path: /a/**, role: admin}\n"),
        (
            "routes/a.yaml",
            WIDE,
            "routes: [\n  {path: /a/**, role: viewer},\n  {path: /a/b, deny: true}]\n",
        ),
        (
            "routes/a.yaml",
            WIDE,
            r#"{"routes": [{"path": "/a", "role": "admin"}], "roles": {"clerk": {}}}"#,
        ),
        (
            "{files: routes/*.yaml, prefix: /a}",
            WIDE,
            "routes:\n- {path: /a/x, role: admin}\n- {path: /a/b, role: admin}\n",
        ),
    ] {
        let folder = Folder::new(include, main);
        let whole = folder.load(Some(text)).unwrap();
        assert!(whole.includes.warnings.is_empty(), "{text}: {:?}", whole.includes.warnings);
        assert_eq!(folder.openings(&whole, text), [], "{text}");
    }
}

#[test]
fn a_lost_role_and_a_route_behind_an_encoded_slash_count_too() {
    let role = "routes: []\nroles:\n  banned: {}\n";
    for (main, text) in [
        ("default_role: viewer|routes: [{path: /a, role: viewer}]", role),
        ("routes: [{path: /a, authenticated: true, when: \"!('banned' in caller.roles)\"}]", role),
        (
            "routes: [{path: '/a/{x}', public: true, encoded_slashes: true}]",
            "routes:\n- {path: /x, deny: true}\n- {path: /a/x/b, deny: true}\n",
        ),
    ] {
        let folder = Folder::new("routes/*.yaml", main);
        let whole = folder.load(Some(text)).unwrap();
        assert!(folder.openings(&whole, text).len() > 1, "{main}");
        assert!(warns(&whole, "were cut short") && warns(&whole, "were missing"), "{main}");
    }
}

fn random_route(random: &mut fastrand::Rng, is_flow: bool) -> String {
    let paths = ["/a/**", "/a/b", "/a/x", "'/a/{x}'", "/a/b/**", "'/{x}/b'", "/**", "[/a, /a/b/x]"];
    let access = [
        "role: admin",
        "role: admin-ro",
        "role: viewer",
        "deny: true",
        "public: true",
        "authenticated: true",
    ];
    let mut keys = vec![format!("path: {}", random.choice(paths).unwrap())];
    keys.extend(
        random
            .choice(["methods: GET", "host: a.test", "", "", ""])
            .filter(|it| !it.is_empty())
            .map(str::to_owned),
    );
    keys.extend(random.choice(access).map(str::to_owned));
    if random.u8(..4) == 0 {
        random.shuffle(&mut keys);
    }
    if is_flow { format!("{{{}}}", keys.join(", ")) } else { keys.join("\n  ") }
}

#[test]
fn every_random_file_that_could_open_access_is_reported() {
    let (mut random, mut safe, mut fragile) = (fastrand::Rng::with_seed(16), 0, 0);
    for _ in 0..90 {
        let include =
            random.choice(["routes/*.yaml", "routes/a.yaml", "{files: routes/*.yaml, prefix: /a}"]);
        let methods = random.choice(["", "", "methods: {GET: viewer, POST: admin}\n"]).unwrap();
        let main = format!("{methods}routes: [{}]", random_route(&mut random, true));
        let is_flow = random.bool();
        let routes =
            (0..random.u8(1..4)).map(|_| format!("- {}\n", random_route(&mut random, is_flow)));
        let text = format!("routes:\n{}", String::from_iter(routes));
        let folder = Folder::new(include.unwrap(), &main);
        let Ok(whole) = folder.load(Some(&text)) else { continue };
        let openings = folder.openings(&whole, &text);
        for cut in &openings {
            let words = if cut.is_some() { "were cut short" } else { "were missing" };
            assert!(warns(&whole, words), "{include:?}, {main}, cut at {cut:?}:\n{text}");
        }
        safe += usize::from(!warns(&whole, "were"));
        fragile += usize::from(!openings.is_empty());
    }
    assert!(safe >= 4 && fragile >= 4, "{safe} safe, {fragile} fragile");
}
