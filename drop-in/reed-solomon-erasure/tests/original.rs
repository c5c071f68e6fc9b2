//! The same code, compiled against this crate and against the original, must do the same.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

/// Evaluates a block with `rse` as each of the two crates, and compares what it prints as.
macro_rules! assert_same {
    ($body:block) => {{
        let ours = {
            use lrcodec_reed_solomon_erasure as rse;
            format!("{:?}", $body)
        };
        let original = {
            use reed_solomon_erasure as rse;
            format!("{:?}", $body)
        };
        assert_eq!(ours, original);
    }};
}

fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

type Shards = Vec<Vec<u8>>;

/// The arguments of any call. The parity is noise, so the choice of sources shows too.
#[derive(Clone, Debug)]
struct Case {
    k: usize,
    m: usize,
    data: Shards,
    parity: Shards,
    buffer: Shards,
    lost: Vec<Index>,
    index: usize,
}

impl Case {
    fn stripe(&self) -> Shards {
        [&self.data[..], &self.parity].concat()
    }

    /// Each shard, and whether it is there.
    fn flagged(&self) -> Vec<(Vec<u8>, bool)> {
        let mut flagged = Vec::from_iter(self.stripe().into_iter().map(|shard| (shard, true)));
        if !flagged.is_empty() {
            (self.lost.iter()).for_each(|lost| lost.get_mut(&mut flagged).1 = false);
        }
        flagged
    }

    fn with_holes(&self) -> Vec<Option<Vec<u8>>> {
        let flagged = self.flagged().into_iter();
        Vec::from_iter(flagged.map(|(shard, is_there)| is_there.then_some(shard)))
    }
}

/// A list of shards with up to `mistakes` mistakes.
fn shards(count: usize, len: usize, mistakes: usize) -> impl Strategy<Value = Shards> {
    let mistakes = vec((0..7, any::<Index>()), 0..=mistakes);
    (vec(vec(any::<u8>(), len), count), mistakes).prop_map(move |(mut shards, mistakes)| {
        for (mistake, place) in mistakes {
            match mistake {
                0 => shards.push(vec![7; len]),
                _ if shards.is_empty() => {}
                1 => drop(shards.pop()),
                2 => place.get_mut(&mut shards).clear(),
                3 => place.get_mut(&mut shards).push(1),
                4 => shards[0].clear(),
                5 => shards.iter_mut().for_each(Vec::clear),
                _ => shards.iter_mut().for_each(|shard| shard.push(2)),
            }
        }
        shards
    })
}

fn case(
    shape: impl Strategy<Value = (usize, usize, usize)>,
    mistakes: usize,
) -> impl Strategy<Value = Case> {
    shape.prop_flat_map(move |(k, m, len)| {
        let list = |count| shards(count, len, mistakes);
        let lost = vec(any::<Index>(), 0..=m + 2 * mistakes);
        (list(k), list(m), list(m), lost, 0..k + mistakes).prop_map(
            move |(data, parity, buffer, lost, index)| Case {
                k,
                m,
                data,
                parity,
                buffer,
                lost,
                index,
            },
        )
    })
}

fn every_call_agrees(case: &Case) {
    /// Compares the result of a call, and what became of its shards.
    macro_rules! call {
        ($start:expr, |$coder:ident, $shards:ident| $call:expr) => {
            assert_same!({
                let $coder = rse::galois_8::ReedSolomon::new(case.k, case.m).unwrap();
                let $shards = &mut $start;
                (stringify!($call), $call, $shards.clone())
            })
        };
    }
    let Case { data, index, .. } = case;
    let single = data.get(*index).map_or(&[][..], Vec::as_slice);
    call!(case.stripe(), |coder, all| coder.encode(&mut *all));
    call!(case.stripe(), |coder, all| coder.verify(all));
    call!(case.stripe(), |coder, all| coder
        .encode_single(*index, &mut *all));
    call!(case.parity.clone(), |coder, parity| coder
        .encode_sep(data, parity));
    call!(case.parity.clone(), |coder, parity| coder
        .encode_single_sep(*index, single, parity));
    call!(case.buffer.clone(), |coder, buffer| coder
        .verify_with_buffer(&case.stripe(), buffer));
    call!(case.with_holes(), |coder, all| coder.reconstruct(all));
    call!(case.with_holes(), |coder, all| coder.reconstruct_data(all));
    call!(case.flagged(), |coder, all| coder.reconstruct(all));
    call!(case.flagged(), |coder, all| coder.reconstruct_data(all));
    call!(case.stripe(), |coder, all| {
        let _ = coder.encode(&mut *all);
        let buffer = &mut case.buffer.clone();
        (coder.verify(all), coder.verify_with_buffer(all, buffer))
    });
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn right_calls_give_the_same_bytes(case in case((1..40usize, 1..70usize, 1..200usize), 0)) {
        every_call_agrees(&case);
    }
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn so_do_the_widest_codes_and_long_shards(case in case(prop_oneof![
        (1..256usize).prop_map(|k| (k, 256 - k, 70)),
        (1..6usize, 1..4usize, 20_000..40_000usize),
    ], 0)) {
        every_call_agrees(&case);
    }
}

proptest! {
    #![proptest_config(cases(5000))]

    #[test]
    fn mistakes_give_the_same_errors(case in case((1..4usize, 1..4usize, 1..3usize), 2)) {
        every_call_agrees(&case);
    }

    #[test]
    fn shard_by_shard_goes_through_the_same_states(
        case in prop_oneof![0..1usize, 0..3usize]
            .prop_flat_map(|mistakes| case((1..4usize, 1..4usize, 1..3usize), mistakes)),
        steps in vec(0..8, 0..12),
    ) {
        assert_same!({
            let coder = rse::galois_8::ReedSolomon::new(case.k, case.m).unwrap();
            let mut encoding = rse::galois_8::ShardByShard::new(&coder);
            let (mut stripe, mut parity) = (case.stripe(), case.parity.clone());
            let states = Vec::from_iter(steps.iter().map(|step| {
                let result = match step {
                    0..3 => encoding.encode(&mut stripe),
                    3..6 => encoding.encode_sep(&case.data, &mut parity),
                    6 => encoding.reset(),
                    _ => {
                        encoding.reset_force();
                        Ok(())
                    }
                };
                let is_new = encoding == rse::ShardByShard::new(&coder);
                (result, encoding.cur_input_index(), encoding.parity_ready(), is_new)
            }));
            (states, stripe, parity)
        });
    }
}

#[test]
fn the_same_shapes_are_refused() {
    for k in [0, 1, 2, 255, 256, 1000] {
        for m in [0, 1, 2, 255, 256, 1000] {
            assert_same!({
                rse::galois_8::ReedSolomon::new(k, m).map(|coder| {
                    let counts = [coder.data_shard_count(), coder.parity_shard_count()];
                    let is_smallest = coder.clone() == rse::ReedSolomon::new(1, 1).unwrap();
                    (counts, coder.total_shard_count(), is_smallest)
                })
            });
        }
    }
    use lrcodec_reed_solomon_erasure::{Error, galois_8::ReedSolomon};
    assert_eq!(ReedSolomon::new(usize::MAX, 2), Err(Error::TooManyShards));
}

#[test]
fn errors_have_the_same_messages() {
    assert_same!({
        use rse::{Error::*, SBSError::*};
        let errors = [
            TooFewShards,
            TooManyShards,
            TooFewDataShards,
            TooManyDataShards,
            TooFewParityShards,
            TooManyParityShards,
            TooFewBufferShards,
            TooManyBufferShards,
            IncorrectShardSize,
            TooFewShardsPresent,
            EmptyShard,
            InvalidShardFlags,
            InvalidIndex,
        ];
        let others = [TooManyCalls, LeftoverShards, RSError(EmptyShard)];
        (
            errors.map(|error| (error as u8, format!("{error}"))),
            others.map(|error| format!("{error}")),
        )
    });
}

#[test]
fn the_field_is_the_same() {
    assert_same!({
        use rse::galois_8::{EXP_TABLE, LOG_TABLE, MUL_TABLE};
        (&EXP_TABLE, &LOG_TABLE, &MUL_TABLE)
    });
    #[cfg(feature = "simd-accel")]
    for (c, products) in reed_solomon_erasure::galois_8::MUL_TABLE.iter().enumerate() {
        use lrcodec_reed_solomon_erasure::galois_8::{MUL_TABLE_HIGH, MUL_TABLE_LOW};
        assert_eq!(MUL_TABLE_LOW[c], products[..16]);
        assert!(MUL_TABLE_HIGH[c].iter().eq(products.iter().step_by(16)));
    }
    let bytes = Vec::from_iter(0..=255);
    for a in 0..=255 {
        assert_same!({
            fn arithmetic<F: rse::Field>(a: F::Elem, b: usize) -> [F::Elem; 6] {
                let (divisor, element) = (F::nth(b.max(1)), F::nth(b));
                let (sum, product) = (F::add(a, element), F::mul(a, element));
                let (quotient, power) = (F::div(a, divisor), F::exp(a, 3 * b));
                [sum, product, quotient, power, F::zero(), F::one()]
            }
            Vec::from_iter((0..256).map(|b| arithmetic::<rse::galois_8::Field>(a, b)))
        });
        assert_same!({
            let input = &bytes[a.into()..];
            let (mut written, mut added) = (input.to_vec(), input.to_vec());
            rse::galois_8::mul_slice(a, input, &mut written);
            rse::galois_8::mul_slice_xor(a, input, &mut added);
            rse::galois_8::mul_slice(a, &[], &mut []);
            (written, added)
        });
    }
}

#[test]
fn the_same_arguments_panic() {
    assert_same!({
        use rse::{Field, galois_8};
        let calls: [fn() -> u8; 5] = [
            || galois_8::div(1, 0),
            || galois_8::div(0, 0),
            || galois_8::Field::nth(256),
            || (galois_8::mul_slice(0, &[1], &mut [1, 2]), 0).1,
            || (galois_8::mul_slice_xor(0, &[1], &mut []), 0).1,
        ];
        calls.map(|call| std::panic::catch_unwind(call).ok())
    });
}

#[test]
fn a_callers_own_place_may_not_give_a_buffer_of_another_length() {
    use lrcodec_reed_solomon_erasure::{Error, ReconstructShard, galois_8};

    struct Place(Vec<u8>, bool);
    impl ReconstructShard<galois_8::Field> for Place {
        fn len(&self) -> Option<usize> {
            self.1.then_some(self.0.len())
        }
        fn get(&mut self) -> Option<&mut [u8]> {
            self.1.then_some(&mut self.0)
        }
        fn get_or_initialize(&mut self, _: usize) -> Result<&mut [u8], Result<&mut [u8], Error>> {
            match self.1 {
                true => Ok(&mut self.0),
                false => Err(Ok(&mut self.0)),
            }
        }
    }
    let coder = galois_8::ReedSolomon::new(1, 1).unwrap();
    let mut places = [Place(vec![0], false), Place(vec![5, 6], true)];
    assert_eq!(
        coder.reconstruct(&mut places),
        Err(Error::IncorrectShardSize)
    );
    places[0].0.push(0);
    assert_eq!(coder.reconstruct(&mut places), Ok(()));
    assert_eq!(places[0].0, [5, 6]);
}
