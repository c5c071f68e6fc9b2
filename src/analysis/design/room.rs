//! How many groups of one size a field has room for, without building them.

/// The orbits of this size that an affine group of GF(q) has, for q a power of 2.
fn affine_orbits(q: usize, size: usize) -> usize {
    let twos = size.trailing_zeros();
    let mut subfield_degrees =
        (1..=q.ilog2()).filter(|&e| q.ilog2().is_multiple_of(e) && twos.is_multiple_of(e));
    match size >> twos {
        1 => q / size,
        odd if subfield_degrees.any(|e| ((1 << e) - 1) % odd == 0) => {
            q.saturating_sub(1 << twos) / size
        }
        _ => 0,
    }
}

/// The same for the groups of the projective line.
pub(super) fn orbits(q: usize, size: usize) -> usize {
    let cyclic_or_dihedral = |order: usize| match (order % size, 2 * order % size) {
        (0, _) => order / size,
        (_, 0) => (2 * order / size - 1) / 2,
        _ => 0,
    };
    // Of the projective groups of subfields, that of GF(2) is dihedral, and that of GF(8) is
    // too large for the limits.
    let of_gf4 = if size == 60 && q % 3 == 1 {
        (q - 4) / size
    } else {
        0
    };
    let of_tori = cyclic_or_dihedral(q - 1).max(cyclic_or_dihedral(q + 1));
    affine_orbits(q, size).max(of_tori).max(of_gf4)
}

/// At least as many full fibres as a known polynomial of this degree has.
pub(super) fn full_fibres(q: usize, degree: usize) -> usize {
    match (affine_orbits(q, degree), q, degree) {
        (0, ..) if (q + 1).is_multiple_of(degree) => q / (2 * degree),
        // The polynomials that were found by search.
        (0, 256, 6) => 21,
        (0, 256, ..=25) => 6,
        (0, 65536, ..=10 | 20 | 24) => q / (2 * degree),
        (0, 65536, ..=25) => 12,
        (orbits, ..) => orbits,
    }
}
