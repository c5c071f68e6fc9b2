//! Every kind of plan, over every family, against plain algebra on the generator matrix.
//!
//! The reference shares the planner, so it cannot see a fault there. These tests take
//! from the library only the generator, which the fingerprints and the papers' vectors
//! hold in place, and the field's arithmetic, which is held to long multiplication.

use std::collections::BTreeMap;

use lrcodec::{Code, Codec, Element, Error, Field, Plan, custom, reference};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use crate::strategies::{Picks, assorted, lrc_spec, others, picks};
use crate::support::{Random, Span, cases, code, gather};

const MOST_SHARDS: usize = 72;

/// The generator's columns, one for each shard, over the field that plans are in.
struct Generator {
    field: Field,
    columns: Vec<Vec<Element>>,
}

impl Generator {
    fn new(code: &Code) -> Self {
        // The images of the subfields' primitive elements are those of docs/specs.md.
        let (own, bytes) = (code.field(), Field::new(256).unwrap());
        let (field, images) = match own.order() {
            2 => (bytes, vec![1]),
            4 => (bytes, vec![1, 214]),
            16 => {
                let powers = (0..4).scan(1, |power, _| {
                    Some(std::mem::replace(power, bytes.mul(*power, 78)))
                });
                (bytes.clone(), powers.collect())
            }
            _ => (own.clone(), Vec::new()),
        };
        let embed = |entry: Element| match images.len() {
            0 => entry,
            bits => (0..bits).fold(0, |sum, bit| sum ^ (images[bit] * (entry >> bit & 1))),
        };
        let rows = code.generator().unwrap();
        let column = |shard: usize| rows.iter().map(|row| embed(row[shard])).collect();
        let columns = (0..code.n()).map(column).collect();
        Self { field, columns }
    }

    fn span(&self, shards: &[usize]) -> Span<'_> {
        Span::of(&self.field, shards.iter().map(|&s| self.columns[s].clone()))
    }

    /// Those of the `wanted` that the `known` shards do not determine, ascending.
    fn beyond(&self, known: &[usize], wanted: &[usize]) -> Vec<usize> {
        let span = self.span(known);
        let mut beyond = wanted.to_vec();
        beyond.retain(|&shard| !span.contains(&self.columns[shard]));
        beyond.sort_unstable();
        beyond
    }

    /// Those of `shards` that the others of the `known` do not determine.
    fn unchecked(&self, known: &[usize], shards: &[usize]) -> Vec<usize> {
        let alone = |&shard: &usize| {
            let rest = Vec::from_iter(known.iter().copied().filter(|&other| other != shard));
            self.beyond(&rest, &[shard])
        };
        shards.iter().flat_map(alone).collect()
    }

    fn dot(&self, pairs: impl Iterator<Item = (Element, Element)>) -> Element {
        pairs.fold(0, |sum, (a, b)| self.field.add(sum, self.field.mul(a, b)))
    }

    fn word(&self, data: &[Element]) -> Vec<Element> {
        let symbol = |column: &Vec<_>| self.dot(column.iter().copied().zip(data.iter().copied()));
        self.columns.iter().map(symbol).collect()
    }

    fn some_word(&self) -> Vec<Element> {
        let (mut random, order) = (Random::new(1), self.field.order() as usize);
        let data = self.columns[0]
            .iter()
            .map(|_| random.below(order) as Element);
        self.word(&Vec::from_iter(data))
    }

    /// Asserts that the plan's sums of the `sources`' columns are the wanted columns.
    #[track_caller]
    fn assert_solves(&self, plan: &Plan, sources: &[Vec<Element>]) {
        for (row, &shard) in plan.coefficients().unwrap().iter().zip(plan.wanted()) {
            let entry = |at: usize| {
                let entries = plan.reads().iter().map(|&read| sources[read][at]);
                self.dot(row.iter().copied().zip(entries))
            };
            let sum = Vec::from_iter((0..self.columns[shard].len()).map(entry));
            assert_eq!(sum, self.columns[shard], "shard {shard} by {plan:?}");
        }
    }

    /// Asserts that a plan was made exactly if it can be, and that it is right.
    #[track_caller]
    fn assert_plans(&self, codec: &Codec, loss: &Loss, plan: Result<Plan, Error>) -> Option<Plan> {
        let plan = self.assert_verdict(loss, plan)?;
        assert_eq!(plan.wanted(), loss.wanted);
        assert!(plan.reads().is_sorted() && plan.reads().iter().all(|s| loss.left.contains(s)));
        self.assert_solves(&plan, &self.columns);
        let shards = stripe(codec, &self.some_word());
        let mut outputs = vec![vec![0xFF; codec.unit()]; loss.wanted.len()];
        plan.run(&gather(&shards, plan.reads()), &mut outputs)
            .unwrap();
        assert_eq!(outputs, gather(&shards, &loss.wanted));
        Some(plan)
    }

    #[track_caller]
    fn assert_verdict<T>(&self, loss: &Loss, outcome: Result<T, Error>) -> Option<T> {
        let beyond = self.beyond(&loss.left, &loss.wanted);
        match &outcome {
            Ok(_) => assert_eq!(beyond, [0; 0], "these cannot be solved"),
            Err(Error::Unrecoverable { unsolved, .. }) => {
                assert!(
                    !beyond.is_empty() && unsolved == &beyond,
                    "{unsolved:?}, not {beyond:?}"
                )
            }
            Err(error) => panic!("{error}"),
        }
        outcome.ok()
    }
}

/// Shards of one unit, whose first symbols are a word and whose others are zero.
fn stripe(codec: &Codec, word: &[Element]) -> Vec<Vec<u8>> {
    let shard = |&symbol: &Element| match codec.unit() {
        unit @ ..=2 => symbol.to_le_bytes()[..unit].to_vec(),
        unit => Vec::from_iter(
            (0..unit).map(|at| u8::from(at % 64 == 0 && symbol >> (at / 64) & 1 == 1)),
        ),
    };
    word.iter().map(shard).collect()
}

#[derive(Debug)]
struct Loss {
    lost: Vec<usize>,
    left: Vec<usize>,
    wanted: Vec<usize>,
}

/// A loss of up to one shard more than the parities, so that many are on the edge of fatal.
#[derive(Debug)]
struct AnyLoss {
    order: Picks,
    count: Index,
    wanted: Option<Picks>,
}

fn any_loss() -> impl Strategy<Value = AnyLoss> {
    let parts = (
        picks(0..40),
        any::<Index>(),
        prop::option::weighted(0.4, picks(0..8)),
    );
    parts.prop_map(|(order, count, wanted)| AnyLoss {
        order,
        count,
        wanted,
    })
}

impl AnyLoss {
    /// Beyond the picks come the first positions, which fill whole groups.
    fn of(&self, code: &Code) -> Loss {
        let (n, shard_at) = (code.n(), code.shards_by_position());
        let positions = &self.order.order(n)[..self.count.index(n - code.k() + 2)];
        let lost = Vec::from_iter(positions.iter().map(|&position| shard_at[position]));
        Loss {
            left: others(n, &lost),
            wanted: self
                .wanted
                .as_ref()
                .map_or(lost.clone(), |some| some.below(n)),
            lost,
        }
    }
}

/// Tests `count` cases on the released specs of each family, and as many on further codes.
fn for_every_family<S: Strategy>(
    count: u32,
    needs_bytes: bool,
    strategy: impl Fn() -> S,
    test: impl Fn(&Code, &Generator, S::Value),
) {
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for line in include_str!("../data/fingerprints.tsv").lines() {
        let spec = line.split('\t').nth(1).unwrap();
        let is_long = |pair: &str| {
            let (key, value) = pair.split_once('=').unwrap();
            key != "q" && value.parse().is_ok_and(|value: usize| value > MOST_SHARDS)
        };
        if !spec.split(',').any(is_long) {
            let family = spec.split(':').next().unwrap();
            families.entry(family).or_default().push(spec);
        }
    }
    assert_eq!(families.len(), 17);
    let is_usable =
        move |code: &Code| code.n() <= MOST_SHARDS && (code.carries_bytes() || !needs_bytes);
    let released = families.into_values().map(|specs| {
        let codes = select(specs).prop_map(code);
        codes
            .prop_filter("it is long, or has no bytes", is_usable)
            .boxed()
    });
    let further = [
        lrc_spec().prop_map(|spec| code(&spec)).boxed(),
        assorted(&[]).prop_map(|codec| codec.code().clone()).boxed(),
    ];
    for codes in released.chain(further) {
        let outcome = TestRunner::new(cases(count)).run(&(codes, strategy()), |(code, value)| {
            test(&code, &Generator::new(&code), value);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{failure}"));
    }
}

fn codec(code: &Code) -> Codec {
    Codec::new(code.clone()).unwrap()
}

#[test]
fn a_loss_is_unrecoverable_exactly_when_the_generator_says_so_in_any_field() {
    for_every_family(60, false, any_loss, |code, generator, loss| {
        let mut loss = loss.of(code);
        let is_solved = |wanted| generator.beyond(&loss.left, wanted).is_empty();
        assert_eq!(code.can_recover(&loss.lost), Ok(is_solved(&loss.lost)));
        assert_eq!(
            code.can_recover_wanted(&loss.lost, &loss.wanted),
            Ok(is_solved(&loss.wanted))
        );

        if code.field() == &generator.field {
            let word = generator.some_word();
            let mut damaged = word.clone();
            loss.lost.iter().for_each(|&shard| damaged[shard] = 0);
            let outcome = reference::reconstruct_symbols(code, &mut damaged, &loss.lost);
            loss.wanted = loss.lost.clone();
            assert!(generator.assert_verdict(&loss, outcome).is_none() || damaged == word);
        }
    });
}

#[test]
fn repairs_solve_the_generator_and_cost_no_more_than_its_cheapest_basis() {
    let strategy = || (vec(any_loss(), 1..6), vec(0..5u32, MOST_SHARDS));
    for_every_family(40, true, strategy, |code, generator, (losses, costs)| {
        let (codec, costs) = (codec(code), &costs[..code.n()]);
        for loss in losses.iter().map(|loss| loss.of(code)) {
            generator.assert_plans(&codec, &loss, codec.plan(&loss.lost, &loss.wanted));
            let plan = codec.plan_with_costs(&loss.lost, &loss.wanted, costs);
            let Some(plan) = generator.assert_plans(&codec, &loss, plan) else {
                continue;
            };
            let (mut basis, mut span) = (loss.left.clone(), generator.span(&[]));
            basis.sort_by_key(|&shard| costs[shard]);
            basis.retain(|&s| span.add(generator.columns[s].clone()) || loss.wanted.contains(&s));
            let price = |shards: &[usize]| shards.iter().map(|&shard| costs[shard]).sum::<u32>();
            assert!(
                price(plan.reads()) <= price(&basis),
                "{plan:?}, not {basis:?}"
            );
        }
    });
}

/// Reed-Solomon is planned by a formula. The same matrix as a caller's own is solved by
/// elimination, and must give the very same plans.
#[test]
fn the_formula_for_reed_solomon_plans_as_elimination_does() {
    let mut random = Random::new(12);
    for matrix in [
        "isal-cauchy",
        "backblaze",
        "jerasure-vandermonde",
        "zfec",
        "isal-vandermonde-inverse",
        "liberasurecode-vandermonde",
    ] {
        for (k, m, shorten) in [
            (1, 1, 0),
            (9, 1, 0),
            (1, 9, 0),
            (7, 2, 3),
            (33, 67, 0),
            (160, 95, 31),
        ] {
            let named = code(&format!("rs:k={k},m={m},matrix={matrix},shorten={shorten}"));
            let own = custom::from_generator(named.field(), &named.generator().unwrap(), &[]);
            let (named, own) = (codec(&named), codec(&own.unwrap()));
            let n = named.code().n();
            for count in [1, usize::div_ceil(m, 2), m, m + 1] {
                let lost = random.subset(n, count);
                let wanted = [lost.clone(), random.subset(n, n / 3)][count % 2].clone();
                let costs = Vec::from_iter((0..n).map(|_| random.below(3) as u32));
                let facts = |plan: Plan| (plan.reads().to_vec(), plan.coefficients().unwrap());
                let plans = |codec: &Codec| {
                    let checked = codec.plan_checked(&lost, &wanted);
                    (
                        codec.plan(&lost, &wanted).map(facts),
                        codec.plan_with_costs(&lost, &wanted, &costs).map(facts),
                        checked.map(|plan| (plan.reads().to_vec(), plan.unchecked().to_vec())),
                    )
                };
                assert!(plans(&named) == plans(&own), "{named:?} without {lost:?}");
            }
        }
    }
}

#[test]
fn hedged_reads_solve_the_generator_as_soon_as_it_can_be() {
    let strategy = || (any_loss(), picks(0..MOST_SHARDS), any::<bool>());
    for_every_family(
        40,
        true,
        strategy,
        |code, generator, (loss, order, wants_data)| {
            let (codec, Loss { left, wanted, .. }) = (codec(code), loss.of(code));
            let wanted = if wants_data {
                Vec::from_iter(0..code.k())
            } else {
                wanted
            };
            let mut arrivals = codec.arrivals(&wanted).unwrap();
            let (mut came, mut span) = (Vec::new(), generator.span(&[]));
            let assert_plan = |came: &[usize], plan| {
                let (lost, left, wanted) = (others(code.n(), came), came.to_vec(), wanted.clone());
                generator.assert_plans(&codec, &Loss { lost, left, wanted }, plan);
            };
            for shard in order.order(left.len()).into_iter().map(|place| left[place]) {
                let was_enough = arrivals.is_enough();
                came.push(shard);
                span.add(generator.columns[shard].clone());
                let is_enough = wanted.iter().all(|&s| span.contains(&generator.columns[s]));
                assert_eq!(arrivals.add(shard), Ok(is_enough), "after {came:?}");
                if is_enough != was_enough {
                    assert_plan(&came, arrivals.plan());
                }
            }
            assert_plan(&came, arrivals.plan());
        },
    );
}

#[test]
fn checks_cover_exactly_the_shards_that_the_others_determine() {
    for_every_family(20, true, any_loss, |code, generator, loss| {
        let (codec, loss) = (codec(code), loss.of(code));
        let unchecked = generator.unchecked(&loss.left, &loss.left);
        let mut shards = stripe(&codec, &generator.some_word());
        let check = codec.plan_check(&loss.left).unwrap();
        assert_eq!(
            check.reads(),
            others(code.n(), &[&loss.lost[..], &unchecked].concat())
        );
        assert_eq!(check.unchecked(), unchecked);
        assert_eq!(check.run(&gather(&shards, check.reads())), Ok(()));

        let plan = codec.plan_checked(&loss.lost, &loss.wanted);
        let Some(plan) = generator.assert_verdict(&loss, plan) else {
            return;
        };
        assert!(plan.reads().iter().all(|shard| loss.left.contains(shard)));
        let mut outputs = vec![vec![0xFF; codec.unit()]; loss.wanted.len()];
        _ = plan
            .run(&gather(&shards, plan.reads()), &mut outputs)
            .unwrap();
        assert_eq!(outputs, gather(&shards, &loss.wanted));
        for &shard in plan.reads() {
            assert_eq!(
                plan.unchecked().contains(&shard),
                unchecked.contains(&shard)
            );
            shards[shard][0] ^= 1;
            let outcome = plan.run(&gather(&shards, plan.reads()), &mut outputs);
            assert_eq!(outcome.is_ok(), unchecked.contains(&shard), "shard {shard}");
            shards[shard][0] ^= 1;
        }
    });
}

#[test]
fn an_update_adds_one_row_of_the_generator() {
    for_every_family(20, true, any::<Index>, |code, generator, shard| {
        let (codec, shard) = (codec(code), shard.index(code.k()));
        let row = Vec::from_iter(generator.columns.iter().map(|column| column[shard]));
        let plan = codec.plan_update(shard).unwrap();
        assert_eq!(
            plan.parities(),
            Vec::from_iter((code.k()..code.n()).filter(|&s| row[s] != 0))
        );
        let change = stripe(&codec, &row);
        let mut parities = vec![vec![0; codec.unit()]; plan.parities().len()];
        plan.run_delta(&change[shard], &mut parities).unwrap();
        assert_eq!(parities, gather(&change, plan.parities()));
    });
}

/// A stripe of each family merges alone into itself, and with copies into a wider code.
#[test]
fn merges_solve_the_generators_of_the_old_stripes() {
    let strategy = || (1..=3usize, 0..4usize, 1..=3usize);
    for_every_family(20, true, strategy, |narrow, own, (count, shape, m)| {
        let (k, q) = (count * narrow.k(), own.field.order());
        let (wide, count) = match (shape, q) {
            (1, 256) => (
                code(&format!("rs:k={k},m={m},matrix=isal-vandermonde")),
                count,
            ),
            (2.., 256 | 65536) => {
                let layout = ["azure", "uniform"][shape - 2];
                let keys = format!("k={k},groups={count},globals={},layout={layout}", m - 1);
                (code(&format!("lrc:{keys},q={q}")), count)
            }
            _ => (narrow.clone(), 1),
        };
        let plan = codec(&wide)
            .plan_merge(&vec![&codec(narrow); count])
            .unwrap();
        assert_eq!(plan.wanted(), Vec::from_iter(wide.k()..wide.n()));
        let placed = |stripe: usize| {
            own.columns.iter().map(move |column| {
                let mut long = vec![0; count * column.len()];
                long[stripe * column.len()..][..column.len()].copy_from_slice(column);
                long
            })
        };
        Generator::new(&wide).assert_solves(&plan, &Vec::from_iter((0..count).flat_map(placed)));
    });
}
