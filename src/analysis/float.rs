//! The two functions of real numbers that the analysis needs, and `core` lacks. A library
//! of them all would take a twentieth as long to build as this whole crate.

/// The square root of a finite number that is not negative.
pub(super) fn sqrt(x: f64) -> f64 {
    // From above, Newton's steps fall until they reach the root.
    let mut root = x.max(1.0);
    loop {
        let next = (root + x / root) / 2.0;
        if next >= root || next.is_nan() {
            return root;
        }
        root = next;
    }
}

/// 1 − e^(−x), for an `x` that is not negative. It stays accurate as `x` goes to zero.
pub(super) fn one_minus_exp_of_minus(x: f64) -> f64 {
    if x > 40.0 {
        return 1.0;
    }
    // No term of the series of e^x − 1 is negative, so nothing cancels.
    let (mut sum, mut term) = (0.0, 1.0);
    for index in 1..128 {
        term *= x / f64::from(index);
        sum += term;
    }
    sum / (1.0 + sum)
}

#[test]
fn both_agree_with_the_standard_library() {
    let is_close = |ours: f64, exact: f64| (ours - exact).abs() <= exact * 4.0 * f64::EPSILON;
    let powers = (-2500..2500).map(|power| 1.3f64.powi(power));
    for x in powers.chain([0.0, 39.9]) {
        assert!(is_close(sqrt(x), x.sqrt()), "{x}");
        assert!(is_close(one_minus_exp_of_minus(x), -(-x).exp_m1()), "{x}");
    }
    assert_eq!(one_minus_exp_of_minus(f64::INFINITY), 1.0);
}
