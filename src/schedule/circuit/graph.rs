//! Passes over values that are each written once.

use alloc::vec;
use alloc::vec::Vec;
use core::array;
use core::ops::Range;

use smallvec::SmallVec;

use crate::algebra::Matrix;
use crate::code::Checks;
use crate::field::{ByteLayout, Element, Field};
use crate::kernel::{Costs, Kernel, Listing, MAX_ROWS, MAX_XOR_SOURCES, Shape, Slot, Target};
use crate::planner::{Equations, Factors, LinearMap, Term};
use crate::schedule::paired::Pairing;

type Indices = SmallVec<[usize; 32]>;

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
    /// Only an option that is compared with others has one.
    bill: Option<Bill>,
}

/// The price of the first few passes.
#[derive(Clone, Copy, Default)]
struct Bill {
    passes: usize,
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
            listing: Listing::new(map.inputs(), map.outputs.len()),
            lanes: 1,
            floating: Vec::new(),
            local_sums: Vec::new(),
            tile: USUAL_TILE,
            bill: None,
        })
    }

    /// A listing of the same inputs and outputs, with no passes.
    pub fn blank(&self, scratch: usize) -> Listing {
        Listing {
            scratch,
            ..Listing::new(self.listing.inputs, self.listing.outputs)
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
        let targets = sums
            .iter_mut()
            .zip(first..)
            .map(|(sum, value)| result(sum, value));
        self.listing.push(shape, sources, targets, coefficients);
    }

    /// The targets of a pass that adds to these few `rows` of `sums`.
    fn results_in(&mut self, rows: &[usize], sums: &mut [Slot]) -> [Target; MAX_ROWS] {
        let mut targets = [Target::fresh(Slot::Zero); MAX_ROWS];
        for (target, &row) in targets.iter_mut().zip(rows) {
            *target = result(&mut sums[row], self.listing.scratch as u32);
            self.listing.scratch += 1;
        }
        targets
    }

    /// The tile that this many live values in each lane allow, unless they cannot fit.
    pub fn tile_for(&self, values: usize) -> Option<usize> {
        self.costs.tile(&self.blank(values * self.lanes))
    }

    /// Writes each option on the side, and keeps the cheapest. An option may set its own tile.
    pub fn cheapest<O: Copy, T>(
        &mut self,
        options: &[O],
        mut write: impl FnMut(&mut Self, O) -> Option<T>,
    ) -> Option<T> {
        if let (&[only], None) = (options, self.bill) {
            // What a failed option leaves behind is never used, so it is never run.
            let tile = self.tile;
            let result = write(self, only);
            self.tile = tile;
            return result;
        }
        let written = options.iter().filter_map(|&option| {
            let mut draft = Circuit {
                listing: self.blank(self.listing.scratch),
                floating: Vec::new(),
                local_sums: Vec::new(),
                bill: Some(Bill::default()),
                ..*self
            };
            let result = write(&mut draft, option)?;
            Some((draft.bill()?.price, draft, result))
        });
        let (price, best, result) = written.min_by_key(|option| option.0)?;
        let before = self.bill();
        for pass in &best.listing.passes {
            let (sources, targets) = (best.listing.sources(pass), best.listing.targets(pass));
            (self.listing).push_slices(
                pass.shape,
                sources,
                targets,
                best.listing.coefficients(pass),
            );
        }
        self.listing.scratch = best.listing.scratch;
        self.bill = before.map(|before| Bill {
            passes: self.listing.passes.len(),
            price: before.price + price,
        });
        Some(result)
    }

    /// The bill of an option for all its passes. Those that are new to it have this tile.
    fn bill(&self) -> Option<Bill> {
        let Bill { passes, price } = self.bill?;
        let new = self.listing.passes[passes..].iter();
        let new: usize = new
            .map(|pass| self.costs.pass(&self.listing, pass, self.tile))
            .sum();
        Some(Bill {
            passes: self.listing.passes.len(),
            price: price + new,
        })
    }

    /// How many values of each lane may wait to be added together, where each
    /// of them stands for `each` tiles. More would crowd the scratch.
    pub fn patience(&self, each: usize) -> usize {
        (96 / (each * self.lanes).max(1)).clamp(1, self.costs.widest_sum())
    }

    /// `sums += matrix × sources`, with a product for each entry that needs one.
    pub fn add_dense(&mut self, matrix: &Matrix, sources: &[Slot], sums: &mut [Slot]) {
        let live = Indices::from_iter((0..sources.len()).filter(|&at| sources[at] != Slot::Zero));
        let is_binary = |&row: &usize| live.iter().all(|&source| matrix[(row, source)] <= 1);
        let (binary, general): (Indices, Indices) = (0..sums.len()).partition(is_binary);
        let mut terms = SmallVec::<[(Slot, [Element; MAX_ROWS]); 32]>::with_capacity(live.len());
        for rows in near_equal_chunks(&general, MAX_ROWS) {
            let entries: [&[Element]; MAX_ROWS] =
                array::from_fn(|place| matrix.row(rows[place.min(rows.len() - 1)]));
            terms.clear();
            for &source in &live {
                let column = entries.map(|entries| entries[source]);
                if column != [0; MAX_ROWS] {
                    terms.push((sources[source], column));
                }
            }
            let has_loop = self
                .kernel
                .runs(self.layout, Shape::Paired { rows: rows.len() });
            let pairing = Pairing::find(rows.len(), terms.len(), |source| terms[source].1);
            let most = self.patience(1).max(MAX_ROWS);
            match pairing.filter(|_| has_loop) {
                Some(pairing) => {
                    for pairs in near_equal_chunks(terms.as_chunks::<2>().0, most / 2) {
                        let targets = self.results_in(rows, sums);
                        pairing.push(
                            &mut self.listing,
                            pairs.as_flattened().iter().copied(),
                            &targets,
                        );
                    }
                }
                None => {
                    for terms in near_equal_chunks(&terms, most) {
                        let targets = self.results_in(rows, sums);
                        self.listing
                            .push_dense(rows.len(), terms, &targets[..rows.len()]);
                    }
                }
            }
        }
        let mut used = Indices::new();
        for row in binary {
            used.clear();
            used.extend(
                live.iter()
                    .copied()
                    .filter(|&source| matrix[(row, source)] == 1),
            );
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

    /// `matrix × sources`.
    pub fn dense(&mut self, matrix: &Matrix, sources: &[Slot]) -> Vec<Slot> {
        let mut sums = vec![Slot::Zero; matrix.rows()];
        self.add_dense(matrix, sources, &mut sums);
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
        let rows = Vec::from_iter((0..terms.len()).filter(|&row| !terms[row].is_empty()));
        for rows in rows.chunk_by(|&a, &b| a + 1 == b && support(a).eq(support(b))) {
            let sources: SmallVec<[Slot; 16]> = support(rows[0]).map(&source).collect();
            let entry = |row: usize, term: usize| terms[rows[row]][term].coefficient;
            let matrix = Matrix::from_fn(rows.len(), sources.len(), entry);
            self.add_dense(&matrix, &sources, &mut sums[rows[0]..][..rows.len()]);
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

/// A map's wide sums as the global pivots of an elimination.
pub(super) struct Solved<'a> {
    pub checks: &'a Checks,
    pub equations: &'a Equations,
    /// The shard that each wide sum is.
    pub pivots: &'a [usize],
    pub factors: &'a Factors,
}

impl Solved<'_> {
    /// The value of each shard that is free and an input. Others are zero.
    pub fn free_shards(&self) -> Vec<Slot> {
        let inputs = self.factors.input_of.iter();
        inputs
            .map(|input| input.map_or(Slot::Zero, Slot::Input))
            .collect()
    }
}

/// The target that adds to a sum, which becomes this new value.
fn result(sum: &mut Slot, value: u32) -> Target {
    let slot = Slot::Scratch(value);
    let carry = core::mem::replace(sum, slot);
    Target { slot, carry }
}

/// As few chunks of at most `most` items as will do.
fn near_equal_chunks<T>(items: &[T], most: usize) -> impl Iterator<Item = &[T]> {
    let count = items.len().div_ceil(most);
    (0..count)
        .map(move |chunk| &items[chunk * items.len() / count..(chunk + 1) * items.len() / count])
}
