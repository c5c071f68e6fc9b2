//! Random losses, drawn beforehand so that drawing them is not timed.

use lrcodec::Code;

/// Far more than any cache of plans holds, unless the code has fewer losses than this.
const COUNT: usize = 4096;

pub struct Loss {
    /// Ascending.
    pub lost: Vec<usize>,
    /// How many of them are data shards.
    data: usize,
}

impl Loss {
    /// The lost data shards.
    pub fn wanted(&self) -> &[usize] {
        &self.lost[..self.data]
    }
}

pub struct Losses(Vec<Loss>);

impl Losses {
    /// Losses of `size` shards, each of which holds a data shard and can be recovered.
    pub fn draw(code: &Code, size: usize) -> Losses {
        let is_solved = |lost: &[usize]| {
            size < code.distance().at_least() || code.can_recover(lost) == Ok(true)
        };
        Self::draw_where(code.n(), code.k(), size, COUNT, is_solved)
    }

    /// A few losses that each hold a data shard, for callers that keep no plans.
    pub fn draw_any(n: usize, k: usize, size: usize) -> Losses {
        Self::draw_where(n, k, size, (COUNT << 8) / n, |_| true)
    }

    fn draw_where(
        n: usize,
        k: usize,
        size: usize,
        count: usize,
        is_wanted: impl Fn(&[usize]) -> bool,
    ) -> Losses {
        let mut shards = Vec::from_iter(0..n);
        let mut state = 1u64;
        let mut losses = Vec::new();
        while losses.len() < count {
            for place in 0..size {
                state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
                shards.swap(place, place + (state >> 33) as usize % (n - place));
            }
            let mut lost = shards[..size].to_vec();
            lost.sort_unstable();
            let data = lost.partition_point(|&shard| shard < k);
            if data > 0 && is_wanted(&lost) {
                losses.push(Loss { lost, data });
            }
        }
        Losses(losses)
    }

    pub fn all(&self) -> &[Loss] {
        &self.0
    }

    /// Gives the next loss at each call.
    pub fn endless<'a>(&'a self) -> impl FnMut() -> &'a Loss {
        let mut losses = self.0.iter().cycle();
        move || losses.next().expect("there are losses")
    }
}
