//! Every fuzz target in one libFuzzer program. `FUZZ_TARGET` names the one to run. Without it, the
//! program prints each target's name, seeds and words for `scripts/fuzz`.

#![no_main]

use std::sync::LazyLock;

use sidegate::fuzzing::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let Ok(name) = std::env::var("FUZZ_TARGET") else {
        TARGETS.iter().for_each(describe);
        std::process::exit(0);
    };
    TARGETS.iter().find(|target| target.name == name).expect("FUZZ_TARGET names no target")
});

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGET), |input: &[u8]| {
    (TARGET.check)(input);
});

/// One line of JSON, with bytes as lists of numbers.
fn describe(target: &Target) {
    let seeds: Vec<&[u8]> = target.seeds().collect();
    let words: Vec<&[u8]> = target.words.split(' ').map(str::as_bytes).collect();
    println!(r#"{{"name": {:?}, "seeds": {seeds:?}, "words": {words:?}}}"#, target.name);
}
