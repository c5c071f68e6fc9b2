//! Which shard each drive holds.
//!
//! `EcIndex` is a drive's shard, until the object is copied onto itself: it is then the drive's
//! position. Healing writes the shard again, so both meanings can meet in one object, and a part
//! whose `xl.meta` is gone has no number at all. Unless `format.json` gives every position, this
//! lists the numberings that fit a sample of the parity, and the ETag chooses among them.

use std::iter::once_with;

use itertools::Itertools;
use lrcodec::Codec;

/// How many numbers the search may try in all.
const MAX_STEPS: usize = 1 << 17;

/// What is known of one drive's shard.
pub struct Clues {
    /// The shards that it may be, the likeliest first.
    pub choices: Vec<usize>,
    /// A few bytes that obey the code, if its first piece passes its hash.
    pub sample: Option<Vec<u8>>,
}

/// Each item has a shard for each drive. There is at least one. Those come first that put the drives
/// at ascending positions, and `distribution` has the shard of each position.
pub fn numberings(
    drives: Vec<Clues>,
    distribution: &[usize],
    codec: Codec,
) -> impl Iterator<Item = Vec<usize>> {
    let disorder = |shards: &Vec<usize>| disorder(shards, distribution);
    let nth_choices =
        |nth: usize| Vec::from_iter(drives.iter().map(|it| it.choices[nth % it.choices.len()]));
    // Most objects were never copied, or never healed since, and that takes no search.
    let plain = [nth_choices(0), nth_choices(1)];
    let search = Backtracking::new(drives, codec);
    let fitting = plain.iter().filter(|shards| search.admits(shards));
    let fitting = Vec::from_iter(fitting.cloned().sorted_by_key(disorder));
    // The plain numberings come last too: with a copy of a drive or a wrong piece, nothing fits.
    let has_copies = !plain[0].iter().all_unique();
    let has_fit = !fitting.is_empty();
    let others = once_with(move || {
        let mut found = search.all();
        found.sort_by_cached_key(disorder);
        if has_copies || found.is_empty() && !has_fit {
            found.extend(plain);
        }
        found
    });
    fitting.into_iter().chain(others.flatten()).unique()
}

/// How often a drive's position is not above that of the drive before it.
pub fn disorder(shards: &[usize], distribution: &[usize]) -> usize {
    let position = |shard| distribution.iter().position(|it| it == shard);
    let positions = shards.iter().map(position);
    positions.tuple_windows().filter(|(a, b)| a >= b).count()
}

struct Backtracking {
    drives: Vec<Clues>,
    codec: Codec,
    /// The drives, with those first that narrow the search most.
    order: Vec<usize>,
}

impl Backtracking {
    fn new(drives: Vec<Clues>, codec: Codec) -> Self {
        let mut order = Vec::from_iter(0..drives.len());
        order.sort_by_key(|&drive| (drives[drive].sample.is_none(), drives[drive].choices.len()));
        Self {
            drives,
            codec,
            order,
        }
    }

    fn admits(&self, shards: &[usize]) -> bool {
        let ordered = Vec::from_iter(self.order.iter().map(|&drive| shards[drive]));
        let stripe = self.stripe(&ordered);
        shards.iter().all_unique()
            && (self.drives.iter().zip(shards)).all(|(drive, &shard)| drive.fits(shard, &stripe))
    }

    /// The samples of all shards, if the first `k` drives in order have these and are sampled.
    fn stripe(&self, shards: &[usize]) -> Option<Vec<Vec<u8>>> {
        let code = self.codec.code();
        let mut stripe = vec![None; code.n()];
        for (&shard, &drive) in shards.get(..code.k())?.iter().zip(&self.order) {
            stripe[shard] = self.drives[drive].sample.clone();
        }
        self.codec.reconstruct_missing(&mut stripe).ok()?;
        stripe.into_iter().collect()
    }

    fn all(&self) -> Vec<Vec<usize>> {
        let (mut found, mut steps) = (Vec::new(), 0);
        self.extend(&mut Vec::new(), &None, &mut steps, &mut found);
        found
    }

    /// Tries each shard for the next drive, after the `shards` of those before it in order.
    fn extend(
        &self,
        shards: &mut Vec<usize>,
        stripe: &Option<Vec<Vec<u8>>>,
        steps: &mut usize,
        found: &mut Vec<Vec<usize>>,
    ) {
        let Some(&drive) = self.order.get(shards.len()) else {
            let by_drive = self.order.iter().zip(&*shards).sorted();
            return found.push(by_drive.map(|(_, &shard)| shard).collect());
        };
        for &shard in &self.drives[drive].choices {
            if shards.contains(&shard)
                || !self.drives[drive].fits(shard, stripe)
                || *steps > MAX_STEPS
            {
                continue;
            }
            *steps += 1;
            shards.push(shard);
            match shards.len() == self.codec.code().k() {
                true => self.extend(shards, &self.stripe(shards), steps, found),
                false => self.extend(shards, stripe, steps, found),
            }
            shards.pop();
        }
    }
}

impl Clues {
    fn fits(&self, shard: usize, stripe: &Option<Vec<Vec<u8>>>) -> bool {
        let both = self.sample.as_ref().zip(stripe.as_ref());
        both.is_none_or(|(sample, stripe)| *sample == stripe[shard])
    }
}

/// Sums a piece's columns into a few. The code is linear, so the sums obey it as the pieces do.
pub fn sample_of(piece: &[u8]) -> Vec<u8> {
    // A prime, so that data with a round period does not cancel out.
    const SAMPLE_LEN: usize = 61;
    let mut sample = vec![0; SAMPLE_LEN];
    for columns in piece.chunks(SAMPLE_LEN) {
        (sample.iter_mut().zip(columns)).for_each(|(sum, byte)| *sum ^= byte);
    }
    sample
}
