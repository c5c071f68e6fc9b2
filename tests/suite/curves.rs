//! The families on curves, against distances that are found by search.

use lrcodec::{Code, Error};

use crate::support::code;

fn builds(spec: &str) -> bool {
    match spec.parse::<Code>() {
        Ok(_) => true,
        Err(Error::InvalidSpec { .. }) => false,
        Err(error) => panic!("{spec}: {error}"),
    }
}

/// Checks that `most` groups build and that one more does not. Less than 2 means none.
#[track_caller]
fn assert_most_groups(prefix: &str, most: usize) {
    let spec = |groups: usize| format!("{prefix},groups={groups},t={groups}");
    assert!(most < 2 || builds(&spec(most)), "{}", spec(most));
    assert!(!builds(&spec(most.max(1) + 1)), "{prefix} passes {most}");
}

#[test]
fn the_line_has_the_tabled_numbers_of_groups() {
    let localities = [
        1, 2, 3, 4, 5, 7, 9, 11, 14, 15, 16, 29, 31, 33, 6, 8, 10, 12, 13,
    ];
    let gf256 = [128, 85, 64, 51, 42, 32, 25, 21, 17, 16, 15, 8, 8, 7];
    for (q, counts) in [(256, &gf256[..]), (16, &[8, 5, 4, 3, 2, 2]), (4, &[2])] {
        for (index, r) in localities.into_iter().enumerate() {
            let most = counts.get(index).copied().unwrap_or(0);
            assert_most_groups(&format!("rational:q={q},r={r}"), most);
        }
    }
    for (r, most) in [(6, 9), (8, 7), (12, 5), (13, 4), (17, 3), (20, 3), (10, 0)] {
        assert_most_groups(&format!("rational:q=64,r={r}"), most);
    }
}

#[test]
fn elliptic_curves_have_the_tabled_numbers_of_groups() {
    // For r = 2, 3, 5, 7, 11 and 23: the most groups, and those that delta = 3 must reach.
    let table = [
        (4, [(2, 2), (2, 0), (0, 0), (0, 0), (0, 0), (0, 0)]),
        (16, [(8, 8), (6, 5), (4, 2), (3, 0), (0, 0), (0, 0)]),
        (64, [(26, 26), (20, 18), (13, 12), (10, 9), (6, 4), (3, 0)]),
        (
            256,
            [(96, 96), (72, 70), (48, 46), (36, 32), (23, 22), (12, 6)],
        ),
        (25, [(11, 11), (8, 8), (5, 4), (4, 3), (2, 2), (0, 0)]),
        (49, [(20, 20), (15, 15), (10, 9), (7, 6), (4, 4), (2, 0)]),
        (81, [(33, 33), (24, 24), (16, 16), (12, 11), (8, 8), (3, 2)]),
    ];
    for (q, cells) in table {
        for (r, (most, extended)) in [2, 3, 5, 7, 11, 23].into_iter().zip(cells) {
            assert_most_groups(&format!("elliptic:q={q},r={r}"), most);
            if extended > 0 {
                let code = code(&format!(
                    "elliptic-extended:q={q},r={r},groups={extended},t=2,delta=3"
                ));
                assert_eq!(code.groups().len(), extended);
            }
        }
    }
    for (r, most) in [(9, 27), (13, 19), (15, 17), (17, 15)] {
        assert_most_groups(&format!("elliptic:q=256,r={r}"), most);
    }
}
