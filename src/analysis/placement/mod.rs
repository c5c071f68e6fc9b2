//! Which shard lies in which failure domain, and how many domains may then fail.

mod counting;
mod deal;
mod hands;
mod outages;

use alloc::vec;
use alloc::vec::Vec;

use deal::{Deal, WORK};
use outages::Outages;

use super::RepairReads;
use crate::code::{Budget, Code, limits};
use crate::error::{Error, Result, invalid_argument, past_limit};
use crate::planner;

/// A code's shards in failure domains, such as disks, racks or zones, with the
/// number of domains that may fail together.
///
/// That number is proven, by the code's distance or by the rank of every such loss.
///
/// ```
/// use lrcodec::analysis::Placement;
///
/// let code: lrcodec::Code = "12+2+2".parse()?;
/// let placement = Placement::new(&code, 8)?;
/// assert_eq!(placement.survives(), 2);
///
/// // Neighbours share a group, so two racks that fail can take four of its shards.
/// let neighbours: Vec<_> = (0..8).map(|rack| [2 * rack, 2 * rack + 1]).collect();
/// assert_eq!(Placement::judge(&code, &neighbours)?.survives(), 1);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Placement {
    code: Code,
    domains: Vec<Vec<usize>>,
    /// The first domain that holds each shard.
    homes: Vec<Option<usize>>,
    survives: usize,
    exact: bool,
}

impl Placement {
    /// Places the shards so that as many domains as possible may fail, and then
    /// so that the repair of a shard reads little from other domains.
    ///
    /// Domains get equal shares, give or take a shard, unless unequal ones
    /// survive more. The search is seeded and limited by steps. A later release
    /// may place otherwise, so store where the shards went.
    pub fn new(code: &Code, domains: usize) -> Result<Self> {
        let mut deal = Deal::safest(code, check_size(code, domains)?, usize::MAX);
        deal.gather_groups();
        Ok(Self::of_deal(code, deal, domains))
    }

    /// Like [`new`](Self::new), for domains between which traffic is free, such
    /// as the disks of one machine. Each group stays spread as thinly as it can be.
    pub fn spread(code: &Code, domains: usize) -> Result<Self> {
        let deal = Deal::safest(code, check_size(code, domains)?, usize::MAX);
        Ok(Self::of_deal(code, deal, domains))
    }

    /// Judges the caller's placement, given the shards in each domain.
    ///
    /// A shard in several domains has a copy in each. A shard in none is lost
    /// already, and if the rest do not determine it, that is
    /// [`Error::Unrecoverable`](crate::Error::Unrecoverable).
    pub fn judge(code: &Code, domains: &[impl AsRef<[usize]>]) -> Result<Self> {
        check_size(code, domains.len())?;
        let domains = domains.iter().map(|shards| shards.as_ref().to_vec());
        let mut placement = Self::unproven(code, domains.collect())?;
        let lost = Vec::from_iter((0..code.n()).filter(|&shard| placement.homes[shard].is_none()));
        if !code.checks.solves(&lost) {
            planner::repair(code, &lost, &lost, None)?;
        }
        placement.prove(0);
        Ok(placement)
    }

    fn of_deal(code: &Code, deal: Deal<'_>, count: usize) -> Self {
        let (mut domains, survives) = deal.finish();
        domains.resize(count, Vec::new());
        let mut placement = Self::unproven(code, domains).expect("a deal holds each shard once");
        placement.prove(survives);
        placement
    }

    fn unproven(code: &Code, mut domains: Vec<Vec<usize>>) -> Result<Self> {
        let mut homes = vec![None; code.n()];
        for (domain, shards) in domains.iter_mut().enumerate().rev() {
            shards.sort_unstable();
            for &shard in shards.iter() {
                let count = code.n();
                let home = (homes.get_mut(shard)).ok_or(Error::NoSuchShard { shard, count })?;
                if home.replace(domain) == Some(domain) {
                    return Err(Error::RepeatedShard { shard });
                }
            }
        }
        Ok(Self {
            code: code.clone(),
            domains,
            homes,
            survives: 0,
            exact: false,
        })
    }

    /// Raises the number of failures from one that is known to be survived.
    fn prove(&mut self, known: usize) {
        let mut outages = Outages::new(&self.code, &self.domains);
        let most = counting::most_survived(&self.code, &self.domains, outages.copies());
        (self.survives, self.exact) = outages.survived(&self.domains, known..=most, Budget(WORK));
    }

    /// The shards in each domain, ascending.
    pub fn domains(&self) -> &[Vec<usize>] {
        &self.domains
    }

    /// The domain that holds a shard, or the first of those that do.
    pub fn domain_of(&self, shard: usize) -> Option<usize> {
        *self.homes.get(shard)?
    }

    /// Any this many domains may fail, and no data is lost.
    pub fn survives(&self) -> usize {
        self.survives
    }

    /// Whether the failure of one more domain is known to be able to lose data.
    /// It is false only where the proof met its work limit.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    /// A proven bound: no placement of one copy of each shard on this many
    /// domains survives more. It comes from counting, so it may be out of reach.
    pub fn bound(&self) -> usize {
        counting::bound(&self.code, self.domains.len())
    }

    /// The costs for [`Codec::plan_with_costs`](crate::Codec::plan_with_costs) of a
    /// repair that runs in `domain`: 0 for a shard that lies there, and 1 for any other.
    pub fn costs(&self, domain: usize) -> Result<Vec<u32>> {
        let count = self.domains.len();
        if domain >= count {
            return Err(invalid_argument!(
                "domain {domain} is out of range: it must be below {count}"
            ));
        }
        Ok(self.costs_in(Some(domain)))
    }

    fn costs_in(&self, domain: Option<usize>) -> Vec<u32> {
        let mut costs = vec![1; self.code.n()];
        for &shard in domain.iter().flat_map(|&domain| &self.domains[domain]) {
            costs[shard] = 0;
        }
        costs
    }

    /// The shards that the repair of one shard reads from other domains than its
    /// own, with those [`costs`](Self::costs) and every other shard readable.
    pub fn cross_domain_reads(&self) -> RepairReads {
        RepairReads::across_domains(&self.code, |shard| self.costs_in(self.homes[shard]))
    }
}

/// Whether a placement on this many domains is found that survives the loss of one.
pub(super) fn survives_one(code: &Code, domains: usize) -> bool {
    counting::bound(code, domains) > 0 && Deal::safest(code, domains, 1).finish().1 > 0
}

fn check_size(code: &Code, domains: usize) -> Result<usize> {
    code.refuse_if_too_long()?;
    check_count(domains)
}

pub(super) fn check_count(domains: usize) -> Result<usize> {
    match domains {
        0 => Err(invalid_argument!(
            "the number of domains must be at least 1"
        )),
        1..=limits::MAX_SHARDS => Ok(domains),
        _ => Err(past_limit!(
            "there are {domains} domains; the limit is {}",
            limits::MAX_SHARDS
        )),
    }
}
