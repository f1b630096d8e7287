//! Random programs must do the same on the reference machine, compiled, and in the baseline.
//!
//! The long runs are ignored by default:
//!
//! ```sh
//! cargo test --release --test generated -- --ignored --nocapture
//! ```
//!
//! `FIRST` and `PROGRAMS` choose the numbers of their programs, and `FCC` another compiler.

mod flow;
mod generator;
mod hazards;
#[path = "../support/mod.rs"]
mod support;
mod term;
mod trial;
mod values;

use fcc_analysis::Condition;

use self::generator::Dialect;
use self::trial::{Batch, Failure, Fault, Tally, Trial};

/// Successive batches take these in turn.
const DIALECTS: [Dialect; 10] = [
    Dialect { order: "left", control: false },
    Dialect { order: "right", control: false },
    Dialect { order: "need", control: false },
    Dialect { order: "left", control: true },
    Dialect { order: "right", control: true },
    Dialect { order: "need", control: true },
    Dialect { order: "left", control: false },
    Dialect { order: "right", control: false },
    Dialect { order: "need", control: false },
    Dialect { order: "left", control: false },
];

/// Which programs to try, and how.
#[derive(Clone, Copy)]
struct Plan {
    first: u64,
    programs: u64,
    batch: u64,
    /// One batch in this many is compared with the baseline, which doubles its cost.
    baseline_interval: u64,
}

const QUICK: Plan = Plan { first: 0, programs: 90, batch: 15, baseline_interval: 1 };

/// A failure, shrunk.
struct Found {
    trial: Trial,
    batch: Batch,
    failure: Failure,
}

impl std::fmt::Display for Found {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Found { trial, batch, failure: Failure { fault, details, .. } } = self;
        write!(
            formatter,
            "{fault:?} under --order {}: {details}\n{}",
            trial.order,
            trial::source(batch)
        )
    }
}

impl Plan {
    fn long() -> Plan {
        let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
        let (first, programs) = (setting("FIRST", 0), setting("PROGRAMS", 50_000));
        Plan { first, programs, batch: 50, baseline_interval: 7 }
    }

    /// Stops at the first failure.
    fn search(self, ignored: Option<&'static str>) -> (Tally, Option<Found>) {
        let mut tally = Tally::default();
        for index in self.first / self.batch..(self.first + self.programs).div_ceil(self.batch) {
            let dialect = DIALECTS[index as usize % DIALECTS.len()];
            let numbers = index * self.batch..(index + 1) * self.batch;
            let batch: Batch =
                numbers.clone().map(|it| (it, generator::program(it, dialect))).collect();
            let explain = ignored.is_none();
            let baseline = explain && index.is_multiple_of(self.baseline_interval);
            let trial = Trial { order: dialect.order, baseline, explain, ignored };
            match trial.run(&batch) {
                Ok(agreed) => tally.add(agreed),
                Err(failure) => {
                    println!("shrinking {:?} among the programs {numbers:?}", failure.fault);
                    let (batch, failure) = trial.shrink(batch, failure);
                    return (tally, Some(Found { trial, batch, failure }));
                }
            }
        }
        (tally, None)
    }

    fn assert_agreement(self) {
        let (tally, found) = self.search(None);
        println!("{tally:?}");
        if let Some(found) = found {
            panic!("{found}");
        }
        assert!(
            3 * tally.proved >= tally.programs,
            "too few programs put the analysis to the test"
        );
    }

    /// A small program that goes wrong without `condition`, and only then.
    fn witness(self, condition: &'static str) -> Option<Found> {
        let (tally, found) = self.search(Some(condition));
        let found = found?;
        assert_eq!(found.failure.fault, Fault::WrongOutput, "{found}");
        let sound = Trial { ignored: None, ..found.trial };
        assert!(sound.run(&found.batch).is_ok(), "this is wrong with `{condition}` too: {found}");
        println!(
            "without `{condition}`: a wrong output within {} programs",
            tally.programs + self.batch
        );
        found.batch.iter().for_each(|(_, program)| println!("{}", program.source()));
        Some(found)
    }
}

#[test]
fn programs_agree() {
    QUICK.assert_agreement();
}

/// In this batch, specialisation to closures would multiply the arguments of a function each round.
#[test]
fn closures_that_keep_growing_are_compiled() {
    let plan = Plan { first: 12_100, programs: 50, ..Plan::long() };
    if let (_, Some(found)) = plan.search(None) {
        panic!("{found}");
    }
}

#[test]
fn an_unsound_analysis_is_caught_and_the_program_shrunk() {
    let found = QUICK.witness("update").expect("a wrong output");
    let [(_, program)] = &found.batch[..] else { panic!("{found}") };
    assert!(program.source().lines().count() <= 12, "{found}");
}

#[test]
#[ignore = "takes a quarter of an hour"]
fn many_programs_agree() {
    Plan::long().assert_agreement();
}

#[test]
#[ignore = "takes minutes"]
fn each_condition_of_the_analysis_is_needed() {
    let mut conditions = Condition::ALL.map(|(name, _)| name).to_vec();
    conditions.retain(|condition| Plan::long().witness(condition).is_none());
    assert!(conditions.is_empty(), "nothing goes wrong without {conditions:?}");
}
