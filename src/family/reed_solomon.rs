//! `rs`: Reed-Solomon with the matrices that other systems have on disk.

use alloc::vec::Vec;

use RsMatrix::*;

use super::lrc::near_equal_parts;
use super::{Family, Keys};
use crate::algebra::Matrix;
use crate::code::{Checks, Distance, Draft, Group, Locality};
use crate::error::{Result, require};
use crate::field::{Element, Field};

pub(super) const RS: Family = Family {
    name: "rs",
    keys: &["k", "m", "matrix", "groups", "q"],
    build,
};

/// The Reed-Solomon matrices that other systems have on disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RsMatrix {
    /// ISA-L's Cauchy matrix.
    #[default]
    IsalCauchy,
    /// ISA-L's Vandermonde matrix. Some shapes are [weak](crate::Code::is_weak).
    IsalVandermonde,
    /// Backblaze's, which MinIO and SeaweedFS use too.
    Backblaze,
    /// Jerasure's `reed_sol_van`.
    JerasureVandermonde,
    /// zfec's, which Tahoe-LAFS uses.
    Zfec,
    /// liberasurecode's `isa_l_rs_vand_inv`.
    IsalVandermondeInverse,
    /// liberasurecode's own `liberasurecode_rs_vand`, over GF(2^16).
    LiberasurecodeVandermonde,
    /// liberasurecode's `isa_l_rs_lrc`. It needs groups, and its local parities are not plain sums.
    IsalLrc,
}

/// In the order of the enum.
const MATRICES: &[(&str, RsMatrix)] = &[
    ("isal-cauchy", IsalCauchy),
    ("isal-vandermonde", IsalVandermonde),
    ("backblaze", Backblaze),
    ("jerasure-vandermonde", JerasureVandermonde),
    ("zfec", Zfec),
    ("isal-vandermonde-inverse", IsalVandermondeInverse),
    ("liberasurecode-vandermonde", LiberasurecodeVandermonde),
    ("isal-lrc", IsalLrc),
];

impl RsMatrix {
    pub(super) fn name(self) -> &'static str {
        MATRICES[self as usize].0
    }

    fn field_order(self) -> usize {
        match self {
            LiberasurecodeVandermonde => 1 << 16,
            _ => 256,
        }
    }

    /// The most that k + m may be. There are 255 powers of 2, and the local parities of `isal-lrc` take one.
    fn longest(self) -> usize {
        match self {
            IsalVandermondeInverse => 255,
            IsalLrc => 254,
            _ => 256,
        }
    }
}

fn build(keys: &mut Keys) -> Result<Draft> {
    let k = keys.positive("k")?;
    let matrix = keys.choice("matrix", MATRICES)?;
    let (m, group_count) = match matrix {
        IsalLrc => (keys.number("m")?, keys.positive("groups")?),
        _ => (keys.positive("m")?, keys.number_or("groups", 0)?),
    };
    let (name, order, longest) = (matrix.name(), matrix.field_order(), matrix.longest());
    let field = keys.field_or(order)?;
    require!(
        field.size() == order,
        "rs with matrix={name} is defined for q={order} only; lrc takes q=256 and q=65536"
    );
    require!(
        k + m <= longest,
        "rs with matrix={name} has at most {longest} data and parity shards, and k + m is {}; \
         lrc with q=65536 goes further",
        k + m
    );
    require!(
        group_count <= k,
        "groups={group_count} is more than the {k} data shards"
    );

    let entry = |parity, data| coefficient(&field, matrix, k, m, parity, data);
    let mut groups = Vec::new();
    let mut start = 0;
    for (index, size) in near_equal_parts(k, group_count).enumerate() {
        let shards = (start..start + size).chain([k + m + index]).collect();
        let check = Matrix::from_fn(1, size + 1, |_, place| match matrix {
            IsalLrc if place < size => entry(m, start + place),
            _ => 1,
        });
        groups.push(Group::new(shards, check));
        start += size;
    }
    let r = groups.first().map_or(k, Group::capacity);
    let globals = Matrix::from_fn(m, k + m + group_count, |parity, shard| match shard < k {
        true => entry(parity, shard),
        false => Element::from(shard == k + parity),
    });

    let distance = Distance::no_less_than(match matrix {
        // Its first three rows are MDS for any k, and so are its first three columns.
        IsalVandermonde if !isal_vandermonde_is_mds(k, m) => 4,
        // The local parities add up to one more row of an MDS matrix: for Cauchy's, a row of ones.
        IsalCauchy | IsalLrc if group_count > 0 => m + 2,
        _ => m + 1,
    });
    let draft = Draft::new(
        Checks::new(field, groups, globals),
        k,
        Locality { r, delta: 2 },
        distance,
    );
    Ok(Draft {
        keep_symbols: true,
        weak_below: m + 1,
        ..draft
    })
}

/// What data shard `data` is multiplied by in parity `parity`.
fn coefficient(
    field: &Field,
    matrix: RsMatrix,
    k: usize,
    m: usize,
    parity: usize,
    data: usize,
) -> Element {
    // Each shard is the value, at the shard's point, of the polynomial through the data.
    let lagrange = |point: &dyn Fn(usize) -> Element| {
        let (at, own) = (point(k + parity), point(data));
        let others = (0..k).filter(|&other| other != data).map(point);
        others.fold(1, |product, other| {
            field.mul(product, field.div(at ^ other, own ^ other))
        })
    };
    let (first, point, j) = (k as Element, (k + parity) as Element, data as Element);
    match matrix {
        IsalCauchy => field.inv(point ^ j),
        IsalVandermonde => field.exp(parity * data),
        Backblaze => lagrange(&|shard| shard as Element),
        JerasureVandermonde if parity == 0 => 1,
        JerasureVandermonde if parity == m - 1 => field.div(first ^ j, first),
        JerasureVandermonde => field.div(field.mul(first ^ j, point), field.mul(first, point ^ j)),
        Zfec => lagrange(&|shard| shard.checked_sub(1).map_or(0, |power| field.exp(power))),
        IsalVandermondeInverse | IsalLrc => lagrange(&|shard| field.exp(shard + 1)),
        LiberasurecodeVandermonde => {
            let unscaled = |parity| coefficient(field, Backblaze, k, m, parity, data);
            field.div(unscaled(parity), unscaled(0))
        }
    }
}

/// The shapes in which every square part of 2^(i·j) is invertible.
fn isal_vandermonde_is_mds(k: usize, m: usize) -> bool {
    matches!((k.min(m), k.max(m)), (..=3, _) | (4, ..=21) | (5, 5))
}
