//! The Reed-Solomon matrices of Leopard and reed-solomon-simd, which reach 65,536 shards.
//!
//! One side of the code lies at the first T points, where T is a power of two, and the other
//! at the points from T on. Let W vanish on the first T. The coefficient that joins the points
//! x < T and y ≥ T is W(y) / (W′·(x + y)), and W′ is 1 in a Cantor basis.

use core::ops::Range;

use super::Keys;
use crate::algebra::cauchy::{Cauchy, Lines, Point, Weighted};
use crate::algebra::scale_by_locator;
use crate::error::{Result, require};
use crate::field::{ByteLayout, Field};

const SYMBOLS: &[(&str, ByteLayout)] =
    &[("halves", ByteLayout::Halves), ("pairs", ByteLayout::Pairs)];

/// It puts first the side whose power of two is smaller. If they are equal, that is the larger side.
pub(super) fn simd(keys: &mut Keys, k: usize, m: usize) -> Result<(Field, Option<Cauchy>)> {
    require!(
        keys.number_or("q", 1 << 16)? == 1 << 16,
        "rs with matrix=reed-solomon-simd is defined for q=65536 only"
    );
    let (name, layout) = keys.peek_choice("symbols", SYMBOLS)?.unwrap_or(SYMBOLS[0]);
    if layout != ByteLayout::Halves {
        keys.record("symbols", name);
    }
    let (for_data, for_parities) = (k.next_power_of_two(), m.next_power_of_two());
    require!(
        for_data.min(for_parities) + k.max(m) <= 1 << 16,
        "rs with matrix=reed-solomon-simd has 65536 points; the smaller of k and m takes {} of \
         them, a power of two, and the larger {}",
        for_data.min(for_parities),
        k.max(m)
    );
    let parities_first = for_data > for_parities || (for_data == for_parities && k <= m);
    Ok(matrix(Field::in_cantor_basis(layout), k, m, parities_first))
}

/// It always puts the parities first.
pub(super) fn leopard(keys: &mut Keys, k: usize, m: usize) -> Result<(Field, Option<Cauchy>)> {
    require!(
        m <= k,
        "rs with matrix=leopard needs m to be at most k; reed-solomon-simd does not"
    );
    let points = m.next_power_of_two() + k;
    let order = keys.number_or("q", if points <= 256 { 256 } else { 1 << 16 })?;
    require!(
        order == 256 || order == 1 << 16,
        "rs with matrix=leopard takes q=256 or q=65536"
    );
    require!(
        points <= order,
        "rs with matrix=leopard and q={order} has {order} points; m takes {} of them, a power of \
         two, and k takes {k}",
        points - k
    );
    let layout = if order == 256 {
        ByteLayout::Bytes
    } else {
        ByteLayout::Halves
    };
    Ok(matrix(Field::in_cantor_basis(layout), k, m, true))
}

fn matrix(field: Field, k: usize, m: usize, parities_first: bool) -> (Field, Option<Cauchy>) {
    let block = if parities_first { m } else { k }.next_power_of_two();
    let (parities, data, later): (Range<usize>, Range<usize>, _) = match parities_first {
        true => (0..m, block..block + k, m..m + k),
        false => (block..block + m, 0..k, 0..m),
    };
    let unscaled = |point| Weighted {
        point: point as Point,
        factor: 1,
    };
    let mut lines = Lines::from_iter(parities.chain(data).map(unscaled));
    scale_by_locator(&field, 0..block as Point, &mut lines[later]);
    (field, Some(Cauchy::new(lines, m)))
}
