//! Runs one job of one codec, and holds its bytes to the reference. The input
//! picks the code, kernel, job, length, alignments and shards.
//!
//! With `LRCODEC_FUZZ_TOUR` set, it first runs seeded inputs until they have
//! reached every one of the [`goals`], and fails if they do not.

#![no_main]

mod choices;
mod codes;
mod goals;
mod jobs;
mod stripe;

use libfuzzer_sys::{Corpus, fuzz_target};
use lrcodec::Kernel;

use choices::Choices;
use stripe::Stripe;

const MOST_TOURED: u64 = 30_000;

fn run(input: &[u8]) -> Corpus {
    let choices = &mut Choices(input);
    let (name, job) = choices.pick(jobs::JOBS);
    let kernel = choices.pick(&Vec::from_iter(Kernel::available()));
    let Some(sample) = codes::choose(choices) else {
        return Corpus::Reject;
    };
    let stripe = Stripe::new(&sample, kernel, choices);
    if job(&stripe, choices).is_some() {
        goals::reach(name, &stripe);
    }
    Corpus::Keep
}

fn tour() {
    for seed in 1..=MOST_TOURED {
        // Neighbours differ only in their job and kernel, so they share a code.
        let input = [choices::noise(seed, 2), choices::noise(!(seed / 8), 300)];
        run(&input.concat());
        if goals::missed().is_empty() {
            return eprintln!("The tour took {seed} inputs");
        }
    }
    panic!("never reached: {:#?}", goals::missed());
}

fuzz_target!(
    init: if std::env::var_os("LRCODEC_FUZZ_TOUR").is_some() {
        tour();
    },
    |input: &[u8]| -> Corpus { run(input) }
);
