use super::*;
use crate::authn::jwks::tests::{SAMPLES, set_of, settings};

const HOUR: Duration = Duration::from_secs(3600);

/// Never started, so nothing is fetched.
fn source(max_stale: Duration) -> RemoteKeys {
    RemoteKeys::new(&settings(max_stale), Span::default(), None).unwrap()
}

async fn signing_key(keys: &RemoteKeys) -> Result<Arc<VerifyingKey>, KeyMiss> {
    keys.verify(&Token::parse(&SAMPLES[0].1).unwrap()).await
}

#[tokio::test]
async fn a_key_stays_usable_until_it_leaves_the_set() {
    let keys = source(HOUR);
    keys.shared.install(set_of(&[&SAMPLES[0].0]), Uptime::now());
    let key = signing_key(&keys).await.unwrap();
    keys.shared.install(set_of(&[&SAMPLES[1].0, &SAMPLES[0].0]), Uptime::now());
    assert!(key.is_usable() && !keys.is_failing());
    keys.shared.install(set_of(&[]), Uptime::now());
    assert!(!key.is_usable() && keys.is_failing() && keys.is_loaded());
}

#[tokio::test]
async fn inherited_keys_keep_their_age_and_expire_by_the_new_timings() {
    let (old, shorter, longer) = (source(HOUR), source(Duration::from_millis(1)), source(2 * HOUR));
    old.shared.install(set_of(&[&SAMPLES[0].0]), Uptime::now());
    tokio::time::sleep(Duration::from_millis(3)).await;
    shorter.shared.inherit(&old.shared);
    longer.shared.inherit(&old.shared);
    let miss = signing_key(&shorter).await.err();
    assert!(matches!(miss, Some(KeyMiss::Unavailable(reason)) if reason.contains("too old")));
    assert!(signing_key(&longer).await.unwrap().is_usable());
    assert!(signing_key(&old).await.unwrap().is_usable());
}

#[tokio::test(start_paused = true)]
async fn one_fetch_is_forced_in_each_cooldown() {
    let keys = source(HOUR);
    assert_eq!(keys.shared.force_fetch(), 1);
    keys.shared.schedule().started_fetches = 1;
    assert_eq!(keys.shared.force_fetch(), 1);
    tokio::time::advance(HOUR).await;
    assert_eq!(keys.shared.force_fetch(), 2);
}

#[tokio::test]
async fn a_panic_is_one_failed_fetch() {
    let url = "http://127.0.0.1/keys".parse().unwrap();
    let result = contain_panic(&url, async { panic!("a bug in the fetch") }).await;
    assert!(matches!(result.unwrap_err().cause, FetchCause::Panicked));
    assert!(contain_panic(&url, async { Ok(()) }).await.is_ok());
}
