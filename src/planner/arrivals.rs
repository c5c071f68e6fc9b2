//! Noticing the moment at which the shards that have come determine the wanted ones.
//!
//! A missing shard is undetermined exactly when its check column is a combination
//! of other missing shards' columns. The tracker keeps a few such shards as a
//! witness, and does no algebra until one of them arrives.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::repair::solve_for;
use crate::code::{Code, Echelon, Loss};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Default)]
struct State {
    arrived: bool,
    wanted: bool,
    witness: bool,
}

/// Every call takes the code that it was made for.
#[derive(Clone)]
pub(crate) struct Tracker {
    shards: Vec<State>,
    wanted: Vec<usize>,
    /// Data shards are independent, so no fewer can come than are wanted. This many more must.
    owed: usize,
    /// Holds the witness, but for the wanted shard that it leaves undetermined.
    loss: Loss,
    undetermined: Option<usize>,
}

impl Tracker {
    pub fn new(code: &Code, wanted: &[usize]) -> Result<Self> {
        let mut shards = vec![State::default(); code.n()];
        for &shard in wanted {
            if mem::replace(&mut state_of(&mut shards, shard)?.wanted, true) {
                return Err(Error::RepeatedShard { shard });
            }
        }
        let mut tracker = Self {
            shards,
            wanted: wanted.to_vec(),
            owed: wanted.iter().filter(|&&shard| shard < code.k()).count(),
            loss: Loss::new(&code.checks),
            undetermined: None,
        };
        if tracker.owed == 0 {
            tracker.find_witness(code);
        }
        Ok(tracker)
    }

    pub fn add(&mut self, code: &Code, shard: usize) -> Result<()> {
        let state = state_of(&mut self.shards, shard)?;
        if mem::replace(&mut state.arrived, true) {
            return Err(Error::RepeatedShard { shard });
        }
        if self.owed == 1 || state.witness {
            self.find_witness(code);
        }
        self.owed = self.owed.saturating_sub(1);
        Ok(())
    }

    pub fn is_enough(&self) -> bool {
        self.owed == 0 && self.undetermined.is_none()
    }

    pub fn wanted(&self) -> &[usize] {
        &self.wanted
    }

    pub fn has_arrived(&self, shard: usize) -> bool {
        self.shards[shard].arrived
    }

    pub fn missing(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.shards.len()).filter(|&shard| !self.has_arrived(shard))
    }

    fn find_witness(&mut self, code: &Code) {
        self.mark_witness(false);
        self.loss.clear();
        self.undetermined = self.find_undetermined(code);
        self.mark_witness(self.undetermined.is_some());
    }

    fn mark_witness(&mut self, witness: bool) {
        for shard in self.loss.shards().chain(self.undetermined) {
            self.shards[shard].witness = witness;
        }
    }

    /// Loses the shards that are not wanted, and then the wanted ones, until one of
    /// those has no check left. The likeliest is tried early, for a small witness.
    fn find_undetermined(&mut self, code: &Code) -> Option<usize> {
        let (checks, shards, loss) = (&code.checks, &self.shards, &mut self.loss);
        let mut wanted = self
            .wanted
            .iter()
            .copied()
            .filter(|&shard| !shards[shard].arrived);
        let likeliest = (self.undetermined.into_iter().chain(wanted.clone()))
            .find(|&shard| !shards[shard].arrived)?;
        let block_of = |shard: usize| checks.seat(shard).map(|seat| seat.block as usize);
        let block = block_of(likeliest);
        let mates = block.map_or(&[][..], |block| &checks.blocks()[block].shards);
        let others = (0..shards.len())
            .rev()
            .filter(|&shard| block.is_none() || block_of(shard) != block);
        let mut is_tried = false;
        for shard in mates.iter().copied().chain(others) {
            let State {
                arrived, wanted, ..
            } = shards[shard];
            if arrived || wanted || !loss.push(checks, shard) {
                continue;
            }
            if loss.spends_all_globals() && (!is_tried || block_of(shard) == block) {
                if !loss.push(checks, likeliest) {
                    return Some(likeliest);
                }
                loss.pop();
                is_tried = true;
            }
        }
        wanted.find(|&shard| !loss.push(checks, shard))
    }

    /// The missing shards that some least set of further shards would hold, ascending.
    ///
    /// Each undetermined shard is a combination of a few free ones. Those that
    /// such combinations link to a wanted shard are its component in the matroid.
    pub fn helpful(&self, code: &Code) -> Vec<usize> {
        let missing = Vec::from_iter(self.missing());
        let form = Echelon::new(&code.checks, |shard| self.has_arrived(shard));
        let job = solve_for(form, &missing, |_| false);
        let mut leaders = Vec::from_iter(0..code.n());
        let mut is_open = vec![false; code.n()];
        job.for_each_coefficient(&job.map.outputs, |output, term| {
            if !self.has_arrived(term.index as usize) {
                is_open[missing[output]] = true;
                let ends = [missing[output], term.index as usize];
                let [ours, theirs] = ends.map(|shard| leader(&mut leaders, shard));
                leaders[ours] = theirs;
            }
        });
        let mut matters = vec![false; code.n()];
        for &shard in self.wanted.iter().filter(|&&shard| is_open[shard]) {
            matters[leader(&mut leaders, shard)] = true;
        }
        let helps = |&shard: &usize| matters[leader(&mut leaders, shard)];
        missing.into_iter().filter(helps).collect()
    }
}

fn state_of(shards: &mut [State], shard: usize) -> Result<&mut State> {
    let count = shards.len();
    shards
        .get_mut(shard)
        .ok_or(Error::NoSuchShard { shard, count })
}

/// The root of a shard's tree in a union-find forest.
fn leader(leaders: &mut [usize], mut shard: usize) -> usize {
    while leaders[shard] != shard {
        leaders[shard] = leaders[leaders[shard]];
        shard = leaders[shard];
    }
    shard
}
