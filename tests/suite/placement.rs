//! Placement, against trying every outage and every placement.

use lrcodec::analysis::{Placement, Requirements};
use lrcodec::{Code, Error};
use proptest::prelude::*;

use crate::repair::assorted_codecs;
use crate::support::{Random, cases, code, codec, rank, subsets};

/// The most domains whose every failure leaves shards of full rank in the generator.
fn survived(code: &Code, domains: &[Vec<usize>]) -> Option<usize> {
    let generator = code.generator().unwrap();
    let suffice = |alive: Vec<usize>| {
        let column = |&shard: &usize| generator.iter().map(|row| row[shard]).collect();
        let columns = alive
            .iter()
            .flat_map(|&domain| &domains[domain])
            .map(column);
        rank(code.field(), columns.collect()) == code.k()
    };
    let count = domains.len();
    (0..count)
        .take_while(|failures| subsets(count, count - failures).all(suffice))
        .last()
}

#[test]
fn any_placement_is_judged_as_the_generator_judges_it() {
    let mut codes: Vec<Code> = assorted_codecs().iter().map(|c| c.code().clone()).collect();
    codes.push(code("tamo-barg:q=13,n=9,k=4,r=2"));
    let strategy = (0..codes.len(), 1..10usize, any::<bool>(), any::<u64>());
    proptest!(cases(500), |((which, count, is_tidy, seed) in strategy)| {
        let (code, mut random) = (&codes[which], Random::new(seed));
        let mut domains = vec![Vec::new(); count];
        for shard in 0..code.n() {
            let copies = if is_tidy { 1 } else { random.pick(&[0, 1, 1, 1, 1, 2, 2, 3]) };
            for domain in random.subset(count, copies.min(count)) {
                domains[domain].push(shard);
            }
        }
        match (Placement::judge(code, &domains), survived(code, &domains)) {
            (Ok(placement), Some(expected)) => {
                prop_assert_eq!((placement.survives(), placement.is_exact()), (expected, true));
                prop_assert!(!is_tidy || expected <= placement.bound());
            }
            (Err(Error::Unrecoverable { .. }), None) => {}
            other => panic!("{other:?}"),
        }
    });
}

#[test]
fn placements_hold_each_shard_once_and_survive_what_they_claim() {
    for codec in assorted_codecs() {
        let code = codec.code();
        for count in [1, 2, 3, 4, 5, 6, 8, 11] {
            let [packed, spread] = [Placement::new, Placement::spread].map(|place| {
                let placement = place(code, count).unwrap();
                let mut shards = placement.domains().concat();
                shards.sort_unstable();
                assert!(shards.into_iter().eq(0..code.n()));
                assert_eq!(placement.domains().len(), count);
                let expected = survived(code, placement.domains());
                assert_eq!(Some(placement.survives()), expected, "{code:?} on {count}");
                placement
            });
            assert!(packed.survives() >= spread.survives());
        }
    }
}

/// Every way to put the shards from `shard` on into domains, but for their order.
fn each_placement(
    shard: usize,
    n: usize,
    domains: &mut [Vec<usize>],
    visit: &mut impl FnMut(&[Vec<usize>]),
) {
    if shard == n {
        return visit(domains);
    }
    for domain in 0..domains.len() {
        domains[domain].push(shard);
        each_placement(shard + 1, n, domains, visit);
        domains[domain].pop();
        if domains[domain].is_empty() {
            break;
        }
    }
}

fn is_even(domains: &[Vec<usize>]) -> bool {
    let loads = || domains.iter().map(Vec::len);
    loads().max() <= loads().min().map(|least| least + 1)
}

/// Reads across domains, summed over the shards, of repairs within their groups.
fn local_traffic(code: &Code, domains: &[Vec<usize>]) -> usize {
    let mut reads = 0;
    for (group, shards) in code
        .groups()
        .iter()
        .flat_map(|g| domains.iter().map(move |d| (g.shards(), d)))
    {
        let here = shards.iter().filter(|shard| group.contains(shard)).count();
        reads += here * (group.len() + 2 - code.delta()).saturating_sub(here);
    }
    reads
}

fn assert_best_of_all(spec: &str) {
    let code = code(spec);
    let n = code.n();
    let is_recovered: Vec<bool> = (0..1usize << n)
        .map(|mask| Vec::from_iter((0..n).filter(|shard| mask >> shard & 1 == 1)))
        .map(|lost| code.can_recover(&lost).unwrap())
        .collect();
    for count in 2..n {
        let outages: Vec<Vec<Vec<usize>>> =
            (1..count).map(|t| subsets(count, t).collect()).collect();
        let (mut most, mut best_even) = (0, (0, isize::MIN));
        each_placement(0, n, &mut vec![Vec::new(); count], &mut |domains| {
            let mask = |outage: &Vec<usize>| -> usize {
                outage
                    .iter()
                    .flat_map(|&d| &domains[d])
                    .map(|shard| 1 << shard)
                    .sum()
            };
            let holds = |all: &&Vec<_>| all.iter().all(|outage| is_recovered[mask(outage)]);
            let survives = outages.iter().take_while(holds).count();
            most = most.max(survives);
            if is_even(domains) {
                best_even = best_even.max((survives, -(local_traffic(&code, domains) as isize)));
            }
        });
        let placement = Placement::new(&code, count).unwrap();
        assert_eq!(placement.survives(), most, "{spec} on {count}");
        assert!(most <= placement.bound());
        if best_even.0 == most {
            assert!(is_even(placement.domains()), "{spec} on {count}");
            let traffic = local_traffic(&code, placement.domains());
            assert_eq!(traffic as isize, -best_even.1, "{spec} on {count}");
        }
    }
}

#[test]
fn no_placement_of_a_short_code_survives_more_or_then_reads_less() {
    for spec in [
        "6+2+2",
        "LRC(6,2,2)",
        "LRC(6,3,1)",
        "5+3+1",
        "4+2+3",
        "lrc:k=4,groups=2,globals=2,delta=3",
        "rs:k=5,m=3,groups=2",
        "tamo-barg:q=13,n=9,k=4,r=2",
        "tamo-barg:q=13,n=9,k=3,r=2",
    ] {
        assert_best_of_all(spec);
    }
}

#[test]
fn repairs_stay_inside_domains_as_far_as_safety_allows() {
    let codec = codec("12+2+2");
    let placement = Placement::new(codec.code(), 4).unwrap();
    assert_eq!((placement.survives(), placement.bound()), (1, 1));
    // Each domain has three shards of one group and one of the other.
    assert_eq!(placement.cross_domain_reads().mean(), 5.5);
    let spread = Placement::spread(codec.code(), 4).unwrap();
    assert_eq!(spread.cross_domain_reads().mean(), 6.0);

    let outside = (0..16).map(|shard| {
        let home = placement.domain_of(shard);
        let costs = placement.costs(home.unwrap()).unwrap();
        let plan = codec.plan_with_costs(&[shard], &[shard], &costs).unwrap();
        let is_outside = |source: &&usize| placement.domain_of(**source) != home;
        plan.reads().iter().filter(is_outside).count()
    });
    assert_eq!(outside.sum::<usize>(), 88);
}

#[test]
fn a_proof_that_meets_its_work_limit_says_so() {
    let code = code("tamo-barg:n=256,k=210,r=7");
    let placement = Placement::new(&code, 128).unwrap();
    assert!(!placement.is_exact());
    assert!(placement.survives() >= (code.distance().at_least() - 1) / 2);
}

#[test]
fn bad_placements_are_refused() {
    let code = code("2+1");
    let judge = |domains: &[&[usize]]| Placement::judge(&code, domains).unwrap_err();
    assert!(matches!(judge(&[]), Error::InvalidArgument { .. }));
    assert!(matches!(
        judge(&[&[0, 3]]),
        Error::NoSuchShard { shard: 3, .. }
    ));
    assert!(matches!(
        judge(&[&[1, 0, 1]]),
        Error::RepeatedShard { shard: 1, .. }
    ));
    assert!(matches!(judge(&[&[1], &[1]]), Error::Unrecoverable { .. }));
    assert!(matches!(
        Placement::new(&code, 0),
        Err(Error::InvalidArgument { .. })
    ));
    assert!(matches!(
        Placement::new(&code, usize::MAX),
        Err(Error::Limit { .. })
    ));
    let roomy = Placement::new(&code, 5).unwrap();
    assert_eq!((roomy.domains().len(), roomy.survives()), (5, 1));
    assert!(roomy.costs(5).is_err() && roomy.domain_of(3).is_none());
}

#[test]
fn designs_survive_the_loss_of_a_domain() {
    let design = Requirements::new(12, 2).domains(3).design().unwrap();
    assert_eq!(
        (design.fewest_shards(), design.baseline().code().n()),
        (18, 18)
    );
    assert_eq!(design.choices()[0].code().n(), 18);
    for choice in design.choices() {
        let placement = Placement::spread(choice.code(), 3).unwrap();
        assert!(survived(choice.code(), placement.domains()) >= Some(1));
    }
    for domains in [0, 1, usize::MAX] {
        assert!(Requirements::new(12, 2).domains(domains).design().is_err());
    }
}
