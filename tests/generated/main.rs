//! Random programs must do the same on the reference machine, compiled, and in the baseline.
//!
//! The long runs are ignored by default:
//!
//! ```sh
//! cargo test --release --test generated -- --ignored --nocapture
//! ```
//!
//! `docs/random-testing.md` lists the variables that steer them.

mod flow;
mod generator;
mod hazards;
#[path = "../support/mod.rs"]
mod support;
mod term;
mod trial;
mod values;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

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
    /// The one of [`DIALECTS`] that every batch takes, if not each in turn.
    dialect: Option<u64>,
}

const QUICK: Plan = Plan { first: 0, programs: 90, batch: 15, baseline_interval: 1, dialect: None };

/// A failure, and how to repeat it.
struct Found {
    trial: Trial,
    batch: Batch,
    failure: Failure,
}

impl Found {
    /// Writes the programs to a file, and says where.
    fn keep(&self) {
        let name = format!("generated-{}-{}.fl", self.trial.order, self.batch[0].0);
        let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::write(&file, trial::source(&self.batch)).unwrap();
        println!("{}: {:?}", file.display(), self.failure);
    }

    fn shrunk(self) -> Found {
        let (batch, failure) = self.trial.shrink(self.batch, self.failure);
        Found { batch, failure, ..self }
    }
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
        let setting = |name| std::env::var(name).ok().map(|it| it.parse().unwrap());
        Plan {
            first: setting("FIRST").unwrap_or(0),
            programs: setting("PROGRAMS").unwrap_or(50_000),
            batch: 50,
            baseline_interval: setting("BASELINE").unwrap_or(7),
            dialect: setting("DIALECT"),
        }
    }

    fn batches(self) -> Range<u64> {
        self.first / self.batch..(self.first + self.programs).div_ceil(self.batch)
    }

    fn attempt(self, index: u64, ignored: Option<&'static str>) -> Result<Tally, Box<Found>> {
        let dialect = DIALECTS[self.dialect.unwrap_or(index) as usize % DIALECTS.len()];
        let numbers = index * self.batch..(index + 1) * self.batch;
        let mut batch: Batch = numbers.map(|it| (it, generator::program(it, dialect))).collect();
        let explain = ignored.is_none();
        let baseline = explain && index.is_multiple_of(self.baseline_interval);
        let trial = Trial { order: dialect.order, baseline, explain, ignored };
        loop {
            match trial.run(&batch) {
                Ok(tally) => return Ok(Tally { too_long: self.batch - tally.programs, ..tally }),
                Err(Failure { fault: Fault::TooLong, program: Some(number), .. }) => {
                    println!("program {number} is left out: it runs for too long");
                    batch.retain(|program| program.0 != number);
                }
                Err(failure) => return Err(Box::new(Found { trial, batch, failure })),
            }
        }
    }

    /// Tries every batch, on all processors. Keeps each failure as it comes, and shrinks the first.
    fn assert_agreement(self) {
        let batches = Mutex::new(self.batches());
        let (tally, failures) = (Mutex::new(Tally::default()), Mutex::new(BTreeSet::new()));
        let next = || batches.lock().unwrap().next();
        let work = || {
            while let Some(index) = next() {
                match self.attempt(index, None) {
                    Ok(agreed) => tally.lock().unwrap().add(agreed),
                    Err(found) => {
                        found.keep();
                        failures.lock().unwrap().insert(index);
                    }
                }
            }
        };
        let processors = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| (0..processors).for_each(|_| _ = scope.spawn(work)));
        let tally = tally.into_inner().unwrap();
        println!("{tally:?}");
        if let Some(index) = failures.into_inner().unwrap().pop_first() {
            let found = self.attempt(index, None).expect_err("the failure can be repeated");
            panic!("{}", found.shrunk());
        }
        assert!(1000 * tally.too_long <= tally.programs, "too many programs run for too long");
        assert!(
            self.dialect.is_some() || 3 * tally.proved >= tally.programs,
            "too few programs put the analysis to the test"
        );
    }

    /// A small program that goes wrong without `condition`, and only then.
    fn witness(self, condition: &'static str) -> Option<Found> {
        let failure = |index| Some((index, self.attempt(index, Some(condition)).err()?));
        let (index, found) = self.batches().find_map(failure)?;
        let found = found.shrunk();
        assert_eq!(found.failure.fault, Fault::WrongOutput, "{found}");
        let sound = Trial { ignored: None, ..found.trial };
        assert!(sound.run(&found.batch).is_ok(), "this is wrong with `{condition}` too: {found}");
        let tried = (index + 1) * self.batch - self.first;
        println!("without `{condition}`: a wrong output within {tried} programs");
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
    Plan { first: 12_100, programs: 50, ..Plan::long() }.assert_agreement();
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
