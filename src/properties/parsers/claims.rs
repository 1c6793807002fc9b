//! Claim paths, against `serde_json`'s reading of a JSON pointer.

use serde_json::Value;

use super::{Target, parts, text};
use crate::policy::{ClaimPath, scalar_text};

/// The input is a path and the claims. It counts as accepted if the path finds something.
pub const CLAIM_PATH: Target = Target {
    name: "claim_path",
    check: a_path_finds_what_its_pointer_does,
    accepted: &[
        b"a.b\n{\"a.b\":1,\"a\":{\"b\":2}}",
        b"a.1.b\n{\"a\":[0,{\"b\":18446744073709551615}]}",
        b"/a~1b/~01/0\n{\"a/b\":{\"~1\":[1.5]}}",
        b"/a/00\n{\"a\":{\"00\":\"x\"}}",
    ],
    refused: &[
        b"/a\n{\"/a\":1}",
        b"a.b\n{\"a\":\"b\"}",
        b"a.2\n{\"a\":[0,1]}",
        b"/a/00\n{\"a\":[0]}",
        b"a.+0\n{\"a\":[0]}",
        b"/a/-\n{\"a\":[0]}",
    ],
    words: "/ . ~ ~0 ~1 0 1 + - [ ] \"a\":",
};

fn a_path_finds_what_its_pointer_does(input: &[u8]) -> Option<()> {
    let [path, claims] = parts(input);
    let (path, claims) = (text(path)?, serde_json::from_slice::<Value>(claims).ok()?);
    let found = ClaimPath::new(path).find(claims.as_object()?);
    let expected = if path.starts_with('/') {
        claims.pointer(path)
    } else {
        let steps = path.replace('~', "~0").replace('/', "~1").replace('.', "/");
        claims.get(path).or_else(|| claims.pointer(&format!("/{steps}")))
    };
    assert_eq!(found.map(std::ptr::from_ref), expected.map(std::ptr::from_ref), "{found:?}");

    let found = found?;
    if let Some(id) = scalar_text(found).filter(|_| !found.is_string()) {
        assert!(id.parse::<i128>().is_ok(), "{id} may have been rounded");
    }
    Some(())
}
