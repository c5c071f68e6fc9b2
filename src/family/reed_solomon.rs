//! `rs`: Reed-Solomon with the matrices that other systems have on disk.

use alloc::vec::Vec;

use RsMatrix::*;

use super::lrc::near_equal_parts;
use super::wide_reed_solomon;
use super::{Family, Keys};
use crate::algebra::cauchy::{Cauchy, INFINITY, Lines, Point, Weighted};
use crate::algebra::{Matrix, scale_by_locator};
use crate::code::{Checks, Distance, Draft, Group, Locality, PowerSums, limits};
use crate::error::{Result, require};
use crate::field::{Element, Field};

pub(super) const RS: Family = Family {
    name: "rs",
    keys: &["k", "m", "matrix", "groups", "q", "symbols"],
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
    /// That of the crate reed-solomon-simd, over GF(2^16), for up to 65,536 shards.
    ReedSolomonSimd,
    /// That of Leopard, over GF(2^8) where Leopard takes that field, and otherwise over GF(2^16).
    Leopard,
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
    ("reed-solomon-simd", ReedSolomonSimd),
    ("leopard", Leopard),
];

impl RsMatrix {
    pub(super) fn name(self) -> &'static str {
        MATRICES[self as usize].0
    }

    /// Whether its every shape without groups is a plain code, over the usual GF(2^8).
    #[inline]
    pub(super) fn is_always_plain(self) -> bool {
        matches!(
            self,
            IsalCauchy | Backblaze | JerasureVandermonde | Zfec | IsalVandermondeInverse
        )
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
    let given = keys
        .peek_choice("matrix", MATRICES)?
        .map(|(_, matrix)| matrix);
    let (m, group_count) = match given {
        Some(IsalLrc) => (keys.number("m")?, keys.positive("groups")?),
        _ => (keys.positive("m")?, keys.number_or("groups", 0)?),
    };
    let is_wide = k + m > IsalCauchy.longest() && keys.peek_number("q")? != Some(256);
    let matrix = given.unwrap_or(if is_wide { ReedSolomonSimd } else { IsalCauchy });
    keys.record("matrix", matrix.name());
    require!(
        matrix == ReedSolomonSimd || !keys.has("symbols"),
        "only matrix=reed-solomon-simd takes the key symbols"
    );
    // The local parities of `isal-lrc` split one more row between them.
    let rows = m + usize::from(matrix == IsalLrc);
    let (field, cauchy) = match matrix {
        ReedSolomonSimd => wide_reed_solomon::simd(keys, k, m)?,
        Leopard => wide_reed_solomon::leopard(keys, k, m)?,
        _ => {
            let field = narrow_field(keys, matrix, k + m)?;
            let cauchy = cauchy(&field, matrix, k, rows);
            (field, cauchy)
        }
    };
    require!(
        group_count <= k,
        "groups={group_count} is more than the {k} data shards"
    );

    let n = k + m + group_count;
    let parities = (limits::check_elimination(m, n).ok()).map(|()| match &cauchy {
        Some(cauchy) => cauchy.to_matrix(&field),
        None => Matrix::from_fn(rows, k, |parity, data| field.exp(parity * data)),
    });
    let mut groups = Vec::new();
    let mut start = 0;
    for (index, size) in near_equal_parts(k, group_count).enumerate() {
        let shards = (start..start + size).chain([k + m + index]).collect();
        let check = Matrix::from_fn(1, size + 1, |_, place| match (matrix, &parities) {
            (IsalLrc, Some(parities)) if place < size => parities[(m, start + place)],
            _ => 1,
        });
        groups.push(Group::new(shards, check));
        start += size;
    }
    let r = groups.first().map_or(k, Group::capacity);
    let globals = parities.map(|parities| {
        let mut globals = Matrix::zero(m, n);
        for parity in 0..m {
            globals.row_mut(parity)[..k].copy_from_slice(parities.row(parity));
            globals[(parity, k + parity)] = 1;
        }
        globals
    });
    let checks = match cauchy.filter(|_| group_count == 0 || field.cantor().is_some()) {
        Some(cauchy) => {
            let mut sums = PowerSums::of_encoding(&field, &cauchy);
            let in_no_sum = Weighted {
                point: INFINITY,
                factor: 0,
            };
            sums.shards.resize(n, in_no_sum);
            Checks::of_power_sums(field, groups, m, globals, sums)
        }
        None => Checks::new(field, groups, globals.expect("a narrow code has rows")),
    };

    let distance = Distance::no_less_than(match matrix {
        // Its first three rows are MDS for any k, and so are its first three columns.
        IsalVandermonde if !isal_vandermonde_is_mds(k, m) => 4,
        // The local parities add up to one more row of an MDS matrix: for Cauchy's, a row of ones.
        IsalCauchy | IsalLrc if group_count > 0 => m + 2,
        _ => m + 1,
    });
    let draft = Draft::new(checks, k, Locality { r, delta: 2 }, distance);
    Ok(Draft {
        keep_symbols: true,
        weak_below: m + 1,
        ..draft
    })
}

/// The field of a matrix for at most 256 data and parity shards.
fn narrow_field(keys: &mut Keys, matrix: RsMatrix, shards: usize) -> Result<Field> {
    let (name, order, longest) = (matrix.name(), matrix.field_order(), matrix.longest());
    let field = keys.field_or(order)?;
    require!(
        field.size() == order,
        "rs with matrix={name} is defined for q={order} only; matrix=reed-solomon-simd has \
         q=65536, and lrc takes q=256 and q=65536"
    );
    require!(
        shards <= longest,
        "rs with matrix={name} has at most {longest} data and parity shards, and k + m is \
         {shards}; matrix=reed-solomon-simd, with q=65536, goes further"
    );
    Ok(field)
}

/// The first `m` rows of a narrow matrix, unless it is ISA-L's Vandermonde matrix: every other
/// one is a Cauchy matrix, with a point for each shard.
fn cauchy(field: &Field, matrix: RsMatrix, k: usize, m: usize) -> Option<Cauchy> {
    let point = |shard: usize| match matrix {
        Zfec => shard
            .checked_sub(1)
            .map_or(0, |power| field.exp(power).into()),
        IsalVandermondeInverse | IsalLrc => field.exp(shard + 1).into(),
        _ => shard as Point,
    };
    let unscaled = |shard| Weighted {
        point: point(shard),
        factor: 1,
    };
    let mut lines = Lines::from_iter((k..k + m).chain(0..k).map(unscaled));
    if matches!(
        matrix,
        Backblaze | Zfec | IsalVandermondeInverse | IsalLrc | LiberasurecodeVandermonde
    ) {
        // Each shard is the value, at its point, of the polynomial through the data.
        scale_by_locator(field, (0..k).map(point), &mut lines);
        for column in &mut lines[m..] {
            column.factor = field.inv(column.factor);
        }
    }
    let (rows, columns) = lines.split_at_mut(m);
    if matches!(matrix, JerasureVandermonde | LiberasurecodeVandermonde) {
        if matrix == JerasureVandermonde {
            rows.iter_mut()
                .for_each(|row| row.factor = row.point as Element);
            if let [_, .., last] = rows {
                (last.point, last.factor) = (INFINITY, 1);
            }
        }
        // The columns are scaled so that the first parity is a plain sum.
        for column in columns {
            column.factor = field.div((column.point ^ rows[0].point) as Element, rows[0].factor);
        }
    }
    (matrix != IsalVandermonde).then(|| Cauchy::new(lines, m))
}

/// The shapes in which every square part of 2^(i·j) is invertible.
fn isal_vandermonde_is_mds(k: usize, m: usize) -> bool {
    matches!((k.min(m), k.max(m)), (..=3, _) | (4, ..=21) | (5, 5))
}
