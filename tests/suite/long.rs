//! Codes that are solved from their points, up to the length of their field.

use lrcodec::analysis::{Coverage, Placement, RepairReads};
use lrcodec::{Assurance, Code, Codec, Error, Kernel, custom, reference};

use crate::support::{Random, assert_rebuilds, code, codec, gather};

/// Each with its length, dimension and distance.
const FULL_LENGTH: [(&str, [usize; 3]); 7] = [
    (
        "tamo-barg:q=65536,n=65536,k=49140,r=15",
        [65536, 49140, 13122],
    ),
    (
        "gao-yang-a:q=65536,n=65530,k=30000,r=15",
        [65530, 30000, 33531],
    ),
    (
        "gao-yang-b:q=65536,n=65536,k=44000,r=11",
        [65536, 44000, 17537],
    ),
    (
        "gao-yang-c:q=65536,n=65537,k=40000,r=4",
        [65537, 40000, 15538],
    ),
    (
        "gao-yang-c:q=65536,n=65538,k=60000,r=15",
        [65538, 60000, 1539],
    ),
    (
        "rational:q=65536,r=7,groups=8192,t=6000",
        [65536, 42000, 17538],
    ),
    ("lrc:q=65536,k=3000,groups=6,globals=400", [3406, 3000, 402]),
];

/// Long codes of every kind, with dense rows and without, and over bit-sliced fields too.
const SHORTER: [&str; 15] = [
    "tamo-barg:q=65536,n=1024,k=720,r=15",
    "tamo-barg:q=65536,n=4096,k=3000,r=15",
    "tamo-barg:q=65536,n=4096,k=3000,r=15,shorten=1234",
    "tamo-barg:q=65536,n=2550,k=900,r=12,delta=4",
    "tamo-barg:q=4096,n=4096,k=3000,r=15",
    "gao-yang-b:q=65536,n=2404,k=1200,r=11",
    "gao-yang-c:q=4096,n=4097,k=2000,r=4",
    "gao-yang-c:q=65536,n=2051,k=1004,r=6,delta=3",
    "rational:q=2048,r=2,groups=683,t=300",
    "rational:q=65536,r=9,groups=300,t=200",
    "lrc:q=65536,k=3001,r=13,globals=700",
    "lrc:q=65536,k=9000,r=200,globals=150",
    "lrc:q=65536,k=9205,r=38,globals=3676",
    "rs:k=1500,m=900,groups=100",
    "rs:k=1500,m=900,shorten=7",
];

/// Some symbols of every shard, over GF(2^16) in pairs, must pass the code's own checks.
#[track_caller]
fn assert_passes_checks(code: &Code, shards: &[Vec<u8>], at: usize) {
    let mut word = Vec::from_iter(
        shards
            .iter()
            .map(|shard| u16::from_le_bytes([shard[at], shard[at + 1]])),
    );
    assert_eq!(reference::check_symbols(code, &word), Ok(()), "{code}");
    // Two changes that cancel in their group's sum are left to the global checks.
    let group = code.groups().last().unwrap().shards();
    group[..2].iter().for_each(|&shard| word[shard] ^= 1);
    assert_eq!(
        reference::check_symbols(code, &word),
        Err(Error::Inconsistent)
    );
}

/// The first `count` positions, which fill as few groups as they can.
fn packed(code: &Code, count: usize) -> Vec<usize> {
    code.shards_by_position()[..count].to_vec()
}

#[test]
fn codes_of_full_length_carry_bytes() {
    let mut random = Random::new(1);
    for (spec, [n, k, d]) in FULL_LENGTH {
        let codec = codec(spec);
        let code = codec.code();
        assert_eq!(
            [code.n(), code.k(), code.distance().at_least()],
            [n, k, d],
            "{spec}"
        );
        let shards = random.stripe(&codec, 6);
        assert_passes_checks(code, &shards, 4);
        assert_eq!(
            codec.plan(&[k / 2], &[k / 2]).unwrap().reads().len(),
            code.r()
        );
        assert_rebuilds(&codec, &shards, &random.subset(n, d - 1));
        assert_rebuilds(&codec, &shards, &packed(code, d - 1));
    }
}

#[test]
fn every_kernel_gives_the_bytes_of_the_reference() {
    let mut random = Random::new(2);
    for spec in SHORTER {
        let code = code(spec);
        let (n, k, d) = (code.n(), code.k(), code.distance().at_least());
        let first = Codec::new(code.clone()).unwrap();
        let len = first.length_step() * if first.length_step() == 2 { 69 } else { 1 };
        let shards = random.stripe(&first, len);
        if first.length_step() == 2 {
            // The last block of a shard is short, and codes by itself.
            let ends = Vec::from_iter(shards.iter().map(|shard| &shard[128..]));
            let mut parity = vec![vec![0; len - 128]; n - k];
            reference::encode(&code, &ends[..k], &mut parity).unwrap();
            assert!(parity == ends[k..], "{spec}");
        } else {
            let symbol = |shard: &Vec<u8>| {
                shard
                    .chunks(64)
                    .rev()
                    .fold(0, |bits, plane| bits << 1 | u16::from(plane[37] >> 5 & 1))
            };
            let word = Vec::from_iter(shards.iter().map(symbol));
            assert_eq!(reference::check_symbols(&code, &word), Ok(()), "{spec}");
        }
        if first.unit() == 2 {
            assert_passes_checks(&code, &shards, 70);
        }
        for kernel in Kernel::available() {
            let codec = Codec::with_kernel(code.clone(), kernel).unwrap();
            assert_rebuilds(&codec, &shards, &Vec::from_iter(k..n));
            let count = random.pick(&[2, 9, d / 2, d - 1]);
            assert_rebuilds(&codec, &shards, &random.subset(n, count));
        }
        assert_rebuilds(&first, &shards, &packed(&code, d - 1));
    }
}

#[test]
fn losses_past_the_distance_are_solved_exactly_or_are_past_a_limit() {
    let codec = codec("tamo-barg:q=65536,n=4096,k=3000,r=15");
    let (code, mut random) = (codec.code(), Random::new(3));
    let shards = random.stripe(&codec, 4);
    assert_eq!(code.distance().at_least(), 898);
    // Nearly all the 1,096 checks are needed.
    let lost = random.subset(4096, 1085);
    assert_eq!(code.can_recover(&lost), Ok(true));
    assert_rebuilds(&codec, &shards, &lost);

    // A codeword of least weight is lost, and a shard that its own group repairs.
    let alone = code.groups()[200].shards()[0];
    let lost = [packed(code, 898), vec![alone]].concat();
    assert_eq!(code.can_recover(&lost), Ok(false));
    assert_eq!(code.can_recover_wanted(&lost, &[alone]), Ok(true));
    let Err(Error::Unrecoverable { unsolved, .. }) = codec.plan(&lost, &lost) else {
        panic!("the loss is fatal");
    };
    assert!(unsolved.len() == 898 && !unsolved.contains(&alone));

    let codec = self::codec("tamo-barg:q=65536,n=65536,k=49140,r=15");
    let lost = random.subset(65536, 16_000);
    assert!(matches!(
        codec.code().can_recover(&lost),
        Err(Error::Limit { .. })
    ));
    assert!(matches!(codec.plan(&lost, &lost), Err(Error::Limit { .. })));
    let lost = random.subset(65536, 16_397);
    assert_eq!(codec.code().can_recover(&lost), Ok(false));
    assert!(matches!(
        codec.plan(&lost, &lost),
        Err(Error::Unrecoverable { .. })
    ));
}

#[test]
fn a_loss_too_large_to_solve_still_has_the_answers_that_are_plain() {
    let codec = codec("tamo-barg:q=65536,n=65536,k=20000,r=3");
    let (code, all) = (codec.code(), Vec::from_iter(0..65536));
    assert_eq!(code.can_recover_wanted(&all[1..], &[0]), Ok(true));
    assert_eq!(code.can_recover_wanted(&all[1..], &[9]), Ok(false));
    assert!(matches!(
        codec.plan(&all, &[0]),
        Err(Error::Unrecoverable { .. })
    ));
}

#[test]
fn groups_without_a_loss_add_nothing_to_an_elimination() {
    let code = code("tamo-barg:q=65536,n=65535,k=40000,r=4");
    let (groups, mut random) = (code.groups(), Random::new(10));
    let whole = groups[groups.len() - 2747..].iter();
    let mut lost = Vec::from_iter(whole.flat_map(|group| group.shards().to_vec()));
    for group in groups.iter().step_by(2).take(1350) {
        lost.extend(
            random
                .subset(5, 2)
                .into_iter()
                .map(|place| group.shards()[place]),
        );
    }
    assert_eq!(code.can_recover(&lost), Ok(true));
}

#[test]
fn lost_local_parities_take_no_elimination_whatever_is_wanted() {
    let codec = codec("rs:k=4000,m=4000,groups=2000");
    let lost = Vec::from_iter((8000..10_000).chain((0..4000).step_by(2)));
    let wanted = [&lost[..2000], &[1]].concat();
    let shards = Random::new(9).stripe(&codec, 2);
    let (plan, mut rebuilt) = (codec.plan(&lost, &wanted).unwrap(), vec![vec![0; 2]; 2001]);
    plan.run(&gather(&shards, plan.reads()), &mut rebuilt)
        .unwrap();
    assert!(rebuilt == gather(&shards, &wanted));
}

/// Elimination places the parities of a caller's own copy, and decides each loss.
#[test]
fn a_long_code_is_the_code_of_its_own_matrix() {
    let mut random = Random::new(4);
    for spec in [
        "tamo-barg:q=65536,n=320,k=240,r=7",
        "lrc:q=65536,k=301,r=6,globals=60",
    ] {
        let long = codec(spec);
        let code = long.code();
        let groups = Vec::from_iter(code.groups().iter().map(|group| group.shards().to_vec()));
        let own =
            custom::from_generator(code.field(), &code.generator().unwrap(), &groups).unwrap();
        assert_eq!(own.fingerprint(), code.fingerprint());
        let (n, k, shards) = (code.n(), code.k(), random.stripe(&long, 2));
        for count in n - k - 12..=n - k {
            let lost = random.subset(n, count);
            assert_eq!(code.can_recover(&lost), own.can_recover(&lost));
            if own.can_recover(&lost).unwrap() {
                assert_rebuilds(&long, &shards, &lost);
            }
        }
    }
}

#[test]
fn checks_notice_a_corrupt_shard() {
    let mut random = Random::new(5);
    for spec in SHORTER {
        let codec = codec(spec);
        let (code, n) = (codec.code(), codec.code().n());
        let mut shards = random.stripe(&codec, codec.unit());
        let lost = random.subset(n, code.distance().at_least() / 2);
        let left = Vec::from_iter((0..n).filter(|shard| !lost.contains(shard)));
        let (check, repair) = (
            codec.plan_check(&left).unwrap(),
            codec.plan_checked(&lost, &lost).unwrap(),
        );
        let mut rebuilt = vec![vec![0; codec.unit()]; lost.len()];
        assert_eq!(codec.check(&shards), Ok(()));
        assert_eq!(check.run(&gather(&shards, check.reads())), Ok(()));
        assert_eq!(
            repair.run(&gather(&shards, repair.reads()), &mut rebuilt),
            Ok(Assurance::Checked),
            "{spec}"
        );
        assert!(rebuilt == gather(&shards, &lost));
        assert!(codec.locate(&shards, &lost).unwrap().corrupt().is_empty());

        *shards[repair.reads()[7]].last_mut().unwrap() ^= 1;
        assert_eq!(codec.check(&shards), Err(Error::Inconsistent));
        assert_eq!(
            check.run(&gather(&shards, check.reads())),
            Err(Error::Inconsistent)
        );
        assert_eq!(
            repair.run(&gather(&shards, repair.reads()), &mut rebuilt),
            Err(Error::Inconsistent)
        );
        if let Some(group) = code.groups().last() {
            assert_eq!(
                codec.plan_check(group.shards()).unwrap().reads().len(),
                group.shards().len()
            );
        }
    }
}

#[test]
fn updates_parts_and_pieces_agree_with_the_encoder() {
    let mut random = Random::new(6);
    for spec in SHORTER {
        let codec = codec(spec);
        let (n, k, len) = (codec.code().n(), codec.code().k(), codec.unit());
        let mut shards = random.stripe(&codec, len);
        let (shard, new) = (random.below(k), random.bytes(len));
        let update = codec.plan_update(shard).unwrap();
        let mut parities = Vec::from_iter(
            update
                .parities()
                .iter()
                .map(|&parity| shards[parity].clone()),
        );
        update.run(&shards[shard], &new, &mut parities).unwrap();
        (update.parities().iter().zip(parities))
            .for_each(|(&parity, bytes)| shards[parity] = bytes);
        shards[shard] = new;

        let (mut encoder, mut parity) = (codec.incremental_encoder(), vec![vec![0xFF; len]; n - k]);
        let mut encoding = encoder.start(&mut parity).unwrap();
        (0..k)
            .rev()
            .for_each(|shard| encoding.add(shard, &shards[shard]).unwrap());
        encoding.finish().unwrap();
        assert!(parity == shards[k..], "{spec}");

        let (lost, wanted) = (Vec::from_iter(0..40), [0, 39, 77]);
        let costs = Vec::from_iter((0..n).map(|shard| 1 + u32::from(shard == 500)));
        let plan = codec.plan_with_costs(&lost, &wanted, &costs).unwrap();
        assert!(!plan.reads().contains(&500), "{spec}");
        let mut sums = vec![vec![0; len]; 3];
        for reads in plan.reads().chunks(k / 2) {
            let mut share = vec![vec![0xFF; len]; 3];
            plan.part(reads)
                .unwrap()
                .run(&gather(&shards, reads), &mut share)
                .unwrap();
            (sums.iter_mut().flatten().zip(share.concat())).for_each(|(sum, byte)| *sum ^= byte);
        }
        assert!(sums == gather(&shards, &wanted), "{spec}");
    }
}

#[test]
fn jobs_that_need_a_matrix_name_the_limit() {
    let codec = codec("tamo-barg:q=65536,n=16384,k=9000,r=15");
    let code = codec.code();
    let mut shards = Random::new(7).stripe(&codec, 2);
    shards[5][0] ^= 1;
    let refusals = [
        code.refuse_if_too_long().err(),
        code.generator().err(),
        code.check_matrix().err(),
        Coverage::new(code).err(),
        Placement::new(code, 100).err(),
        custom::curve_product(code, 2, 2).err(),
        codec.arrivals(&[0]).err(),
        codec.plan_merge(&[&codec]).err(),
        codec.locate(&shards, &[]).err(),
    ];
    for (job, refusal) in refusals.into_iter().enumerate() {
        assert!(
            matches!(refusal, Some(Error::Limit { .. })),
            "job {job}: {refusal:?}"
        );
    }
    let found = code.verify();
    assert!(found.holds() && found.rank_holds() && !found.is_complete());
    assert_eq!(RepairReads::one_loss(code).worst(), 15);
    assert!(code.is_optimal() && code.bounds().singleton().defect() == 0);
}

#[test]
fn wide_reed_solomon_follows_a_hedged_read_and_finds_a_corrupt_shard() {
    let codec = codec("1024+1024");
    let mut random = Random::new(8);
    let mut arrivals = codec.arrivals(&[0]).unwrap();
    for (count, shard) in (1..=1024).zip(random.subset(2047, 1024)) {
        assert_eq!(arrivals.helpful().len(), 2049 - count);
        assert_eq!(arrivals.add(shard + 1), Ok(count == 1024));
    }
    let good = random.stripe(&codec, 66);
    let mut shards = good.clone();
    shards[77][65] ^= 1;
    assert_eq!(codec.correct(&mut shards, &[3]).unwrap().corrupt(), [77]);
    assert!(shards == good);
}

#[test]
fn working_memory_is_kept_and_does_not_grow_with_the_shards() {
    let codec = codec("1000+200");
    let encode = |len: usize| {
        let (data, mut parity) = (vec![vec![1; len]; 1000], vec![vec![0; len]; 200]);
        allocation_counter::measure(|| codec.encode(&data, &mut parity).unwrap()).bytes_total
    };
    assert!((1..3 << 20).contains(&encode(16 << 10)));
    assert_eq!([encode(16 << 10), encode(64)], [0, 0]);
}
