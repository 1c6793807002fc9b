//! The fuzz targets, on their seeds and on seeded mutations of them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, TestRunner};

use super::parsers::{TARGETS, Target};

#[test]
fn each_parser_accepts_and_refuses_the_seeds_that_it_should() {
    for target in TARGETS {
        for (seeds, outcome) in [(target.accepted, Some(())), (target.refused, None)] {
            assert!(!seeds.is_empty(), "{}", target.name);
            for seed in seeds {
                let shown = seed.escape_ascii();
                assert_eq!((target.check)(seed), outcome, "{}: {shown}", target.name);
            }
        }
    }
}

#[test]
fn each_parser_keeps_its_invariants_on_mutated_seeds() {
    for target in TARGETS {
        let mut runner = TestRunner::new(Config { cases: 512, ..super::seeded() });
        let outcome = runner.run(&mutated_seeds(target), |input| {
            (target.check)(&input);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{}: {failure}", target.name));
    }
}

/// A seed in which up to three short stretches are replaced by a word or a byte.
fn mutated_seeds(target: &Target) -> impl Strategy<Value = Vec<u8>> {
    let words: Vec<Vec<u8>> = target.words.split(' ').map(Vec::from).collect();
    let piece = prop_oneof![3 => select(words), 1 => vec(any::<u8>(), 0..2)];
    let edits = vec((any::<Index>(), 0..3usize, piece), 1..4);
    (select(target.seeds().collect::<Vec<_>>()), edits).prop_map(|(seed, edits)| {
        let mut input = seed.to_vec();
        for (place, length, piece) in edits {
            let start = place.index(input.len() + 1);
            input.splice(start..input.len().min(start + length), piece);
        }
        input
    })
}
