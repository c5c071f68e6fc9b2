//! Cuts a program with more buffers than the table of addresses holds into parts that fit.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::job::{Operand, Step, ZERO};
use super::memory::WINDOW;
use super::program::MAX_OPERANDS;

/// Consecutive steps whose buffers fit in the table of addresses together.
pub(super) struct Window {
    pub steps: Range<usize>,
    /// In the order of the table. The outputs are numbered first, then the inputs.
    pub buffers: Vec<u32>,
}

/// Renumbers `operands`, which count all `shards` buffers, by their places in the windows.
pub(super) fn cut(steps: &[Step], operands: &mut [Operand], shards: usize) -> Vec<Window> {
    let mut windows: Vec<Window> = Vec::new();
    // The place of each buffer in the last window.
    let mut places = vec![ZERO; shards];
    for (index, step) in steps.iter().enumerate() {
        if (windows.last()).is_none_or(|last| last.buffers.len() + MAX_OPERANDS > WINDOW) {
            let buffers = windows.last().into_iter().flat_map(|last| &last.buffers);
            buffers.for_each(|&buffer| places[buffer as usize] = ZERO);
            windows.push(Window {
                steps: index..index,
                buffers: Vec::new(),
            });
        }
        let last = windows.len() - 1;
        let window = &mut windows[last];
        window.steps.end += 1;
        for operand in operands[step.operands()]
            .iter_mut()
            .filter(|own| **own != ZERO)
        {
            let Some(place) = places.get_mut(*operand as usize - 1) else {
                *operand -= (shards - WINDOW) as Operand;
                continue;
            };
            if *place == ZERO {
                window.buffers.push(*operand - 1);
                *place = window.buffers.len() as Operand;
            }
            *operand = *place;
        }
    }
    windows
}
