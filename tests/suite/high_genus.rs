//! The codes on Hermitian curves and on the tower, whose distances rest on bounds.

use lrcodec::{Code, Error};

use crate::claims::{assert_bytes_survive, refusal, searched_distance};
use crate::support::{Random, code, codec};

#[test]
fn no_small_hermitian_code_falls_below_its_bound() {
    let (mut searched, mut met) = (0, 0);
    for (q, r, most, kappa) in [(4, 1, 4, 3), (4, 2, 2, 2), (9, 2, 9, 4), (9, 3, 6, 3)] {
        for (groups, t) in (2..=most).flat_map(|groups| (1..=groups).map(move |t| (groups, t))) {
            let code = code(&format!("hermitian:q={q},r={r},groups={groups},t={t}"));
            assert_eq!((code.n(), code.k()), (groups * (r + 1), r * t));
            let e = groups - t + 1;
            let bound = 2 * e + (r - 1) * e.saturating_sub(kappa);
            let distance = searched_distance(&code);
            assert!(distance >= bound && code.distance().at_least() >= bound);
            searched += 1;
            met += usize::from(distance == bound);
        }
    }
    assert!(searched == 75 && met > searched / 2, "{met} of {searched}");
}

/// With r = 1 each symbol of the outer code is stored twice.
#[test]
fn no_small_outer_code_falls_below_its_bound() {
    let mut searched = 0;
    for (q, method, lengths) in [
        (4, "hermitian", &[6, 7, 8, 9][..]),
        (9, "hermitian", &[11, 14, 27, 28]),
        (16, "hermitian", &[18, 64, 65]),
        (4, "tower", &[6, 8, 9, 10, 16, 17, 32, 33, 64, 65]),
        (9, "tower", &[30, 54, 55]),
    ] {
        for &groups in lengths {
            for t in (1..groups).filter(|t| groups <= 17 || groups - t <= 5) {
                let spec = format!("curve-product:q={q},r=1,groups={groups},t={t},method={method}");
                match spec.parse::<Code>() {
                    Ok(code) => {
                        assert!(searched_distance(&code) >= code.distance().at_least());
                        searched += 1;
                    }
                    Err(error) => assert!(error.to_string().contains("t is from"), "{error}"),
                }
            }
        }
    }
    assert!(searched > 110, "{searched}");
}

#[test]
fn members_carry_bytes_whole_and_shortened() {
    let mut random = Random::new(14);
    for spec in [
        "hermitian:q=4,r=1,groups=4,t=2",
        "hermitian:q=16,r=3,groups=16,t=8",
        "hermitian:q=64,r=8,groups=20,t=9",
        "hermitian:q=65536,r=255,groups=2,t=2",
        "curve-product:q=16,r=3,groups=65,t=50,method=hermitian",
        "curve-product:r=3,groups=4097,t=4091,method=hermitian",
        "curve-product:q=4,r=2,groups=65,t=52,method=tower",
        "curve-product:q=16,r=2,delta=3,groups=193,t=140,method=tower",
        "curve-product:q=65536,r=1,groups=65540,t=65538,method=tower",
    ] {
        let whole = code(spec);
        let short = code(&format!("{spec},shorten={}", whole.k() / 2));
        assert!(short.distance().at_least() >= whole.distance().at_least());
        assert_bytes_survive(&whole, &mut random);
        assert_bytes_survive(&short, &mut random);
    }
}

/// Whole groups lose the most to the global checks.
#[test]
fn the_longest_hermitian_code_survives_129_losses() {
    let mut built = None;
    let build = || built = Some(codec("hermitian:q=256,r=15,groups=256,t=234"));
    assert!(allocation_counter::measure(build).bytes_max < 256 << 20);
    let codec = built.unwrap();
    let code = codec.code();
    assert_eq!((code.n(), code.k()), (4096, 3510));
    assert_eq!(code.distance().to_string(), "at least 130");

    let stripe = Random::new(15).stripe(&codec, 64);
    let lost = &code.shards_by_position()[..129];
    let mut damaged = stripe.clone();
    lost.iter().for_each(|&shard| damaged[shard].fill(0));
    codec.reconstruct(&mut damaged, lost).unwrap();
    assert!(damaged == stripe);
}

#[test]
fn refusals_name_the_cause_and_what_would_work() {
    for (spec, expected) in [
        ("hermitian:q=32,r=3,groups=4,t=2", "q to be a square"),
        ("hermitian:r=7,groups=4,t=2", "r=15 or r=16"),
        ("hermitian:r=16,groups=241,t=240", "240 groups"),
        ("hermitian:r=15,groups=256,t=100", "the limits are"),
        ("curve-product:q=16,r=3,groups=26,t=20", "method=hermitian"),
        ("curve-product:q=16,r=3,groups=66,t=60", "method=tower"),
    ] {
        assert!(refusal(spec).contains(expected), "{}", refusal(spec));
    }
    for (keys, expected) in [
        ("groups=17,t=10,method=hermitian", "means method=line"),
        ("groups=66,t=60,method=hermitian", "has 65 points"),
        ("groups=40,t=5,method=hermitian", "t is from 6 to 39"),
        ("groups=40,t=40,method=hermitian", "t is from 6 to 39"),
        ("groups=770,t=760,method=tower", "has 769 points"),
    ] {
        let message = refusal(&format!("curve-product:q=16,r=3,{keys}"));
        assert!(message.contains(expected), "{message}");
    }
    let too_high = "curve-product:q=4,r=1,groups=66,t=65,method=tower".parse::<Code>();
    assert!(matches!(too_high, Err(Error::Limit { .. })));
}
