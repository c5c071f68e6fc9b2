//! The figures by which codes are compared, and their prediction from the groups.

/// What codes of one dimension are compared by.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figures {
    pub n: usize,
    pub distance: usize,
    pub mean_reads: f64,
    pub worst_reads: usize,
}

impl Figures {
    pub fn best_first(&self, other: &Self) -> core::cmp::Ordering {
        (self.n.cmp(&other.n))
            .then(self.mean_reads.total_cmp(&other.mean_reads))
            .then(other.distance.cmp(&self.distance))
            .then(self.worst_reads.cmp(&other.worst_reads))
    }

    /// Whether these are no worse in any way, with distance counted up to `top`.
    pub fn matches(&self, other: &Self, top: usize) -> bool {
        self.n <= other.n
            && self.mean_reads <= other.mean_reads
            && self.distance >= other.distance.min(top)
    }
}

/// The repair reads of a code's shards, group by group.
#[derive(Clone, Copy, Default)]
pub(super) struct GroupReads {
    pub grouped: usize,
    ungrouped: usize,
    reads: usize,
    worst: usize,
}

impl GroupReads {
    /// Adds `count` groups, each of `rank` shards and `parities` more.
    pub fn groups(mut self, count: usize, rank: usize, parities: usize) -> Self {
        if count > 0 && rank > 0 {
            self.grouped += count * (rank + parities);
            self.reads += count * (rank + parities) * rank;
            self.worst = self.worst.max(rank);
        }
        self
    }

    pub fn outside(self, ungrouped: usize) -> Self {
        Self { ungrouped, ..self }
    }

    /// Equal groups, which shortening has cut in turn.
    pub fn shortened(count: usize, r: usize, parities: usize, shorten: usize) -> Self {
        let (rank, smaller) = (r - shorten / count, shorten % count);
        let larger = Self::default().groups(count - smaller, rank, parities);
        larger.groups(smaller, rank - 1, parities)
    }

    pub fn figures(self, k: usize, distance: usize) -> Figures {
        let n = self.grouped + self.ungrouped;
        // No repair reads more than k shards, even in a larger group.
        let reads = (self.reads + self.ungrouped * k).min(n * k);
        let worst = if self.ungrouped > 0 { k } else { self.worst };
        Figures {
            n,
            distance,
            mean_reads: reads as f64 / n as f64,
            worst_reads: worst.min(k),
        }
    }
}
