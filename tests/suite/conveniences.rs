//! What Rust programs expect of a `Code`.

use lrcodec::{Code, Codec, Kernel, LrcBuilder, LrcLayout, RsBuilder, RsMatrix, custom};
use proptest::prelude::*;

use crate::repair::assorted_codecs;
use crate::strategies::{others, picks};
use crate::support::{cases, code, determines};

#[test]
fn a_wanted_subset_is_recoverable_exactly_when_the_generator_says_so() {
    let mut codes: Vec<Code> = assorted_codecs().iter().map(|c| c.code().clone()).collect();
    codes.push(code("tamo-barg:q=13,n=9,k=4,r=2"));
    let strategy = (0..codes.len(), picks(0..9), picks(0..3));
    proptest!(cases(1000), |((which, lost, wanted) in strategy)| {
        let (code, n) = (&codes[which], codes[which].n());
        let (lost, wanted) = (lost.below(n), wanted.below(n));
        let expected = determines(code, &others(n, &lost), &wanted);
        prop_assert_eq!(code.can_recover_wanted(&lost, &wanted), Ok(expected));

        let all = others(n, &others(n, &[&lost[..], &wanted].concat()));
        let expected = determines(code, &others(n, &lost), &all);
        prop_assert_eq!(code.can_recover_wanted(&lost, &all), Ok(expected));
    });
    assert!(codes[0].can_recover_wanted(&[0], &[16]).is_err());
    assert!(codes[0].can_recover_wanted(&[0, 0], &[1]).is_err());
}

#[test]
fn codes_are_equal_when_their_generators_and_groups_are() {
    let specs = [
        "6+2+2",
        "LRC(6,2,2)",
        "lrc:k=6,groups=2,globals=2,method=cauchy",
        "6+4",
        "rs:k=6,m=4,matrix=backblaze",
        "lrc:k=6,groups=2,globals=2,q=65536",
        "tamo-barg:q=13,n=9,k=4,r=2",
    ];
    for (index, original) in specs.map(code).iter().enumerate() {
        assert_eq!(original.to_string().parse::<Code>().as_ref(), Ok(original));
        let groups: Vec<_> = original
            .groups()
            .iter()
            .map(|g| g.shards().to_vec())
            .collect();
        let rebuild =
            |rows: &[Vec<u16>]| custom::from_generator(original.field(), rows, &groups).unwrap();
        let copy = rebuild(&original.generator().unwrap());
        assert_eq!(
            specs.map(|spec| code(spec) == copy),
            core::array::from_fn(|other| other == index)
        );
    }
    let (xor, field) = ([[1, 0, 1], [0, 1, 1]], lrcodec::Field::new(256).unwrap());
    let plain = custom::from_generator(&field, &xor, &[]).unwrap();
    assert_eq!(plain, code("rs:k=2,m=1,matrix=isal-vandermonde"));
    assert_ne!(plain, code("lrc:k=2,groups=1,globals=0"));
    assert_eq!(plain.to_string(), "custom [3, 2] code over GF(256)");
}

#[test]
fn typed_constructors_build_what_their_specs_name() {
    let lrc = LrcBuilder::new(8, 2, 1)
        .delta(3)
        .layout(LrcLayout::Azure)
        .q(65536);
    let rs = |matrix| RsBuilder::new(6, 3).matrix(matrix).groups(2).build();
    for (built, spec) in [
        (Code::lrc(12, 2, 3), "12+2+3"),
        (Code::rs(10, 4), "10+4"),
        (
            lrc.build(),
            "lrc:k=8,groups=2,globals=1,delta=3,layout=azure,q=65536",
        ),
        (
            rs(RsMatrix::Backblaze),
            "rs:k=6,m=3,groups=2,matrix=backblaze",
        ),
        (
            rs(RsMatrix::IsalVandermonde),
            "rs:k=6,m=3,groups=2,matrix=isal-vandermonde",
        ),
        (
            rs(RsMatrix::JerasureVandermonde),
            "rs:k=6,m=3,groups=2,matrix=jerasure-vandermonde",
        ),
        (rs(RsMatrix::Zfec), "rs:k=6,m=3,groups=2,matrix=zfec"),
        (
            rs(RsMatrix::IsalVandermondeInverse),
            "rs:k=6,m=3,groups=2,matrix=isal-vandermonde-inverse",
        ),
        (
            rs(RsMatrix::LiberasurecodeVandermonde),
            "rs:k=6,m=3,groups=2,matrix=liberasurecode-vandermonde",
        ),
        (rs(RsMatrix::IsalLrc), "rs:k=6,m=3,groups=2,matrix=isal-lrc"),
    ] {
        assert_eq!(built.unwrap().spec(), code(spec).spec());
    }
    assert!(Code::rs(0, 1).is_err() && Code::rs(usize::MAX, usize::MAX).is_err());
    assert!(Code::lrc(4, 0, 1).is_err() && Code::lrc(usize::MAX, 1, usize::MAX).is_err());
}

#[test]
fn a_codec_from_a_builder_is_that_of_its_spec_and_lends_a_whole_kernel() {
    use RsMatrix::*;
    let object = crate::support::Random::new(5).bytes(20_000);
    let matrices = [
        IsalCauchy,
        IsalVandermonde,
        Backblaze,
        Zfec,
        LiberasurecodeVandermonde,
        Leopard,
    ];
    let mut builders = Vec::from(matrices.map(|matrix| RsBuilder::new(10, 4).matrix(matrix)));
    builders.extend([(10, 4), (40, 24), (200, 56), (200, 57)].map(|(k, m)| RsBuilder::new(k, m)));
    builders.push(RsBuilder::new(10, 4).groups(2));
    for builder in builders {
        let built = Codec::new(builder.build().unwrap()).unwrap();
        let parsed: Codec = built.code().to_string().parse().unwrap();
        let mut shards = built.encode_bytes(&object).unwrap();
        built.check(&shards).unwrap();
        shards[..4].iter_mut().for_each(|shard| shard.fill(0));
        built.reconstruct(&mut shards, &[0, 1, 2, 3]).unwrap();
        assert_eq!(shards, parsed.encode_bytes(&object).unwrap());

        // Its kernel serves codes that need other loops.
        assert_eq!(built.kernel(), Kernel::best());
        for spec in ["lrc:k=6,groups=2,globals=2,q=65536", "300+20"] {
            let other = Codec::with_kernel(code(spec), built.kernel()).unwrap();
            other.check(&other.encode_bytes(&object).unwrap()).unwrap();
        }
    }
}
