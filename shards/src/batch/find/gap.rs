//! The order in which the slots of a gap are probed.

use std::collections::BTreeMap;
use std::ops::Range;

/// Bytes of the file in which no record is known.
pub struct Gap {
    pub bytes: Range<u64>,
    /// The stripe that would follow the run before it.
    pub next_stripe: u64,
    probes: u64,
    /// For the slots that are probed more than once, how many stripes have been tried.
    tried: BTreeMap<u64, u64>,
}

impl Gap {
    pub fn new(bytes: Range<u64>, next_stripe: u64) -> Self {
        Self {
            bytes,
            next_stripe,
            probes: 0,
            tried: BTreeMap::new(),
        }
    }

    /// The next slot to probe, and which of the `missing` stripes to try there, counted from
    /// `next_stripe`.
    ///
    /// Each round doubles the size of the edit that it can bridge. It probes near the gap's start,
    /// for a deletion; that far in, for an insertion; and near its end, for a run that an earlier
    /// round jumped over. After the last round come all the slots, ever more densely.
    pub fn next_probe(&mut self, slots: u64, missing: u64) -> Option<(u64, Range<u64>)> {
        let rounds = u64::from(slots.max(missing).ilog2()) + 1;
        loop {
            let probe = self.probes;
            self.probes += 1;
            let (slot, reach) = match probe.checked_sub(3 * rounds) {
                None => {
                    let scale = 1 << (probe / 3);
                    let slots_of_round = match scale {
                        1 => [0, 1, 2],
                        _ => [1, scale, slots.saturating_sub(2)],
                    };
                    (slots_of_round[(probe % 3) as usize], 4 * scale + 4)
                }
                Some(count) if count >= slots.next_power_of_two() => return None,
                Some(count) => {
                    let bits = slots.next_power_of_two().ilog2();
                    (count.reverse_bits().rotate_left(bits), missing)
                }
            };
            let untried = self.tried.get(&slot).copied().unwrap_or(0)..reach.min(missing);
            if slot < slots && !untried.is_empty() {
                if probe < 3 * rounds {
                    self.tried.insert(slot, untried.end);
                }
                return Some((slot, untried));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slot_is_tried_for_every_stripe_exactly_once() {
        for (slots, missing) in [(1, 1), (1, 500), (2, 9), (5, 3), (64, 64), (100, 1000)] {
            let (mut gap, mut tried) = (Gap::new(0..0, 0), vec![0; slots]);
            while let Some((slot, ranks)) = gap.next_probe(slots as u64, missing) {
                assert_eq!(tried[slot as usize], ranks.start);
                tried[slot as usize] = ranks.end;
            }
            assert_eq!(tried, vec![missing; slots]);
        }
    }
}
