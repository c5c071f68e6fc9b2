//! A code that may be tried, and how its spec is written.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::figures::Figures;

pub(super) struct Candidate {
    pub figures: Figures,
    pub recipe: Recipe,
}

/// A spec, short of formatting it.
#[derive(Clone, Copy)]
pub(super) enum Recipe {
    ReedSolomon,
    Lrc {
        layout: &'static str,
        groups: usize,
        globals: usize,
        delta: usize,
        q: usize,
    },
    /// A key whose name is empty is left out.
    Keyed {
        family: &'static str,
        keys: [(&'static str, usize); 5],
        shorten: usize,
    },
    HermitianProduct {
        r: usize,
        delta: usize,
        groups: usize,
    },
}

impl Candidate {
    pub fn spec(&self, k: usize) -> String {
        match self.recipe {
            Recipe::ReedSolomon => reed_solomon(k, self.figures.n - k),
            Recipe::Lrc {
                layout,
                groups,
                globals,
                delta,
                q,
            } => format!(
                "lrc:k={k},groups={groups},globals={globals},delta={delta},layout={layout},q={q}"
            ),
            Recipe::Keyed {
                family,
                keys,
                shorten,
            } => {
                let given = keys.iter().filter(|(key, _)| !key.is_empty());
                let pairs: Vec<String> = given.map(|(key, n)| format!("{key}={n}")).collect();
                format!("{family}:{},shorten={shorten}", pairs.join(","))
            }
            Recipe::HermitianProduct { r, delta, groups } => {
                let (t, shorten) = (k.div_ceil(r), k.next_multiple_of(r) - k);
                format!(
                    "curve-product:r={r},delta={delta},groups={groups},t={t},method=hermitian,shorten={shorten}"
                )
            }
        }
    }
}

/// Past 256 shards `rs` ends, and one group over GF(2^16) is such a code.
pub(super) fn reed_solomon(k: usize, m: usize) -> String {
    match k + m {
        ..=256 => format!("rs:k={k},m={m}"),
        _ => format!("lrc:k={k},groups=1,globals={},q=65536", m - 1),
    }
}

pub(super) fn keyed(
    family: &'static str,
    given: &[(&'static str, usize)],
    shorten: usize,
    figures: Figures,
) -> Candidate {
    let mut keys = [("", 0); 5];
    keys[..given.len()].copy_from_slice(given);
    let recipe = Recipe::Keyed {
        family,
        keys,
        shorten,
    };
    Candidate { figures, recipe }
}
