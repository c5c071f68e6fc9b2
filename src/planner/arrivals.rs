//! Noticing the moment at which the shards that have come determine the wanted ones.
//!
//! A missing shard is undetermined exactly when its check column is a combination
//! of other missing shards' columns. The tracker keeps a few such shards as a
//! witness, and does no algebra until one of them arrives.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::map::places_where;
use super::solve::solve_for;
use crate::code::{Code, Echelon, Loss};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Default)]
struct State {
    arrived: bool,
    wanted: bool,
    /// The number of the last witness that it was part of, or zero.
    witness: u32,
}

/// Every call takes the code that it was made for.
#[derive(Clone)]
pub(crate) struct Tracker {
    shards: Vec<State>,
    wanted: Vec<usize>,
    /// Data shards are independent, so no fewer can come than are wanted. This many more must.
    owed: usize,
    missing: usize,
    /// The number of the witness, and the wanted shard that it leaves undetermined.
    witness: u32,
    undetermined: Option<usize>,
    /// How many of the witness's other shards may arrive before it fails.
    slack: usize,
    /// Reed-Solomon needs none: counting settles everything.
    loss: Option<Loss>,
}

impl Tracker {
    pub fn new(code: &Code, wanted: &[usize]) -> Result<Self> {
        let is_mds = code.checks.reed_solomon().is_some();
        if !is_mds {
            code.checks.require_rows("a hedged read")?;
        }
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
            loss: (!is_mds).then(|| Loss::new(&code.checks)),
            missing: code.n(),
            witness: 1,
            undetermined: None,
            slack: 0,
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
        self.missing -= 1;
        let is_witness = state.witness == self.witness;
        if self.owed == 1 || self.undetermined == Some(shard) || (is_witness & (self.slack == 0)) {
            self.find_witness(code);
        } else {
            self.slack -= usize::from(is_witness);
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

    fn has_arrived(&self, shard: usize) -> bool {
        self.shards[shard].arrived
    }

    pub fn missing(&self) -> Vec<usize> {
        places_where(self.shards.len(), |shard| !self.has_arrived(shard))
    }

    fn find_witness(&mut self, code: &Code) {
        (self.witness, self.slack) = (self.witness + 1, 0);
        let mut candidates = self
            .undetermined
            .take()
            .into_iter()
            .chain(self.wanted.iter().copied());
        if self.missing < code.claimed_distance() {
            return;
        }
        let Some(likeliest) = candidates.find(|&shard| !self.has_arrived(shard)) else {
            return;
        };
        self.undetermined = match self.is_outnumbered(code, likeliest) {
            true => Some(likeliest),
            false => self.find_by_rank(code, likeliest),
        };
    }

    /// Looks for a witness without algebra: as many other missing shards of one
    /// block as it has checks. If that is less than the distance, they use up every one.
    fn is_outnumbered(&mut self, code: &Code, shard: usize) -> bool {
        let (checks, witness) = (&code.checks, self.witness);
        let block = (checks.seat(shard)).map(|seat| &checks.blocks()[seat.block as usize]);
        let covering = checks.global_rows() + block.map_or(0, |block| block.checks.rows());
        let missing = match block {
            Some(block) => (block.shards.iter())
                .filter(|&&mate| !self.has_arrived(mate))
                .count(),
            None if checks.blocks().is_empty() => self.missing,
            None => 0,
        };
        if missing <= covering || covering >= code.claimed_distance() {
            return false;
        }
        self.slack = missing - 1 - covering;
        match block {
            Some(block) => block
                .shards
                .iter()
                .for_each(|&mate| self.shards[mate].witness = witness),
            None => self
                .shards
                .iter_mut()
                .for_each(|state| state.witness = witness),
        }
        true
    }

    /// Loses the shards that are not wanted, and then the wanted ones, until one of
    /// those has no check left. The likeliest is tried early, for a small witness.
    fn find_by_rank(&mut self, code: &Code, likeliest: usize) -> Option<usize> {
        let (checks, shards, loss) = (&code.checks, &mut self.shards, self.loss.as_mut()?);
        let block_of = |shard: usize| checks.seat(shard).map(|seat| seat.block as usize);
        let block = block_of(likeliest);
        let mates = block.map_or(&[][..], |block| &checks.blocks()[block].shards);
        let is_spare = |shard: usize| !shards[shard].arrived && !shards[shard].wanted;
        let is_left = |loss: &mut Loss| loss.push(checks, likeliest).then(|| loss.pop()).is_some();
        loss.clear();
        for &shard in mates.iter().filter(|&&shard| is_spare(shard)) {
            loss.push(checks, shard);
        }
        let mut others = (0..shards.len())
            .rev()
            .filter(|&shard| is_spare(shard) && (block.is_none() || block_of(shard) != block));
        while !loss.spends_all_globals()
            && let Some(shard) = others.next()
        {
            loss.push(checks, shard);
        }
        let found = if self.wanted.len() > 1 && !is_left(loss) {
            likeliest
        } else {
            // Only a block's own checks are left, and they matter only to its own shards.
            if self.wanted.len() > 1 {
                others.for_each(|shard| _ = loss.push(checks, shard));
            }
            let mut wanted = self.wanted.iter().copied();
            wanted.find(|&shard| !shards[shard].arrived && !loss.push(checks, shard))?
        };
        loss.shards()
            .for_each(|shard| shards[shard].witness = self.witness);
        Some(found)
    }

    /// The missing shards that some least set of further shards would hold, ascending.
    ///
    /// Each undetermined shard is a combination of a few free ones. Those that
    /// such combinations link to a wanted shard are its component in the matroid.
    pub fn helpful(&self, code: &Code) -> Vec<usize> {
        let missing = self.missing();
        if self.loss.is_none() {
            return if self.is_enough() {
                Vec::new()
            } else {
                missing
            };
        }
        let form = Echelon::new(&code.checks, |shard| self.has_arrived(shard).into());
        let map = solve_for(form, &missing, |_| false);
        let mut leaders = Vec::from_iter(0..code.n());
        let mut is_open = vec![false; code.n()];
        map.for_each_coefficient(|output, term| {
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
    match shards.get_mut(shard) {
        Some(state) => Ok(state),
        None => Err(Error::NoSuchShard { shard, count }),
    }
}

/// The root of a shard's tree in a union-find forest.
fn leader(leaders: &mut [usize], mut shard: usize) -> usize {
    while leaders[shard] != shard {
        leaders[shard] = leaders[leaders[shard]];
        shard = leaders[shard];
    }
    shard
}
