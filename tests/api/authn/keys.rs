//! Algorithms, key sets and the sources of keys.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};

use super::*;

fn modulus(key: &Key) -> Vec<u8> {
    BASE64_URL_SAFE_NO_PAD.decode(key.jwk()["n"].as_str().unwrap()).unwrap()
}

#[tokio::test]
async fn every_algorithm_passes_with_its_own_signature_only() {
    let keys = PUBLIC_KEY_ALGORITHMS.map(|algorithm| Key::of(algorithm, algorithm));
    let scene = Scene::with_key_file(keys.iter().map(Key::jwk)).await;
    for (key, algorithm) in keys.iter().zip(PUBLIC_KEY_ALGORITHMS) {
        let (token, other) = (valid(key), key.jwt(json!({"sub": "bob"})));
        assert_eq!(scene.outcome(&token).await, "allow", "{algorithm}");
        let (signed, signature) = (other.rsplit_once('.'), token.rsplit_once('.'));
        let spliced = format!("{}.{}", signed.unwrap().0, signature.unwrap().1);
        assert_eq!(scene.outcome(&spliced).await, "unauthorized", "{algorithm}");
    }
}

#[tokio::test]
async fn eddsa_also_goes_by_the_name_of_its_curve() {
    let key = Key::of("EdDSA", "k");
    let scene = Scene::with_key_file([changed(key.jwk(), json!({"alg": "Ed25519"}))]).await;
    for name in ["EdDSA", "Ed25519"] {
        let token = key.jwt_with_header(json!({"alg": name}), json!({}));
        assert_eq!(scene.outcome(&token).await, "allow", "{name}");
    }
}

#[tokio::test]
async fn a_keys_type_bounds_its_algorithms_and_alg_narrows_them() {
    let bare = changed(Key::of("RS256", "bare").jwk(), json!({"alg": null, "x5c": ["MIIB"]}));
    let scene = Scene::with_key_file([bare, Key::of("RS256", "named").jwk()]).await;
    for (algorithm, id, expected) in [
        ("RS256", "bare", "allow"),
        ("PS512", "bare", "allow"),
        ("ES256", "bare", "unauthorized"),
        ("RS256", "named", "allow"),
        ("PS256", "named", "unauthorized"),
    ] {
        let outcome = scene.outcome(&valid(&Key::of(algorithm, id))).await;
        assert_eq!(outcome, expected, "{algorithm} {id}");
    }
}

#[tokio::test]
async fn the_policy_can_narrow_the_algorithms() {
    let (listed, other) = (Key::new("listed"), Key::of("EdDSA", "other"));
    let workspace = Workspace::new().file("keys.json", key_set([listed.jwk(), other.jwk()]));
    let policy = idp("jwks_file: keys.json, algorithms: [ES256]");
    let scene = Scene::in_workspace(workspace, &policy).await;
    assert_eq!(scene.outcome(&valid(&listed)).await, "allow");
    assert_eq!(scene.outcome(&valid(&other)).await, "unauthorized");
}

#[tokio::test]
async fn unusable_entries_verify_nothing_and_spoil_nothing() {
    let unusable = [
        (Key::new("enc"), json!({"use": "enc"})),
        (Key::new("wrap"), json!({"use": null, "key_ops": ["wrapKey"]})),
        (Key::of("RS256", "oaep"), json!({"use": null, "alg": "RSA-OAEP"})),
        (Key::new("type"), json!({"kty": "NEW"})),
        (Key::new("curve"), json!({"crv": "P-521"})),
        (Key::new("broken"), json!({"x": "!"})),
        (Key::new("off-curve"), json!({"y": base64url([7; 32])})),
        (Key::secret(SECRET, "oct"), json!({})),
    ];
    let good = Key::new("good");
    let entries = unusable.iter().map(|(key, changes)| changed(key.jwk(), changes.clone()));
    let scene = Scene::with_key_file(entries.chain([json!(7), json!({}), good.jwk()])).await;
    assert_eq!(scene.outcome(&valid(&good)).await, "allow");
    for (key, changes) in unusable {
        for token in [valid(&key), key.jwt_with_header(json!({"kid": null}), json!({}))] {
            assert_eq!(scene.outcome(&token).await, "unauthorized", "{changes}");
        }
    }
}

#[tokio::test]
async fn an_rsa_modulus_may_have_a_leading_zero_or_padding() {
    let key = Key::of("RS256", "k");
    let padded = [vec![0], modulus(&key)].concat();
    for spelling in [base64url(&padded), BASE64_STANDARD.encode(&padded)] {
        let scene = Scene::with_key_file([changed(key.jwk(), json!({"n": spelling}))]).await;
        assert_eq!(scene.outcome(&valid(&key)).await, "allow");
    }
}

#[test]
fn an_rsa_key_under_2048_bits_is_refused_however_it_is_padded() {
    let key = Key::of("RS256", "k");
    let short = modulus(&key)[..128].to_vec();
    for modulus in [short.clone(), [vec![0; 128], short].concat(), vec![0x7f; 256]] {
        let jwks = key_set([changed(key.jwk(), json!({"n": base64url(modulus)}))]);
        let workspace = Workspace::new().file("keys.json", jwks);
        assert_mentions(&complaint(workspace, &idp("jwks_file: keys.json")), "2048");
    }
}

#[tokio::test]
async fn without_a_kid_the_first_four_fitting_keys_are_tried() {
    let keys = ["1", "2", "3", "4", "5"].map(Key::new);
    let unfitting = Key::of("EdDSA", "0").jwk();
    let scene =
        Scene::with_key_file([unfitting].into_iter().chain(keys.iter().map(Key::jwk))).await;
    for (index, key) in keys.iter().enumerate() {
        let unnamed = key.jwt_with_header(json!({"kid": null}), json!({}));
        assert_eq!(scene.outcome(&unnamed).await == "allow", index < 4, "key {index}");
        assert_eq!(scene.outcome(&valid(key)).await, "allow");
    }
}

#[tokio::test]
async fn a_secret_can_come_from_a_file_with_any_line_ending() {
    for ending in ["", "\n", "\r\n"] {
        let workspace = Workspace::new().file("secret", [SECRET, ending].concat());
        let scene = Scene::in_workspace(workspace, &idp("secret_file: secret")).await;
        assert_eq!(scene.outcome(&jwt(json!({}))).await, "allow", "{ending:?}");
    }
}

#[tokio::test]
async fn a_jwks_url_that_is_set_takes_over_from_the_secret() {
    let key = Key::new("k");
    let issuer = Issuer::start(&[&key]).await;
    for (url, expected) in
        [(String::new(), ["allow", "unauthorized"]), (issuer.jwks_url(), ["unauthorized", "allow"])]
    {
        let workspace = Workspace::new().variable("JWKS_URL", url);
        let scene =
            Scene::in_workspace(workspace, &secret_idp("jwks_url: \"${JWKS_URL:-}\"")).await;
        let outcomes = [scene.outcome(&jwt(json!({}))).await, scene.outcome(&valid(&key)).await];
        assert_eq!(outcomes, expected);
    }
}

#[tokio::test]
async fn a_secret_verifies_the_hashes_that_it_is_long_enough_for() {
    for (length, fitting) in [(47, 1), (48, 2), (63, 2), (64, 3)] {
        let secret = "s".repeat(length);
        let scene = Scene::start(&idp(&format!("secret: {secret}"))).await;
        for (index, algorithm) in ["HS256", "HS384", "HS512"].into_iter().enumerate() {
            let token = valid(&Key::secret(&secret, "k").using(algorithm));
            if index < fitting {
                assert_eq!(scene.outcome(&token).await, "allow", "{length} {algorithm}");
            } else {
                assert_mentions(&scene.refusal(&token, "unauthorized").await, "needs a secret of");
            }
            let forged = valid(&Key::secret("t".repeat(length), "k").using(algorithm));
            assert_eq!(scene.outcome(&forged).await, "unauthorized");
        }
    }
}

#[tokio::test]
async fn a_key_file_holds_pem_keys_and_certificates_of_every_type() {
    let keys = ["RS256", "ES256", "ES384", "ES512", "EdDSA"].map(|name| Key::of(name, name));
    let certificate = |key: &Key| key.certificate("idp", "idp");
    let only_x5c = |key: &Key| {
        let chain = [BASE64_STANDARD.encode(pem::parse(certificate(key)).unwrap().contents())];
        changed(key.jwk(), json!({"n": null, "e": null, "x": null, "y": null, "x5c": chain}))
    };
    for text in [
        keys.iter().map(Key::pem).collect::<String>(),
        keys.iter().map(certificate).collect(),
        keys[1..].iter().map(Key::pem).chain([Key::pkcs1_pem()]).collect(),
        key_set(keys.iter().map(only_x5c)),
    ] {
        let workspace = Workspace::new().file("keys", &text);
        let scene = Scene::in_workspace(workspace, &idp("jwks_file: keys")).await;
        for key in &keys {
            assert_eq!(scene.outcome(&valid(key)).await, "allow", "{} {text}", key.jwk());
        }
        for forged in [Key::new("ES256"), Key::secret(&text, "RS256")] {
            assert_eq!(scene.outcome(&valid(&forged)).await, "unauthorized");
        }
    }
}

#[tokio::test]
async fn the_cas_of_a_chain_sign_no_tokens() {
    let (leaf, ca) = (Key::new("k"), Key::new("k"));
    let chain = leaf.certificate("idp", "root") + &ca.certificate("root", "root");
    let workspace = Workspace::new().file("chain.pem", chain);
    let scene = Scene::in_workspace(workspace, &idp("jwks_file: chain.pem")).await;
    assert_eq!(scene.outcome(&valid(&leaf)).await, "allow");
    assert_eq!(scene.outcome(&valid(&ca)).await, "unauthorized");
}

#[test]
fn a_pem_file_that_cannot_work_is_refused_with_the_cause() {
    let private = Workspace::new().run(&["keygen"]).stdout;
    for (text, expected) in [
        (private.clone(), "is a private key"),
        (Key::new("k").pem().replace("-----END", ""), "broken or cut short"),
        (["k"; 5].map(|id| Key::new(id).pem()).concat(), "only 4 of one type are tried"),
    ] {
        let printed = complaint(Workspace::new().file("keys", text), &idp("jwks_file: keys"));
        assert_mentions(&printed, expected);
        assert!(!printed.contains(private.lines().nth(1).unwrap()));
    }
}

#[test]
fn a_public_key_is_no_shared_secret_for_tokens_or_for_the_identity() {
    let key = Key::of("RS256", "k");
    let identity = format!("{IDP}identity: {{algorithm: HS256, key_file: key}}\n");
    for (text, form) in [
        (key_set([key.jwk()]), "a public JWK"),
        (BASE64_STANDARD.encode(key.der()), "a public key"),
        (BASE64_STANDARD.encode(key.pem()), "a PEM key"),
    ] {
        let workspace = || Workspace::new().file("key", &text);
        assert_mentions(&complaint(workspace(), &idp("secret_file: key")), form);
        assert_mentions(&complaint(workspace(), &identity), "not a public key");
    }
}
