//! A linear map together with the shards that it reads.

use alloc::vec::Vec;
use core::ops::Range;

use smallvec::SmallVec;

use super::{LinearMap, Wide};

#[derive(Clone, Debug)]
pub(crate) struct ShardJob {
    /// The shard behind each input of the map, ascending.
    pub reads: Vec<usize>,
    pub map: LinearMap,
}

impl ShardJob {
    /// The job of a map whose inputs are all the shards. It reads those that it depends on.
    #[inline]
    pub(super) fn of(map: LinearMap) -> Self {
        Self::reading(map.support(&map.outputs), map)
    }

    /// The same for some of the map's outputs.
    pub fn of_outputs(map: &LinearMap, outputs: Range<usize>) -> Self {
        let outputs = map.outputs.part(outputs);
        // The many local checks of a long code must not each copy its global ones.
        let wide = match outputs.iter().all(|output| output.wide.is_empty()) {
            true => Wide::none(map.inputs()),
            false => map.wide.clone(),
        };
        Self::of(LinearMap::new(&map.field, wide, outputs))
    }

    /// The job of a map whose inputs are all the shards, taking all but `reads` as zero.
    #[inline]
    pub fn reading(reads: Vec<usize>, mut map: LinearMap) -> Self {
        restrict(&mut map, &reads);
        Self { reads, map }
    }

    /// The job that reads an ascending subset of this one's shards, and takes the others as zero.
    pub fn part(&self, reads: Vec<usize>) -> Self {
        let mut places = Places::of(&self.reads);
        let columns = Vec::from_iter(reads.iter().filter_map(|&shard| places.find(shard)));
        debug_assert_eq!(columns.len(), reads.len());
        let (wide, outputs) = (self.map.wide.around(&columns), self.map.outputs.clone());
        let mut map = LinearMap::new(&self.map.field, wide, outputs);
        restrict(&mut map, &columns);
        map.outputs.shrink_to_fit();
        Self { reads, map }
    }
}

/// Leaves a map only these inputs, and only the wide sums that it uses.
fn restrict(map: &mut LinearMap, columns: &[usize]) {
    let mut sums = SmallVec::<[usize; 8]>::new();
    for output in map.outputs.iter() {
        (output.wide.iter()).for_each(|term| sums.push(term.index as usize));
    }
    sums.sort_unstable();
    sums.dedup();
    let (mut inputs, mut rows) = (Places::of(columns), Places::of(&sums));
    (map.outputs).renumber(|input| inputs.find(input), |sum| rows.find(sum));
    (map.wide).restrict(&sums, columns, |input| inputs.find(input));
}

/// Finds numbers in an ascending list, at once if they are asked for in its order.
struct Places<'a> {
    list: &'a [usize],
    next: usize,
}

impl<'a> Places<'a> {
    fn of(list: &'a [usize]) -> Self {
        Self { list, next: 0 }
    }

    #[inline]
    fn find(&mut self, number: usize) -> Option<usize> {
        if self.list.get(self.next) != Some(&number) {
            self.next = self.list.binary_search(&number).ok()?;
        }
        self.next += 1;
        Some(self.next - 1)
    }
}
