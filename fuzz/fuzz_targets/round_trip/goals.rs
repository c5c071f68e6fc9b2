//! What the inputs should reach: each job and each form of schedule, on each
//! kernel and in each layout of symbols. One counts once it has given the right
//! bytes, and not when they were empty.

use std::cell::RefCell;
use std::collections::BTreeSet;

use lrcodec::{Kernel, internals};

use crate::jobs::JOBS;
use crate::stripe::Stripe;

const BYTES: &str = "GF(2^8)";
const PAIRS: &str = "GF(2^16)";
const SUBFIELD: &str = "a subfield of GF(2^8)";
const PLANES: &str = "bit planes";

thread_local!(static MISSED: RefCell<BTreeSet<String>> = RefCell::new(all()));

fn all() -> BTreeSet<String> {
    let kernels = Vec::from_iter(Kernel::available().map(Kernel::name));
    let mut goals = BTreeSet::new();
    let mut add = |what: &str, layouts: &[&str]| {
        let settings = kernels.iter().chain(layouts);
        goals.extend(settings.map(|setting| goal(what, setting)));
    };
    for (job, _) in JOBS {
        add(job, &[BYTES, PAIRS, SUBFIELD, PLANES]);
    }
    for (index, form) in internals::forms().enumerate() {
        // Bit planes have only the first form, and a subfield runs as GF(2^8).
        add(
            &form,
            &[BYTES, PAIRS, PLANES][..if index == 0 { 3 } else { 2 }],
        );
    }
    eprintln!("There are {} goals", goals.len());
    goals
}

fn goal(what: &str, setting: &str) -> String {
    format!("{what} on {setting}")
}

pub fn reach(what: &str, stripe: &Stripe) {
    let layout = match stripe.codec.code().field().order() {
        256 => BYTES,
        65536 => PAIRS,
        2 | 4 | 16 => SUBFIELD,
        _ => PLANES,
    };
    MISSED.with_borrow_mut(|missed| {
        if stripe.len > 0 && !missed.is_empty() {
            missed.remove(&goal(what, layout));
            missed.remove(&goal(what, stripe.codec.kernel().name()));
            if missed.is_empty() {
                eprintln!("Every goal was reached");
            }
        }
    });
}

pub fn missed() -> BTreeSet<String> {
    MISSED.with_borrow(Clone::clone)
}
