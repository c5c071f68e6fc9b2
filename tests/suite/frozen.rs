//! A spec names one matrix for ever.
//!
//! Each line of the table holds a spec as typed, its canonical form and its
//! fingerprint. It has the specs on both sides of each switch between
//! constructions. Lines may be added, but none is ever changed or removed:
//! stored shards depend on them.

use crate::support::code;

#[test]
fn released_specs_keep_their_matrices() {
    let table = include_str!("../data/fingerprints.tsv");
    assert!(table.lines().count() >= 2000);
    for line in table.lines() {
        let (typed, frozen) = line.split_once('\t').unwrap();
        let built = code(typed);
        let canonical = built.spec().unwrap();
        assert_eq!(
            format!("{canonical}\t{:016x}", built.fingerprint()),
            frozen,
            "{typed}"
        );
        let reopened = code(canonical);
        assert_eq!(
            (reopened.spec(), reopened.fingerprint()),
            (built.spec(), built.fingerprint())
        );
    }
}
