//! What no locally repairable code can beat, and how far a code is from that.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::{Code, Locality};

/// The Singleton-type bound, n − k + 1 − (⌈k/r⌉ − 1)(δ − 1).
pub(crate) fn singleton(n: usize, k: usize, Locality { r, delta }: Locality) -> usize {
    (n - k + 1).saturating_sub((k.div_ceil(r) - 1).saturating_mul(delta - 1))
}

/// An upper bound on one figure of a code, and the code's gap to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    value: usize,
    defect: usize,
}

impl Bound {
    fn new(value: usize, achieved: usize) -> Self {
        let defect = value.saturating_sub(achieved);
        Self { value, defect }
    }

    /// The most that the figure can be.
    pub fn value(self) -> usize {
        self.value
    }

    /// The bound less the code's own figure. It rests on the proven distance, so
    /// where that is not exact the true gap may be smaller.
    pub fn defect(self) -> usize {
        self.defect
    }
}

/// The bounds on a code, from [`Code::bounds`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    singleton: Bound,
    gao_yang: Option<Bound>,
    hamming: Option<Bound>,
    perfect: bool,
}

impl Bounds {
    /// The Singleton-type bound on the distance: n − k + 1 − (⌈k/r⌉ − 1)(δ − 1).
    pub fn singleton(&self) -> Bound {
        self.singleton
    }

    /// Gao and Yang's sharper bound on the distance, with ⌈(k + v)/r⌉ for ⌈k/r⌉.
    ///
    /// It applies when disjoint groups hold every shard, and all have r + δ − 1
    /// shards but one, which has v fewer.
    pub fn gao_yang(&self) -> Option<Bound> {
        self.gao_yang
    }

    /// The Hamming-type (sphere-packing) bound on `k`, for this distance and these groups.
    ///
    /// It applies when the groups are disjoint and each has δ − 1 local
    /// parities. It is also absent when a sphere has 2^128 words or more.
    pub fn hamming(&self) -> Option<Bound> {
        self.hamming
    }

    /// Whether the spheres of the Hamming-type bound, of more than one word
    /// each, hold every word that passes the local checks.
    pub fn is_perfect(&self) -> bool {
        self.perfect
    }
}

impl Code {
    /// The most distance that any code with this `n`, `k`, `r` and `delta` can have.
    pub(crate) fn singleton_bound(&self) -> usize {
        singleton(self.n(), self.k, self.locality)
    }

    /// Whether the proven distance meets the Singleton-type bound of [`bounds`](Self::bounds).
    pub fn is_optimal(&self) -> bool {
        self.distance().at_least == self.singleton_bound()
    }

    /// The bounds that apply to this code, and its defect against each.
    ///
    /// ```
    /// let code: lrcodec::Code = "gao-yang-a:n=11,k=6,r=3".parse()?;
    /// assert_eq!(code.bounds().singleton().defect(), 1);
    /// assert_eq!(code.bounds().gao_yang().map(|bound| bound.defect()), Some(0));
    ///
    /// let code: lrcodec::Code = "perfect:q=8,m=4".parse()?;
    /// assert!(code.bounds().is_perfect());
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn bounds(&self) -> Bounds {
        let (d, globals) = (self.distance().at_least(), self.global_parities().len());
        let census = self.mds_groups();
        let ball = census.as_ref().and_then(|census| {
            let kinds = (census.iter()).map(|(&(size, checks), &count)| (size, checks, count));
            Ball::count(self.field().size(), (d - 1) / 2, kinds)
        });
        let most_data = |ball: Ball| (self.k + globals).saturating_sub(ball.checks_needed());
        let gao_yang = census.and_then(|census| self.gao_yang_bound(&census));
        Bounds {
            singleton: Bound::new(self.singleton_bound(), d),
            gao_yang: gao_yang.map(|bound| Bound::new(bound, d)),
            hamming: ball.map(|ball| Bound::new(most_data(ball), self.k)),
            perfect: ball.is_some_and(|ball| globals > 0 && ball.fills(globals)),
        }
    }

    /// How many groups there are of each size and number of local checks, if they
    /// are disjoint MDS codes. A shard outside them counts as a group without checks.
    fn mds_groups(&self) -> Option<GroupCounts> {
        let mut census = GroupCounts::new();
        for group in self.groups() {
            if group.checks.rows() != self.delta() - 1 {
                return None;
            }
            *(census.entry((group.shards.len(), group.checks.rows()))).or_default() += 1;
        }
        let outside = (0..self.n()).filter(|&shard| self.checks.seat(shard).is_none());
        census.extend(Some(((1, 0), outside.count())).filter(|entry| entry.1 > 0));
        (self.checks.blocks().len() == self.groups().len()).then_some(census)
    }

    fn gao_yang_bound(&self, census: &GroupCounts) -> Option<usize> {
        let Locality { r, delta } = self.locality;
        let kinds: Vec<_> = census.iter().collect();
        let [(&(short, 1..), 1), (&(full, _), _)] = kinds[..] else {
            return None;
        };
        let v = full - short;
        (full == r + delta - 1 && v < r && self.k >= r)
            .then(|| singleton(self.n() + v, self.k + v, self.locality))
    }
}

type GroupCounts = BTreeMap<(usize, usize), usize>;

/// The words up to some weight that pass every local check. In a code of more
/// than twice that distance, each has a global syndrome of its own.
#[derive(Clone, Copy)]
pub(crate) struct Ball {
    q: u128,
    words: u128,
}

impl Ball {
    /// Counts them for MDS groups, given as (size, local checks, how many),
    /// unless the count overflows.
    pub fn count(
        q: usize,
        radius: usize,
        groups: impl IntoIterator<Item = (usize, usize, usize)>,
    ) -> Option<Self> {
        let q = q as u128;
        let mut weights = vec![1];
        for (size, checks, count) in groups {
            let group = mds_weights(q, size, checks, radius)?;
            let mut power = vec![1];
            for bit in (0..=count.ilog2()).rev() {
                power = convolve(&power, &power, radius)?;
                if count >> bit & 1 == 1 {
                    power = convolve(&power, &group, radius)?;
                }
            }
            weights = convolve(&weights, &power, radius)?;
        }
        let words = weights.into_iter().try_fold(0, u128::checked_add)?;
        Some(Self { q, words })
    }

    pub fn words(self) -> u128 {
        self.words
    }

    /// The fewest global checks that have so many syndromes.
    pub fn checks_needed(self) -> usize {
        (self.words - 1)
            .checked_ilog(self.q)
            .map_or(0, |log| log as usize + 1)
    }

    fn fills(self, checks: usize) -> bool {
        self.q.checked_pow(checks as u32) == Some(self.words)
    }
}

/// The number of words of each weight up to `radius` in an MDS code.
fn mds_weights(q: u128, size: usize, checks: usize, radius: usize) -> Option<Vec<u128>> {
    let mut weights = vec![0; radius.min(size) + 1];
    weights[0] = 1;
    // The words on one support. They follow from the last weight's by inclusion and exclusion.
    let mut on_support = u128::from(checks == 0);
    for (weight, words) in weights.iter_mut().enumerate().skip(checks + 1) {
        let correction = match checks {
            0 => 0,
            _ => binomial(weight - 2, checks - 1)?,
        };
        on_support = match (weight - checks) % 2 {
            1 => on_support.checked_add(correction),
            _ => on_support.checked_sub(correction),
        }?
        .checked_mul(q - 1)?;
        *words = on_support.checked_mul(binomial(size, weight)?)?;
    }
    Some(weights)
}

fn binomial(n: usize, k: usize) -> Option<u128> {
    (0..k.min(n - k)).try_fold(1u128, |product, index| {
        Some(product.checked_mul((n - index) as u128)? / (index as u128 + 1))
    })
}

/// The product of two weight enumerators, up to `radius`.
fn convolve(a: &[u128], b: &[u128], radius: usize) -> Option<Vec<u128>> {
    let mut product = vec![0u128; (a.len() + b.len() - 1).min(radius + 1)];
    for (shift, &factor) in a.iter().enumerate().filter(|(_, factor)| **factor != 0) {
        for (sum, &term) in product[shift..].iter_mut().zip(b) {
            *sum = sum.checked_add(factor.checked_mul(term)?)?;
        }
    }
    Some(product)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ball_has_the_words_that_enumeration_finds() {
        // Over GF(5): two groups of 3 with one check, one of 5 with two, and a free shard.
        let weights = |size: u32, checks: u32| {
            let symbol = move |word: u32, place: u32| word / 5u32.pow(place) % 5;
            let passes = move |&word: &u32| {
                let check = |e| (0..size).map(|x| x.pow(e) * symbol(word, x)).sum::<u32>();
                (0..checks).all(|e| check(e) % 5 == 0)
            };
            let weight = move |word| (0..size).filter(|&x| symbol(word, x) != 0).count();
            (0..5u32.pow(size)).filter(passes).map(weight)
        };
        let mut all = vec![0];
        for (size, checks) in [(3, 1), (3, 1), (5, 2), (1, 0)] {
            let extended = |&weight: &usize| weights(size, checks).map(move |more| weight + more);
            all = all.iter().flat_map(extended).collect();
        }
        for radius in 0..=13 {
            let ball = Ball::count(5, radius, [(3, 1, 2), (5, 2, 1), (1, 0, 1)]).unwrap();
            let words = all.iter().filter(|&&weight| weight <= radius).count();
            assert_eq!(ball.words(), words as u128);
        }
    }
}
