//! The order in which shards are tried as unknowns.

use smallvec::SmallVec;

/// The bits of a turn that hold the shard.
const SHARD: u64 = (1 << 24) - 1;

/// Orders shards by a tier below 2^40, the lowest first, and within one from the last
/// shard to the first.
#[inline]
pub(crate) fn turn(tier: u64, shard: usize) -> u64 {
    tier << SHARD.count_ones() | !(shard as u64) & SHARD
}

fn shard_of(turn: u64) -> usize {
    (!turn & SHARD) as usize
}

/// The [`turn`] of each of some shards.
pub(crate) struct Turns(SmallVec<[u64; 32]>);

impl Turns {
    #[inline]
    pub fn new(shards: usize, tier: impl Fn(usize) -> u64) -> Self {
        // The last shard first, so that they are nearly in order already.
        let turns = (0..shards).rev().map(|shard| turn(tier(shard), shard));
        Self(turns.collect())
    }

    /// A shard's turn. It must be asked for before any is dropped or taken.
    #[inline]
    pub fn of(&self, shard: usize) -> u64 {
        self.0[self.0.len() - 1 - shard]
    }

    pub fn retain(&mut self, is_kept: impl Fn(usize) -> bool) {
        let (turns, mut kept) = (&mut self.0[..], 0);
        for place in 0..turns.len() {
            turns[kept] = turns[place];
            kept += usize::from(is_kept(shard_of(turns[place])));
        }
        self.0.truncate(kept);
    }

    /// The first `count` shards in order, or all if there are fewer.
    pub fn first(&mut self, count: usize) -> SmallVec<[usize; FEW]> {
        let count = count.min(self.0.len());
        if count > FEW {
            self.0.sort_unstable();
        } else if count > 0 {
            self.move_forward(count);
        }
        self.0[..count].iter().copied().map(shard_of).collect()
    }

    /// An insertion sort that keeps only the first `count` places in order.
    fn move_forward(&mut self, count: usize) {
        let turns = &mut self.0[..];
        for next in 1..turns.len() {
            let (turn, mut place) = (turns[next], next.min(count));
            if turn < turns[place - 1] {
                turns[next] = turns[place - 1];
                place -= 1;
                while place > 0 && turn < turns[place - 1] {
                    turns[place] = turns[place - 1];
                    place -= 1;
                }
                turns[place] = turn;
            }
        }
    }
}

/// Up to this many, picking the first shards takes less time than sorting all.
const FEW: usize = 16;
