//! Puts a circuit's passes in order, and gives each value a tile.

use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Reverse;

use smallvec::SmallVec;

use super::graph::Circuit;
use crate::field::ByteLayout;
use crate::kernel::{Listing, Pass, Shape, Slot, Target};

/// The listing that stores these values in the outputs, if it fits on the stack.
pub(super) fn listing(circuit: &mut Circuit, outputs: Vec<Slot>) -> Option<Listing> {
    let mut homes = Vec::new();
    for (output, mut value) in (0..).zip(outputs) {
        homes.resize(circuit.listing.scratch + 1, None);
        if !matches!(value, Slot::Scratch(value) if homes[value as usize].is_none()) {
            let copied = core::mem::replace(&mut value, Slot::Zero);
            circuit.push(
                Shape::Xor { sources: 1 },
                [copied],
                [],
                core::slice::from_mut(&mut value),
            );
        }
        homes[number(value)?] = Some(output);
    }
    let order = order(circuit, &homes);
    let is_raw = raw_values(circuit, &order, &homes);
    let listings = [false, true]
        .into_iter()
        .map(|spill| assign(circuit, &order, &homes, &is_raw, spill));
    listings
        .into_iter()
        .find(|listing| circuit.costs.tile(listing).is_some())
}

fn number(slot: Slot) -> Option<usize> {
    match slot {
        Slot::Scratch(value) => Some(value as usize),
        _ => None,
    }
}

fn results(listing: &Listing, pass: &Pass) -> impl Iterator<Item = usize> {
    listing
        .targets(pass)
        .iter()
        .filter_map(|target| number(target.slot))
}

/// The passes that some output needs. Each runs as soon as the values that it
/// reads exist, so that they die young. One that reads only inputs waits until
/// nothing else can run.
fn order<'a>(circuit: &'a Circuit, homes: &[Option<u32>]) -> Vec<&'a Pass> {
    let listing = &circuit.listing;
    let passes = &listing.passes;
    let mut is_needed: Vec<bool> = homes.iter().map(Option::is_some).collect();
    // The readers of each value are a linked list.
    let (mut first, mut links) = (vec![None; listing.scratch], Vec::new());
    let (mut waits, mut roots) = (vec![0; passes.len()], Vec::new());
    let mut first_reader = vec![usize::MAX; listing.inputs];
    let is_floating = |index| circuit.floating.iter().any(|range| range.contains(&index));
    for (index, pass) in passes.iter().enumerate().rev() {
        if !results(listing, pass).any(|value| is_needed[value]) {
            continue;
        }
        for slot in listing.reads(pass) {
            if let Some(value) = number(slot) {
                is_needed[value] = true;
                waits[index] += 1;
                links.push((index, first[value].replace(links.len())));
            } else if let (Slot::Input(input), false) = (slot, is_floating(index)) {
                first_reader[input as usize] = index;
            }
        }
        if waits[index] == 0 {
            roots.push(index);
        }
    }
    let turn = |index: usize| {
        let readers = listing
            .sources(&passes[index])
            .iter()
            .filter_map(|&slot| match slot {
                Slot::Input(input) if is_floating(index) => Some(first_reader[input as usize]),
                _ => None,
            });
        readers.min().unwrap_or(index)
    };
    let mut roots: BinaryHeap<_> = roots
        .into_iter()
        .map(|root| Reverse((turn(root), root)))
        .collect();

    let (mut order, mut ready) = (Vec::with_capacity(passes.len()), BinaryHeap::new());
    while let Some(root) = roots.pop() {
        ready.push(root);
        while let Some(Reverse((_, index))) = ready.pop() {
            order.push(&passes[index]);
            for value in results(listing, &passes[index]) {
                let mut link = first[value];
                while let Some((reader, next)) = link.map(|link| links[link]) {
                    waits[reader] -= 1;
                    if waits[reader] == 0 {
                        ready.push(Reverse((reader, reader)));
                    }
                    link = next;
                }
            }
        }
    }
    order
}

/// Which values can stay in the multiplier's own order of bytes: those that pass
/// between butterflies only, in the company of others that do.
fn raw_values(circuit: &Circuit, order: &[&Pass], homes: &[Option<u32>]) -> Vec<bool> {
    let listing = &circuit.listing;
    let differs = circuit.layout == ByteLayout::Pairs;
    let mut is_raw: Vec<bool> = homes.iter().map(|home| differs && home.is_none()).collect();
    let mut has_changed = differs;
    while core::mem::take(&mut has_changed) {
        // Both ways, so that a long chain of carries takes one round.
        for pass in order.iter().rev().chain(order) {
            let rows = listing
                .targets(pass)
                .iter()
                .flat_map(|target| [target.slot, target.carry]);
            for company in [listing.sources(pass), &rows.collect::<Vec<_>>()] {
                if !matches!(pass.shape, Shape::Butterflies(_))
                    || !are_raw(&is_raw, company.iter().copied())
                {
                    for value in company.iter().filter_map(|&slot| number(slot)) {
                        has_changed |= core::mem::take(&mut is_raw[value]);
                    }
                }
            }
        }
    }
    is_raw
}

fn are_raw(is_raw: &[bool], mut slots: impl Iterator<Item = Slot>) -> bool {
    slots.all(|slot| slot == Slot::Zero || number(slot).is_some_and(|value| is_raw[value]))
}

/// With `spill`, a sum that takes several passes waits in an output that is written later.
fn assign(
    circuit: &Circuit,
    order: &[&Pass],
    homes: &[Option<u32>],
    is_raw: &[bool],
    spill: bool,
) -> Listing {
    let from = &circuit.listing;
    // When each value is last read, and when the last one that inherits its tile is.
    let (mut last_read, mut vacated) = (vec![0; from.scratch], vec![0; from.scratch]);
    // When each output is written, the latest first.
    let mut spare_outputs = Vec::new();
    for (time, pass) in order.iter().enumerate().rev() {
        for value in from.reads(pass).filter_map(number) {
            last_read[value] = last_read[value].max(time);
            vacated[value] = vacated[value].max(time);
        }
        for (target, value) in from.targets(pass).iter().zip(results(from, pass)) {
            match (homes[value], number(target.carry)) {
                (Some(output), _) if spill => spare_outputs.push((time, output)),
                (None, Some(carry)) if last_read[carry] == time => {
                    vacated[carry] = vacated[value].max(time)
                }
                _ => {}
            }
        }
    }

    let mut listing = circuit.blank(0);
    listing.reserve(
        order.len(),
        from.sources.len(),
        from.targets.len(),
        from.coefficients.len(),
    );
    let (mut tiles, mut free) = (vec![Slot::Zero; from.scratch], Vec::new());
    for (time, pass) in order.iter().enumerate() {
        let tile_of = |slot: Slot| number(slot).map_or(slot, |value| tiles[value]);
        let sources: SmallVec<[Slot; 32]> = from
            .sources(pass)
            .iter()
            .map(|&slot| tile_of(slot))
            .collect();
        let carry = |target: &Target| Target {
            slot: Slot::Zero,
            carry: tile_of(target.carry),
        };
        let mut targets: SmallVec<[Target; 8]> = from.targets(pass).iter().map(carry).collect();
        // A value gives up its tile once, however often the pass reads it.
        let mut vacate = |slot: Slot| {
            let value =
                number(slot).filter(|&value| last_read[value] == time && homes[value].is_none())?;
            Some(core::mem::replace(&mut tiles[value], Slot::Zero))
                .filter(|&tile| tile != Slot::Zero)
        };
        // Rows load their carries in turn, so only the last to load one may overwrite it.
        let mut late = SmallVec::<[Slot; 16]>::new();
        for (target, old) in targets.iter_mut().zip(from.targets(pass)).rev() {
            match (
                vacate(old.carry),
                number(old.slot).and_then(|value| homes[value]),
            ) {
                (Some(tile), None) => target.slot = tile,
                (tile, _) => late.extend(tile),
            }
        }
        free.extend(
            from.sources(pass)
                .iter()
                .rev()
                .filter_map(|&slot| vacate(slot))
                .filter(|&tile| number(tile).is_some()),
        );
        for (target, value) in targets.iter_mut().zip(results(from, pass)) {
            if let Some(output) = homes[value] {
                target.slot = Slot::Output(output);
            } else if target.slot == Slot::Zero {
                let later = spare_outputs.partition_point(|&(written, _)| written > vacated[value]);
                target.slot = match later
                    .checked_sub(1)
                    .filter(|_| vacated[value] > last_read[value])
                {
                    Some(spare) => Slot::Output(spare_outputs.remove(spare).1),
                    None => free.pop().unwrap_or_else(|| {
                        listing.scratch += 1;
                        Slot::Scratch(listing.scratch as u32 - 1)
                    }),
                };
            }
            tiles[value] = target.slot;
            if homes[value].is_none() && last_read[value] <= time {
                late.push(target.slot);
            }
        }
        free.extend(late.iter().copied().filter(|&tile| number(tile).is_some()));

        let mut shape = pass.shape;
        if let Shape::Butterflies(shape) = &mut shape {
            shape.raw_sources = are_raw(is_raw, from.sources(pass).iter().copied());
            shape.raw_rows = results(from, pass).all(|value| is_raw[value]);
        }
        listing.push_slices(shape, &sources, &targets, from.coefficients(pass));
    }
    listing
}
