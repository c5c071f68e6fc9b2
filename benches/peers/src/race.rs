//! Checks contenders, then times them in turns on the same buffers.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::contenders::{BEST, RIVALS};
use crate::memory::Stripe;

const RUNS: usize = 3;
/// In one run, each contender has this many turns, and its median counts.
const TURNS: usize = 5;
const TURN: Duration = Duration::from_millis(4);

type Work<'a> = Box<dyn FnMut(&mut Stripe) + 'a>;
/// Makes the right first outputs from a stripe's inputs, by other code.
type Oracle<'a> = Box<dyn Fn(&[&[u8]]) -> Vec<Vec<u8>> + 'a>;

pub struct Contender<'a> {
    pub name: &'static str,
    work: Work<'a>,
    oracle: Option<Oracle<'a>>,
    /// How many stripes' worth of work one call does.
    share: f64,
}

impl<'a> Contender<'a> {
    /// Of several contenders with one name, the fastest counts.
    pub fn new(name: &'static str, work: impl FnMut(&mut Stripe) + 'a) -> Self {
        Contender {
            name,
            work: Box::new(work),
            oracle: None,
            share: 1.0,
        }
    }

    /// For one that computes something else than the first contender does.
    pub fn checked_by(self, oracle: impl Fn(&[&[u8]]) -> Vec<Vec<u8>> + 'a) -> Self {
        Contender {
            oracle: Some(Box::new(oracle)),
            ..self
        }
    }

    /// For one that works on more bytes than a stripe has.
    pub fn doing(self, share: f64) -> Self {
        Contender { share, ..self }
    }

    fn outputs(&mut self, stripe: &mut Stripe) -> Vec<Vec<u8>> {
        stripe
            .split()
            .1
            .iter_mut()
            .for_each(|output| output.as_mut().fill(0xFF));
        (self.work)(stripe);
        stripe
            .split()
            .1
            .iter()
            .map(|output| output.as_ref().to_vec())
            .collect()
    }
}

/// The seconds that one call took, for each name and run.
pub struct Times(Vec<(&'static str, [f64; RUNS])>);

impl Times {
    fn runs(&self, name: &str) -> [f64; RUNS] {
        let is_named = |own: &str| own == name || name == BEST && RIVALS.contains(&own);
        let forms = || self.0.iter().filter(|form| is_named(form.0));
        std::array::from_fn(|run| forms().map(|form| form.1[run]).fold(f64::NAN, f64::min))
    }

    pub fn seconds(&self, name: &str) -> f64 {
        median(self.runs(name))
    }

    /// How many times as fast as `name` the first contender is.
    pub fn ratio(&self, name: &str) -> f64 {
        let (ours, theirs) = (self.0[0].1, self.runs(name));
        median::<RUNS>(std::array::from_fn(|run| theirs[run] / ours[run]))
    }
}

pub fn race(stripes: &mut [Stripe], mut contenders: Vec<Contender>) -> Result<Times> {
    let first = &mut stripes[0];
    let ours = contenders[0].outputs(first);
    for contender in &mut contenders[1..] {
        let outputs = contender.outputs(first);
        let inputs: Vec<&[u8]> = first.split().0.iter().map(AsRef::as_ref).collect();
        let expected = contender.oracle.as_ref().map(|oracle| oracle(&inputs));
        let agrees = outputs.starts_with(expected.as_ref().unwrap_or(&ours));
        ensure!(agrees, "{} gave other bytes than expected", contender.name);
    }

    let mut next = (0..stripes.len()).cycle().skip(1);
    let mut time = |contender: &mut Contender, calls: u32| {
        let start = Instant::now();
        for stripe in next.by_ref().take(calls as usize) {
            (contender.work)(&mut stripes[stripe]);
        }
        start.elapsed()
    };
    let calibrate = |contender: &mut Contender| {
        let mut calls = 1;
        while time(contender, calls) < TURN {
            calls *= 2;
        }
        calls
    };
    let calls: Vec<u32> = contenders.iter_mut().map(calibrate).collect();
    let mut turns = vec![[[0.0; TURNS]; RUNS]; contenders.len()];
    for (run, turn) in (0..RUNS).flat_map(|run| (0..TURNS).map(move |turn| (run, turn))) {
        for ((contender, &calls), turns) in contenders.iter_mut().zip(&calls).zip(&mut turns) {
            turns[run][turn] =
                time(contender, calls).as_secs_f64() / f64::from(calls) / contender.share;
        }
    }
    let times = contenders.iter().zip(turns);
    Ok(Times(
        times
            .map(|(contender, runs)| (contender.name, runs.map(median)))
            .collect(),
    ))
}

fn median<const N: usize>(mut values: [f64; N]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[N / 2]
}
