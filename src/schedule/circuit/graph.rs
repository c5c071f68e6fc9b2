//! Passes over values that are each written once.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use crate::algebra::Matrix;
use crate::code::Role;
use crate::field::{ByteLayout, Element, Field};
use crate::kernel::{Costs, Kernel, Listing, MAX_ROWS, MAX_XOR_SOURCES, Shape, Slot, Target};
use crate::planner::{LinearMap, Origin, Term};

/// The tile to price with until a form says how much scratch it needs.
const USUAL_TILE: usize = 256;

/// A listing in which every target is a new scratch slot, called a *value*.
/// [`Slot::Zero`] is the value of an empty sum.
pub(super) struct Circuit<'a> {
    pub field: &'a Field,
    pub kernel: Kernel,
    pub layout: ByteLayout,
    pub costs: Costs,
    pub listing: Listing,
    /// How many sums like the one being written will be under way at once.
    pub lanes: usize,
    /// Passes that are best run when others read the same inputs.
    pub floating: Vec<Range<usize>>,
    /// The sums over one group's inputs that are known, by their first input.
    local_sums: Vec<Vec<(Vec<Term>, Slot)>>,
    /// The tile that passes are priced for.
    pub tile: usize,
    price: usize,
}

impl<'a> Circuit<'a> {
    /// Bit-sliced fields have no butterflies, and one wide sum has nothing to share.
    pub fn new(map: &'a LinearMap, kernel: Kernel) -> Option<Self> {
        let layout = map.field.byte_layout()?;
        (!matches!(layout, ByteLayout::Planes(_)) && map.wide.rows() > 1).then(|| Circuit {
            field: &map.field,
            kernel,
            layout,
            costs: kernel.costs(layout),
            listing: Listing {
                inputs: map.inputs(),
                outputs: map.outputs.len(),
                ..Listing::default()
            },
            lanes: 1,
            floating: Vec::new(),
            local_sums: Vec::new(),
            tile: USUAL_TILE,
            price: 0,
        })
    }

    /// A listing of the same inputs and outputs, with no passes.
    pub fn blank(&self, scratch: usize) -> Listing {
        Listing {
            inputs: self.listing.inputs,
            outputs: self.listing.outputs,
            scratch,
            ..Listing::default()
        }
    }

    /// Adds one pass. Each of `sums` is a target's carry, and becomes its result.
    pub fn push(
        &mut self,
        shape: Shape,
        sources: impl IntoIterator<Item = Slot>,
        coefficients: impl IntoIterator<Item = Element>,
        sums: &mut [Slot],
    ) {
        let first = self.listing.scratch as u32;
        self.listing.scratch += sums.len();
        let targets = sums.iter_mut().zip(first..).map(|(sum, value)| Target {
            slot: Slot::Scratch(value),
            carry: core::mem::replace(sum, Slot::Scratch(value)),
        });
        let pass = self
            .listing
            .push(shape, sources, targets, coefficients)
            .clone();
        self.price += self.costs.pass(&self.listing, &pass, self.tile);
    }

    /// The tile that this many live values in each lane allow, unless they cannot fit.
    pub fn tile_for(&self, values: usize) -> Option<usize> {
        self.costs.tile(&self.blank(values * self.lanes))
    }

    /// Writes each option on the side, and keeps the cheapest.
    pub fn cheapest<O, T>(
        &mut self,
        options: impl IntoIterator<Item = O>,
        mut write: impl FnMut(&mut Self, O) -> Option<T>,
    ) -> Option<T> {
        let written = options.into_iter().filter_map(|option| {
            let mut draft = Circuit {
                listing: self.blank(self.listing.scratch),
                floating: Vec::new(),
                local_sums: Vec::new(),
                price: 0,
                ..*self
            };
            write(&mut draft, option).map(|result| (draft, result))
        });
        let (best, result) = written.min_by_key(|(draft, _)| draft.price)?;
        for pass in &best.listing.passes {
            self.listing.push(
                pass.shape,
                best.listing.sources(pass).iter().copied(),
                best.listing.targets(pass).iter().copied(),
                best.listing.coefficients(pass).iter().copied(),
            );
        }
        self.listing.scratch = best.listing.scratch;
        self.price += best.price;
        Some(result)
    }

    /// How many values of each lane may wait to be added together, where each
    /// of them stands for `each` tiles. More would crowd the scratch.
    pub fn patience(&self, each: usize) -> usize {
        (96 / (each * self.lanes).max(1)).clamp(1, self.costs.widest_sum())
    }

    /// `sums += matrix × sources`, with a product for each entry that needs one.
    pub fn add_dense(
        &mut self,
        entry: &dyn Fn(usize, usize) -> Element,
        sources: &[Slot],
        sums: &mut [Slot],
    ) {
        let live = || (0..sources.len()).filter(|&source| sources[source] != Slot::Zero);
        let (binary, general): (Vec<usize>, Vec<usize>) =
            (0..sums.len()).partition(|&row| live().all(|source| entry(row, source) <= 1));
        let mut used = Vec::new();
        for rows in near_equal_chunks(&general, MAX_ROWS) {
            used.clear();
            used.extend(live().filter(|&source| rows.iter().any(|&row| entry(row, source) != 0)));
            let paired = self.pairing(entry, rows, &used);
            let rows = paired.as_deref().unwrap_or(rows);
            let mut batch = [Slot::Zero; MAX_ROWS];
            let batch = &mut batch[..rows.len()];
            (batch.iter_mut().zip(rows)).for_each(|(sum, &row)| *sum = sums[row]);
            let most = self.patience(1).max(MAX_ROWS);
            let (pairs, used) = if paired.is_some() {
                used.as_chunks()
            } else {
                (&[][..], &used[..])
            };
            for chunk in near_equal_chunks(pairs, most / 2) {
                let leads = rows.len().div_ceil(2);
                let coefficients = |&[first, second]: &[usize; 2]| {
                    let lead = move |row: usize| {
                        row.checked_sub(leads)
                            .map_or(0, |lead| entry(rows[lead], first))
                    };
                    let of_sum =
                        (0..rows.len()).map(move |row| entry(rows[row], first) ^ lead(row));
                    of_sum.chain(
                        rows[..leads]
                            .iter()
                            .map(move |&row| entry(row, first) ^ entry(row, second)),
                    )
                };
                self.push(
                    Shape::Paired { rows: rows.len() },
                    chunk.as_flattened().iter().map(|&source| sources[source]),
                    chunk.iter().flat_map(coefficients),
                    batch,
                );
            }
            for chunk in near_equal_chunks(used, most) {
                let column = |&source| rows.iter().map(move |&row| entry(row, source));
                self.push(
                    Shape::Dense { rows: rows.len() },
                    chunk.iter().map(|&source| sources[source]),
                    chunk.iter().flat_map(column),
                    batch,
                );
            }
            (batch.iter().zip(rows)).for_each(|(&sum, &row)| sums[row] = sum);
        }
        for row in binary {
            used.clear();
            used.extend(live().filter(|&source| entry(row, source) == 1));
            if let (&[source], Slot::Zero) = (&used[..], sums[row]) {
                sums[row] = sources[source];
                continue;
            }
            for chunk in near_equal_chunks(&used, MAX_XOR_SOURCES) {
                let shape = Shape::Xor {
                    sources: chunk.len(),
                };
                let chunk = chunk.iter().map(|&source| sources[source]);
                self.push(shape, chunk, [], &mut sums[row..=row]);
            }
        }
    }

    /// An order of the rows in which they suit [`Shape::Paired`], if neighbours do.
    fn pairing(
        &self,
        entry: &dyn Fn(usize, usize) -> Element,
        rows: &[usize],
        sources: &[usize],
    ) -> Option<Vec<usize>> {
        let (pairs, []) = sources.as_chunks() else {
            return None;
        };
        let suit = |a: usize, b: usize| {
            let sum = |source| entry(a, source) ^ entry(b, source);
            pairs
                .iter()
                .all(|&[first, second]| sum(first) == sum(second))
        };
        match *rows {
            _ if !self
                .kernel
                .runs(self.layout, Shape::Paired { rows: rows.len() }) =>
            {
                None
            }
            [a, b] if suit(a, b) => Some(vec![a, b]),
            [a, b, c] if suit(a, b) => Some(vec![a, c, b]),
            [c, a, b] if suit(a, b) => Some(vec![a, c, b]),
            [a, b, c, d] if suit(a, b) && suit(c, d) => Some(vec![a, c, b, d]),
            _ => None,
        }
    }

    /// `matrix × sources`.
    pub fn dense(&mut self, matrix: &Matrix, sources: &[Slot]) -> Vec<Slot> {
        let mut sums = vec![Slot::Zero; matrix.rows()];
        self.add_dense(&|row, source| matrix[(row, source)], sources, &mut sums);
        sums
    }

    /// Adds terms to each sum. Neighbours with the same sources share their passes.
    pub fn add_terms(
        &mut self,
        terms: &[&[Term]],
        source: impl Fn(u32) -> Slot,
        sums: &mut [Slot],
    ) {
        let support = |row: usize| terms[row].iter().map(|term| term.index);
        let rows: Vec<usize> = (0..terms.len()).collect();
        for rows in rows.chunk_by(|&a, &b| support(a).eq(support(b))) {
            let sources: Vec<Slot> = support(rows[0]).map(&source).collect();
            let entry = |row: usize, term: usize| terms[rows[row]][term].coefficient;
            self.add_dense(&entry, &sources, &mut sums[rows[0]..][..rows.len()]);
        }
    }

    /// Sums of a few inputs each. None is computed twice.
    pub fn local_sums(&mut self, terms: &[&[Term]]) -> Vec<Slot> {
        self.local_sums.resize(self.listing.inputs, Vec::new());
        let (mut sums, mut new) = (vec![Slot::Zero; terms.len()], terms.to_vec());
        for (sum, terms) in sums.iter_mut().zip(&mut new) {
            let mut known = terms
                .first()
                .into_iter()
                .flat_map(|first| &self.local_sums[first.index as usize]);
            if let Some(known) = known.find(|known| known.0 == *terms) {
                (*sum, *terms) = (known.1, &[]);
            }
        }
        let start = self.listing.passes.len();
        self.add_terms(&new, Slot::Input, &mut sums);
        self.floating.push(start..self.listing.passes.len());
        for (terms, &sum) in new.iter().zip(&sums).filter(|(terms, _)| !terms.is_empty()) {
            self.local_sums[terms[0].index as usize].push((terms.to_vec(), sum));
        }
        sums
    }
}

/// The value of each shard that is free in the equations and an input. Others are zero.
pub(super) fn free_shards(origin: &Origin) -> Vec<Slot> {
    let roles = &origin.equations.roles;
    let mut values = vec![Slot::Zero; roles.len()];
    for (input, &shard) in (0..).zip(&origin.shards) {
        if roles[shard] == Role::Free {
            values[shard] = Slot::Input(input);
        }
    }
    values
}

/// As few chunks of at most `most` items as will do.
fn near_equal_chunks<T>(items: &[T], most: usize) -> impl Iterator<Item = &[T]> {
    let count = items.len().div_ceil(most);
    (0..count)
        .map(move |chunk| &items[chunk * items.len() / count..(chunk + 1) * items.len() / count])
}
