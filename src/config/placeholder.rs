//! Recognizes a placeholder that some tool should have replaced. As a secret it would work, and
//! anyone could guess it.

/// What stands around a name in shells, Kubernetes, Helm, CI systems and template engines. Random
/// text does not both start and end like these.
const EXPRESSIONS: [(&str, &str); 6] =
    [("${", "}"), ("$(", ")"), ("{{", "}}"), ("#{", "}"), ("%{", "}"), ("<%", "%>")];
/// These also occur by chance, so only words count between them.
const MARKS: [(&str, &str); 8] = [
    ("%", "%"),
    ("<", ">"),
    ("<<", ">>"),
    ("((", "))"),
    ("@", "@"),
    ("__", "__"),
    ("#{", "}#"),
    ("`", "`"),
];
/// A name of one word that is not in upper case must have one of these in it.
const SECRET_WORDS: [&str; 8] = ["token", "secret", "key", "pass", "pwd", "auth", "cred", "jwt"];
const MAX_WORD_BYTES: usize = 20;

/// Whether all of `text` is a placeholder. It may still have the quotes of an environment file.
pub fn is_placeholder(text: &str) -> bool {
    let text = text.trim().trim_matches(['"', '\'']);
    let between = |text: &'_ str, (open, close): (&str, &str)| {
        text.strip_prefix(open)?.strip_suffix(close).map(|inner| inner.trim().to_owned())
    };
    // Compose and Make write `$$` for `$`.
    let single = text.strip_prefix('$').filter(|rest| rest.starts_with('$')).unwrap_or(text);
    let name = single.strip_prefix('$').map(|name| name.strip_prefix("env:").unwrap_or(name));
    name.is_some_and(is_variable_name)
        || EXPRESSIONS.into_iter().any(|it| between(single, it).is_some_and(|it| !it.is_empty()))
        || MARKS.into_iter().any(|it| between(text, it).is_some_and(|inner| are_words(&inner)))
}

/// Whether a secret is a placeholder: as a whole, after a scheme such as `Bearer`, or as a URL's password.
pub(super) fn has_placeholder(secret: &str) -> bool {
    let after_scheme = secret.trim().split_once(' ').filter(|(scheme, _)| is_word(scheme));
    is_placeholder(secret)
        || after_scheme.is_some_and(|(_, rest)| is_placeholder(rest))
        || passwords_in_url(secret).any(is_placeholder)
}

fn passwords_in_url(text: &str) -> impl Iterator<Item = &str> {
    let rest = text.split_once("://").map_or("", |(_, rest)| rest);
    let of_user = rest.rsplit_once('@').and_then(|(user, _)| user.split_once(':'));
    let in_query = rest.split(['?', '&']).filter_map(|pair| pair.strip_prefix("password="));
    of_user.map(|(_, password)| password).into_iter().chain(in_query)
}

/// `ADMIN_TOKEN`, `db_password` or `apiKey`, and not the rest of a random secret that starts with `$`.
fn is_variable_name(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    let is_upper = name == name.to_ascii_uppercase();
    let names_secret = SECRET_WORDS.iter().any(|word| lower.contains(word));
    let words = || name.split('_').filter(|word| !word.is_empty());
    // Deployment tools put ids of their own into names, as in `APP_7F3A9C_TOKEN`.
    let is_generated = is_upper && names_secret && name.contains('_');
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && words().next().is_some()
        && (is_generated || words().all(is_word))
        && (is_upper || names_secret || name.contains('_'))
}

fn are_words(text: &str) -> bool {
    let mut words = text.split([' ', '_', '-', '.']).filter(|word| !word.is_empty());
    text.contains(|letter: char| letter.is_ascii_alphabetic()) && words.all(is_word)
}

/// Letters in one case or in camel case, perhaps with a number after them; or a short word like `K8S`.
fn is_word(word: &str) -> bool {
    let has_one_case = word == word.to_ascii_uppercase() || word == word.to_ascii_lowercase();
    let letters = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let mut humps = letters.split(|letter: char| letter.is_ascii_uppercase()).skip(1);
    let is_spelled = letters.bytes().all(|byte| byte.is_ascii_alphabetic())
        && word.len() - letters.len() <= 4
        && if has_one_case { word.len() <= MAX_WORD_BYTES } else { humps.all(|it| it.len() >= 2) };
    word.bytes().all(|byte| byte.is_ascii_alphanumeric())
        && (is_spelled || (has_one_case && word.len() <= 4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_placeholders_of_common_tools_are_recognized() {
        let whole = "$ADMIN_TOKEN|$TOKEN|$T1|$K8S_TOKEN|$APP_7F3A9C_TOKEN|$admin_token|$token|$apiKey|\
            $$TOKEN|$env:TOKEN|$(TOKEN)|$(cat /run/secrets/token)|${TOKEN}|${TOKEN:-x}|$${TOKEN}|\
            ${{ secrets.TOKEN }}|{{ token }}|{{.Values.token}}|%TOKEN%|%admin_token%|<your-token>|\
            <YOUR API KEY>|<token>|<<TOKEN>>|__TOKEN__|@TOKEN@|#{Token}|#{Token}#|((token))|\
            <%= ENV['TOKEN'] %>|\"$TOKEN\"|'${TOKEN}'\n";
        for text in whole.split('|') {
            assert!(is_placeholder(text) && has_placeholder(text), "{text}");
        }
        let inside = "Bearer $TOKEN|Bearer <your token>|Basic ${LOGIN}|\
            postgres://gate:$DB_PASSWORD@db/gate|postgres://db/gate?password=%PASSWORD%";
        for text in inside.split('|') {
            assert!(!is_placeholder(text) && has_placeholder(text), "{text}");
        }
    }

    #[test]
    fn a_real_secret_may_start_with_the_same_signs() {
        for text in [
            "$2b$12$R9h/cIPz0gi.URNNX3kh2OPST9/PgBkqquzi.Ss7KIUgO2t0jWMUW",
            "$argon2id$v=19$m=65536,t=3,p=4$c2FsdA$RdescudvJCsgt3ub",
            "$k8Fj2LqP9xZ4mN7v",
            "$A7F3K9Q2ZX81",
            "$QWJDKSLAPEORUTYVBNCMXZHGF",
            "$aB3_x9Kq_7Lm",
            "$unshine",
            "%x7Gq2Lp9%",
            "<9fK2xQ7p>",
            "pa$$word",
            "a-${NAME}",
            "((a || b) && (c || d))",
            "postgres://gate:%24x%21@db/gate",
            "$",
            "",
        ] {
            assert!(!has_placeholder(text), "{text}");
        }
    }

    #[test]
    fn random_secrets_that_start_with_a_dollar_sign_are_accepted() {
        let mut random = fastrand::Rng::with_seed(1);
        let base64: Vec<char> =
            ('a'..='z').chain('A'..='Z').chain('0'..='9').chain(['-', '_']).collect();
        let alphabets = [base64, ('!'..='~').collect(), ('0'..='9').chain('A'..='F').collect()];
        for alphabet in alphabets.iter().cycle().take(9000) {
            let rest: String = (0..24).map(|_| *random.choice(alphabet).unwrap()).collect();
            let is_expression = rest.starts_with(['{', '(']) && rest.ends_with(['}', ')']);
            assert!(is_expression || !has_placeholder(&format!("${rest}")), "{rest}");
        }
    }
}
