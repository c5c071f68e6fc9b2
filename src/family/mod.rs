//! The constructions, and the specs that name them.

mod builders;
mod concatenation;
mod curve_product;
pub mod custom;
mod cyclic;
mod elliptic;
mod good_polynomial;
mod grid;
mod hermitian;
mod keys;
mod line;
mod lrc;
mod notations;
mod own_matrix;
mod powers;
mod reed_solomon;
mod syntax;
mod wide_reed_solomon;

use alloc::vec::Vec;
use core::str::FromStr;

pub use builders::{LrcBuilder, LrcLayout, RsBuilder};
pub use cyclic::GeneratorPolynomial;
use keys::{Family, Keys};
pub use reed_solomon::RsMatrix;

use crate::code::Code;
use crate::error::{Error, Result, invalid_spec, require};

const FAMILIES: &[Family] = &[
    lrc::LRC,
    reed_solomon::RS,
    good_polynomial::TAMO_BARG,
    good_polynomial::GAO_YANG_A,
    good_polynomial::GAO_YANG_B,
    good_polynomial::GAO_YANG_C,
    cyclic::CYCLIC,
    cyclic::PERFECT,
    grid::GRID,
    line::RATIONAL,
    line::EXTENDED,
    line::EXTENDED_R3,
    line::ROTH_LEMPEL,
    elliptic::ELLIPTIC,
    elliptic::ELLIPTIC_EXTENDED,
    curve_product::CURVE_PRODUCT,
    hermitian::HERMITIAN,
];

/// The work spent on a distance that the construction only bounds: about a millisecond.
const QUICK_SEARCH_STEPS: u64 = 1 << 18;

impl FromStr for Code {
    type Err = Error;

    /// Builds the code that a spec names.
    fn from_str(spec: &str) -> Result<Self> {
        build(spec, FAMILIES).map_err(|error| match error {
            Error::InvalidSpec { .. } => notations::advice(spec).map_or(error, |advice| {
                invalid_spec!("cannot read {spec:?}; {advice}")
            }),
            _ => error,
        })
    }
}

/// A program links only the `families` that it lists.
fn build(spec: &str, families: &'static [Family]) -> Result<Code> {
    let syntax::Parsed { family, pairs } = syntax::parse(spec)?;
    let family = families
        .iter()
        .find(|known| known.name == family)
        .ok_or_else(|| {
            let names: Vec<&str> = families.iter().map(|family| family.name).collect();
            invalid_spec!(
                "unknown family {family:?}; the families are {}",
                names.join(", ")
            )
        })?;
    let mut keys = Keys::new(family, pairs)?;
    let shorten = keys.number_or(keys::SHORTEN, 0)?;
    let draft = (family.build)(&mut keys)?;
    require!(
        shorten == 0 || shorten < draft.k,
        "shorten={shorten} leaves no data: the code has {} data shards",
        draft.k
    );
    let mut code = draft.into_code()?;
    if shorten > 0 {
        code = code.shortened(shorten)?;
    }
    code.allow_search(if code.is_weak() {
        own_matrix::SEARCH_STEPS
    } else {
        QUICK_SEARCH_STEPS
    });
    code.spec = Some(keys.canonical());
    Ok(code)
}
