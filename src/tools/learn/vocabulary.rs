//! Words that many APIs use. They name nobody, so a draft may show them whoever used them.

use foldhash::HashSet;

use crate::policy::fold_case;

const COMMON: &str = "
    about accept access account accounts actions activate activity add admin alerts all analytics api
    app apply approve apps archive assets attachments audit audit-log auth authorize backup backups
    batch billing bulk cache callback cancel capabilities cart categories check checkout clone close
    comments complete config configuration confirm console copy count create current customers
    dashboard data deactivate debug default delete deploy details disable docs documents download
    drafts dump edit enable events exec execute export exports favicon feed files flush graphql groups
    health healthz help history home hooks images impersonate import index info internal invitations
    invite invites invoices items jobs keys latest list live livez lock login logout logs manage me
    members messages metadata metrics migrate mine move new notifications oauth oauth2 openapi orders
    organizations orgs password payments permissions ping policies posts preferences preview private
    products profile projects public publish purge query raw read ready readyz refresh refund refunds
    register reindex reject remove rename report reports reset restart restore retry revoke robots
    roles rollback rotate run schema search secrets self send session sessions settings setup share
    signup start static statistics stats status stop stream submit summary suspend swagger sync
    system tags tasks teams tenants test token tokens transfer trash unlock update upload uploads usage
    user users validate verify version versions webhook webhooks .well-known";

const EXTENSIONS: &str = "
    atom css csv doc docx gif gz htm html ico ics jpeg jpg js json log m3u8 m4s map md mp3 mp4 mpd
    patch pdf php png rss svg tar tgz ts txt wasm webm webp woff woff2 xls xlsx xml yaml yml zip";

/// The parts of an API follow these, so the next word is not a value.
const NAMESPACES: &str =
    "admin api apis auth console internal manage private public rest rpc settings system";

/// A person's name or a credential follows these.
const PRIVATE_COLLECTIONS: &str = "
    accounts authors confirm contacts customers employees invitations invite invites key keys members
    patients people profiles reset secret secrets sessions share shares token tokens u users verify";

/// What a segment says about the word that follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    /// The start of a path, or a word such as `api` or `v2`.
    Namespace,
    /// A plural.
    Collection,
    /// A collection of people or credentials.
    PrivateCollection,
    OtherWord,
    Parameter,
}

impl Context {
    pub fn after(word: &str) -> Self {
        let word = fold_case(word);
        if is_listed(NAMESPACES, &word) || is_version(&word) {
            Self::Namespace
        } else if is_listed(PRIVATE_COLLECTIONS, &word) {
            Self::PrivateCollection
        } else if word.ends_with('s') && !["ss", "us", "ics"].iter().any(|end| word.ends_with(end))
        {
            Self::Collection
        } else {
            Self::OtherWord
        }
    }
}

pub struct Vocabulary {
    common: HashSet<&'static str>,
    extensions: HashSet<&'static str>,
    /// The segments that the user named with `--literal`.
    literals: HashSet<String>,
}

impl Vocabulary {
    pub fn new(literals: &[String]) -> Self {
        Self {
            common: COMMON.split_whitespace().collect(),
            extensions: EXTENSIONS.split_whitespace().collect(),
            literals: literals.iter().map(|it| fold_case(it.trim_matches('/')).into()).collect(),
        }
    }

    /// `word` is in folded case.
    pub fn has(&self, word: &str) -> bool {
        self.common.contains(word)
            || self.extensions.contains(word)
            || self.literals.contains(word)
            || is_version(word)
    }

    pub fn is_extension(&self, text: &str) -> bool {
        self.extensions.contains(&*fold_case(text))
    }

    pub fn is_literal(&self, text: &str) -> bool {
        !self.literals.is_empty() && self.literals.contains(&*fold_case(text))
    }
}

fn is_listed(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

/// `v1`, `v2.1` or `v1beta2`.
pub fn is_version(word: &str) -> bool {
    let is_number = |text: &str| {
        (1..=2).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    word.strip_prefix('v').is_some_and(|rest| {
        let parts = [".", "alpha", "beta"].iter().find_map(|between| rest.split_once(between));
        let (major, minor) = parts.unwrap_or((rest, ""));
        is_number(major) && (minor.is_empty() || is_number(minor))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_says_what_follows_it() {
        for (word, context) in [
            ("API", Context::Namespace),
            ("v1beta2", Context::Namespace),
            ("articles", Context::Collection),
            ("users", Context::PrivateCollection),
            ("status", Context::OtherWord),
            ("v1234", Context::OtherWord),
        ] {
            assert_eq!(Context::after(word), context, "{word}");
        }
    }
}
