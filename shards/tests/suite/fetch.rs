//! The layer without I/O, driven as an engine would.

use std::collections::BTreeSet;

use lrcodec_shards::{Error, Fetch, Object, ObjectEncoder, Request, Step, Verifier};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::*;

fn answer<'a>(shards: &'a [Vec<u8>], request: &Request) -> &'a [u8] {
    &shards[request.shard()][request.range().start as usize..request.range().end as usize]
}

/// Returns the output, and the shards that were asked for.
fn drive(fetch: &mut Fetch, shards: &[Vec<u8>]) -> Result<(Vec<u8>, Vec<usize>), Error> {
    let (mut output, mut asked) = (Vec::new(), BTreeSet::new());
    loop {
        match fetch.step()? {
            Step::Read(requests) => {
                for request in requests {
                    assert!(request.range().end - request.range().start <= 16 * RECORD as u64);
                    asked.insert(request.shard());
                    fetch.supply(&request, answer(shards, &request))?;
                }
            }
            Step::Output(bytes) => output.extend(bytes),
            Step::Done => return Ok((output, Vec::from_iter(asked))),
        }
    }
}

fn requests(fetch: &mut Fetch) -> Vec<Request> {
    match fetch.step() {
        Ok(Step::Read(requests)) => requests,
        other => panic!("{other:?}"),
    }
}

proptest! {
    #![proptest_config(cases(64))]

    #[test]
    fn a_shard_is_rebuilt_byte_for_byte_from_its_plan((spec, len) in spec_and_len(), shard: Index) {
        let sample = Sample::new(spec, len);
        let shard = shard.index(sample.shards.len());
        let object = Object::with_codec(&sample.shards[0], &sample.codec).unwrap();
        let (rebuilt, asked) = drive(&mut object.rebuild(shard).unwrap(), &sample.shards).unwrap();
        prop_assert!(rebuilt == sample.shards[shard]);
        let plan = sample.codec.plan(&[shard], &[shard]).unwrap();
        prop_assert_eq!(asked, if len == 0 { &[] } else { plan.reads() });
    }

    #[test]
    fn a_verifier_passes_the_shard_and_nothing_else(
        (spec, len) in spec_and_len(),
        place: Index,
        step in 1..20_000usize,
    ) {
        let sample = Sample::new(spec, len);
        let object = Object::from_label(&sample.shards[0]).unwrap();
        let first_fault = |bytes: &[u8]| {
            let mut verifier = object.verifier(1).unwrap();
            bytes.chunks(step).for_each(|part| verifier.update(part));
            verifier.finish().err().map(|error| match error {
                Error::Damaged { shard: 1, offset, .. } => offset as usize,
                error => panic!("{error}"),
            })
        };
        let whole = &sample.shards[1];
        let at = place.index(whole.len());
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        prop_assert_eq!(first_fault(whole), None);
        prop_assert!((0..RECORD).contains(&(at - first_fault(&flipped).unwrap())));
        prop_assert_eq!(first_fault(&whole[..at]), first_fault(&flipped));
        prop_assert_eq!(first_fault(&[whole, &whole[..=at]].concat()), Some(whole.len()));
        prop_assert_eq!(first_fault(&sample.shards[2]), Some(0));
    }
}

#[test]
fn the_state_can_move_between_threads() {
    fn assert_owned<T: Send + Sync + 'static>() {}
    assert_owned::<(Object, ObjectEncoder, Fetch, Step, Verifier, Error)>();
}

#[test]
fn a_late_answer_wins_a_hedged_read_even_after_an_error() {
    let sample = Sample::new("12+2+2", 200_000);
    let object = Object::from_label(&sample.shards[0]).unwrap();
    let mut fetch = object.read(5000..5100).unwrap();
    let slow = requests(&mut fetch);
    let hedge = requests(&mut fetch);
    assert_eq!(
        Vec::from_iter(hedge.iter().map(Request::shard)),
        [0, 2, 3, 4, 5, 6, 14]
    );
    assert!(matches!(fetch.step(), Err(Error::Unrecoverable { .. })));

    fetch
        .supply(&slow[0], answer(&sample.shards, &slow[0]))
        .unwrap();
    assert_eq!(
        fetch.step().unwrap(),
        Step::Output(sample.data[5000..5100].to_vec())
    );
    fetch
        .supply(&hedge[0], answer(&sample.shards, &hedge[0]))
        .unwrap();
    assert_eq!(fetch.step().unwrap(), Step::Done);
    assert_eq!(fetch.damaged(), [0; 0]);
}

#[test]
fn an_avoided_shard_is_the_last_resort() {
    let mut sample = Sample::new("2+1", 50_000);
    let object = Object::from_label(&sample.shards[0]).unwrap();
    let read = |sample: &Sample| {
        let mut fetch = object.read(0..50_000).unwrap();
        fetch.avoid(0).unwrap();
        let (bytes, asked) = drive(&mut fetch, &sample.shards).unwrap();
        assert!(bytes == sample.data);
        (asked, fetch.damaged())
    };
    assert_eq!(read(&sample), (vec![1, 2], vec![]));
    sample.shards[2][9000] ^= 1;
    assert_eq!(read(&sample), (vec![0, 1, 2], vec![2]));
}

#[test]
fn a_label_is_read_from_either_end() {
    let sample = Sample::new("4+2", 50_000);
    let shard = &sample.shards[3];
    let len = Object::MAX_LABEL_LEN;
    for bytes in [&shard[..len], &shard[shard.len() - len..]] {
        assert!(shard.starts_with(&Object::from_label(bytes).unwrap().label(3).unwrap()));
    }
    assert!(matches!(
        Object::from_label(&shard[1..len]),
        Err(Error::NoLabel)
    ));
}

#[test]
fn bad_arguments_are_refused() {
    let sample = Sample::new("2+1", 1000);
    let object = Object::from_label(&sample.shards[0]).unwrap();
    let mut fetch = object.read(0..10).unwrap();
    let request = requests(&mut fetch).remove(0);
    let wide = Object::from_label(&Sample::new("4+2", 1000).shards[0]).unwrap();
    let foreign = requests(&mut wide.read(999..1000).unwrap()).remove(0);
    let refusals = [
        object.read(0..1001).err(),
        object.read(std::ops::Range { start: 5, end: 4 }).err(),
        object.rebuild(3).err(),
        object.verifier(3).err(),
        object.label(3).err(),
        fetch.avoid(3).err(),
        fetch.supply(&request, &sample.shards[0]).err(),
        fetch.supply(&foreign, &[]).err(),
        Object::with_codec(&sample.shards[0], wide.codec()).err(),
    ];
    for (place, refusal) in refusals.iter().enumerate() {
        assert!(
            matches!(refusal, Some(Error::InvalidArgument { .. })),
            "{place}"
        );
    }
}

#[test]
fn costs_steer_a_rebuild() {
    let sample = Sample::new("4+2", 100_000);
    let object = Object::from_label(&sample.shards[0]).unwrap();
    for dear in 1..6 {
        let (mut fetch, mut costs) = (object.rebuild(0).unwrap(), [1; 6]);
        costs[dear] = 9;
        let refusal = fetch.costs(&costs[1..]).unwrap_err();
        assert_eq!(refusal.to_string(), "expected 6 costs, got 5");
        fetch.costs(&costs).unwrap();
        let (rebuilt, asked) = drive(&mut fetch, &sample.shards).unwrap();
        assert!(rebuilt == sample.shards[0]);
        assert_eq!(asked, Vec::from_iter((1..6).filter(|&shard| shard != dear)));
    }
}
