//! "Did you mean" help for a misspelled name.

/// Help for a name that is not among `known`: the nearest one or, if none is near, a list of them.
pub fn suggest<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match (nearest(given, &known), known.len()) {
        (Some(name), _) => format!("did you mean `{name}`?"),
        (None, 0) => "none is defined".to_owned(),
        (None, count) => {
            let listed: Vec<String> =
                known.iter().take(32).map(|name| format!("`{name}`")).collect();
            format!(
                "expected one of {}{}",
                listed.join(", "),
                if count > listed.len() { ", ..." } else { "" }
            )
        }
    }
}

/// The one of `known` that `given` is a misspelling of.
pub fn nearest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    let given: String = given.chars().take(64).flat_map(char::to_lowercase).collect();
    let distances =
        known.iter().map(|name| (strsim::osa_distance(&given, &name.to_lowercase()), *name));
    distances
        .min()
        .filter(|(distance, name)| *distance <= (name.len() / 3).max(1))
        .map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::suggest;

    #[test]
    fn a_near_name_is_suggested_and_otherwise_all_are_listed() {
        assert_eq!(suggest("Amdin", ["admin", "viewer"]), "did you mean `admin`?");
        assert_eq!(suggest("root", ["admin", "viewer"]), "expected one of `admin`, `viewer`");
        assert_eq!(suggest("root", []), "none is defined");
    }
}
