//! `rs`: Reed-Solomon with the matrices that other systems have on disk.

use alloc::vec::Vec;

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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    IsalCauchy,
    IsalVandermonde,
    Backblaze,
    JerasureVandermonde,
}

const KINDS: &[(&str, Kind)] = &[
    ("isal-cauchy", Kind::IsalCauchy),
    ("isal-vandermonde", Kind::IsalVandermonde),
    ("backblaze", Kind::Backblaze),
    ("jerasure-vandermonde", Kind::JerasureVandermonde),
];

fn build(keys: &mut Keys) -> Result<Draft> {
    let (k, m) = (keys.positive("k")?, keys.positive("m")?);
    let kind = keys.choice("matrix", KINDS)?;
    let group_count = keys.number_or("groups", 0)?;
    let field = keys.field()?;
    require!(
        field.order() == 256,
        "rs is defined for q=256 only; lrc also takes q=65536"
    );
    require!(
        k + m <= 256,
        "rs has at most 256 data and parity shards, and k + m is {}; lrc with q=65536 goes further",
        k + m
    );
    require!(
        group_count <= k,
        "groups={group_count} is more than the {k} data shards"
    );

    let mut groups = Vec::new();
    let mut start = 0;
    for (index, size) in near_equal_parts(k, group_count).enumerate() {
        let shards = (start..start + size).chain([k + m + index]).collect();
        groups.push(Group::new(shards, Matrix::from_fn(1, size + 1, |_, _| 1)));
        start += size;
    }
    let r = groups.first().map_or(k, Group::capacity);
    let globals = Matrix::from_fn(m, k + m + group_count, |parity, shard| match shard < k {
        true => coefficient(&field, kind, k, m, parity, shard),
        false => Element::from(shard == k + parity),
    });

    let weak = kind == Kind::IsalVandermonde && !isal_vandermonde_is_mds(k, m);
    let distance = Distance::no_less_than(match kind {
        // Its first three rows are MDS for any k, and so are its first three columns.
        _ if weak => 4,
        // The local parities add up to a row of ones, which extends a Cauchy matrix.
        Kind::IsalCauchy if group_count > 0 => m + 2,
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
    kind: Kind,
    k: usize,
    m: usize,
    parity: usize,
    data: usize,
) -> Element {
    let (first, point, j) = (k as Element, (k + parity) as Element, data as Element);
    match kind {
        Kind::IsalCauchy => field.inv(point ^ j),
        Kind::IsalVandermonde => field.exp(parity * data),
        Kind::Backblaze => (0..first)
            .filter(|&other| other != j)
            .fold(1, |product, other| {
                field.mul(product, field.div(point ^ other, j ^ other))
            }),
        Kind::JerasureVandermonde if parity == 0 => 1,
        Kind::JerasureVandermonde if parity == m - 1 => field.div(first ^ j, first),
        Kind::JerasureVandermonde => {
            field.div(field.mul(first ^ j, point), field.mul(first, point ^ j))
        }
    }
}

/// The shapes in which every square part of 2^(i·j) is invertible.
fn isal_vandermonde_is_mds(k: usize, m: usize) -> bool {
    matches!((k.min(m), k.max(m)), (..=3, _) | (4, ..=21) | (5, 5))
}
