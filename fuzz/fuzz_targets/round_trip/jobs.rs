//! Each job of a codec. One returns `None` if it was rightly refused, or had nothing to do.

use std::mem::MaybeUninit;

use lrcodec::{Assurance, Error, Plan, PlanCache, internals};

use crate::choices::Choices;
use crate::stripe::{Buffer, Stripe};
use crate::{codes, goals};

type Job = fn(&Stripe, &mut Choices) -> Option<()>;

pub const JOBS: &[(&str, Job)] = &[
    ("encode", encode),
    ("encode_uninit", encode_uninit),
    ("bytes", bytes),
    ("plan", plan),
    ("plan_with_costs", plan_with_costs),
    ("part", part),
    ("run_uninit", run_uninit),
    ("every form", every_form),
    ("reconstruct", reconstruct),
    ("plan_checked", plan_checked),
    ("check", check),
    ("plan_check", plan_check),
    ("locate and correct", correct),
    ("plan_update", update),
    ("incremental_encoder", incremental_encoder),
    ("encoder", encoder),
    ("arrivals", arrivals),
    ("plan_merge", merge),
    ("cache", cache),
];

fn encode(stripe: &Stripe, _: &mut Choices) -> Option<()> {
    let mut parity = stripe.blanks(&stripe.parities());
    let data = &stripe.shards[..stripe.k];
    stripe.codec.encode(data, &mut parity).unwrap();
    stripe.assert_are(&parity, &stripe.parities());
    Some(())
}

fn encode_uninit(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (start, data) = (choices.below(64), &stripe.shards[..stripe.k]);
    let mut rooms = vec![vec![MaybeUninit::new(0xFF); start + stripe.len]; stripe.n - stripe.k];
    let mut parity = Vec::from_iter(rooms.iter_mut().map(|room| &mut room[start..]));
    let written = stripe.codec.encode_uninit(data, &mut parity).unwrap();
    stripe.assert_are(&Vec::from_iter(written), &stripe.parities());
    Some(())
}

fn bytes(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let codec = &stripe.codec;
    let mut object = stripe.gather(&Vec::from_iter(0..stripe.k)).concat();
    if codec.code().is_weak() {
        let refusal = codec.encode_bytes(&object);
        assert!(matches!(refusal, Err(Error::WeakMatrix { .. })));
        return None;
    }
    stripe.assert_whole(&codec.encode_bytes(&object).unwrap());

    object.truncate(choices.below(object.len() + 1));
    let shards = codec.encode_bytes(&object).unwrap();
    codec.check(&shards).unwrap();
    assert!(codec.split(&object).unwrap()[..stripe.k] == shards[..stripe.k]);
    assert!(codec.join(&shards, object.len()).unwrap() == object);
    let lost = loss(stripe, choices);
    let left = Vec::from_iter((0..stripe.n).map(|s| (!lost.contains(&s)).then(|| &shards[s])));
    let used = Vec::from_iter(0..object.len().div_ceil(shards[0].len().max(1)));
    assert!(stripe.judge(&lost, &used, codec.decode_bytes(&left, object.len()))? == object);
    Some(())
}

/// Any shards, or all the parities, or a run of positions, which takes whole groups.
fn loss(stripe: &Stripe, choices: &mut Choices) -> Vec<usize> {
    match choices.below(4) {
        0 => stripe.parities(),
        1 => {
            let positions = stripe.codec.code().shards_by_position().iter().cycle();
            let run = positions.skip(choices.below(stripe.n)).copied();
            run.take(stripe.distance() - 1).collect()
        }
        _ => choices.at_most(stripe.n - stripe.k + 1, stripe.n),
    }
}

/// The lost shards, and the wanted.
fn request(stripe: &Stripe, choices: &mut Choices) -> (Vec<usize>, Vec<usize>) {
    let kind = choices.below(4);
    let lost = loss(stripe, choices);
    let wanted = match kind {
        0 => choices.at_most(stripe.n, stripe.n),
        1 => lost[..choices.below(lost.len() + 1)].to_vec(),
        _ => lost.clone(),
    };
    (lost, wanted)
}

fn any_plan(stripe: &Stripe, choices: &mut Choices) -> Option<Plan> {
    let (lost, wanted) = request(stripe, choices);
    planned(stripe, &lost, &wanted, stripe.codec.plan(&lost, &wanted))
}

fn planned(
    stripe: &Stripe,
    lost: &[usize],
    wanted: &[usize],
    plan: Result<Plan, Error>,
) -> Option<Plan> {
    let plan = stripe.judge(lost, wanted, plan)?;
    assert_eq!(plan.wanted(), wanted);
    assert!(plan.reads().iter().all(|shard| !lost.contains(shard)));
    (!wanted.is_empty()).then_some(plan)
}

fn outputs(stripe: &Stripe, plan: &Plan, sources: &[&[u8]]) -> Vec<Buffer> {
    let mut outputs = stripe.blanks(plan.wanted());
    plan.run(sources, &mut outputs).unwrap();
    outputs
}

fn run(stripe: &Stripe, plan: &Plan) -> Option<()> {
    let outputs = outputs(stripe, plan, &stripe.gather(plan.reads()));
    stripe.assert_are(&outputs, plan.wanted());
    Some(())
}

fn plan(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    run(stripe, &any_plan(stripe, choices)?)
}

fn plan_with_costs(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (lost, wanted) = request(stripe, choices);
    let costs = Vec::from_iter((0..stripe.n).map(|_| choices.pick(&[1, 0, 2, 3, 100, u32::MAX])));
    let plan = stripe.codec.plan_with_costs(&lost, &wanted, &costs);
    run(stripe, &planned(stripe, &lost, &wanted, plan)?)
}

fn xor(sum: &mut [u8], term: &[u8]) {
    sum.iter_mut()
        .zip(term)
        .for_each(|(sum, term)| *sum ^= term);
}

fn part(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let plan = any_plan(stripe, choices)?;
    let (near, far): (Vec<usize>, _) = plan.reads().iter().partition(|_| choices.flag());
    let [mut sums, shares] = [near, far]
        .map(|reads| outputs(stripe, &plan.part(&reads).unwrap(), &stripe.gather(&reads)));
    for (sum, share) in sums.iter_mut().zip(&shares) {
        xor(sum.as_mut(), share.as_ref());
    }
    stripe.assert_are(&sums, plan.wanted());
    Some(())
}

fn run_uninit(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let before = vec![7; choices.below(64)];
    let plan = any_plan(stripe, choices)?;
    let mut files = vec![before.clone(); plan.wanted().len()];
    let written = plan.run_uninit(&stripe.gather(plan.reads()), &mut files);
    stripe.assert_are(&Vec::from_iter(written.unwrap()), plan.wanted());
    let appended = files
        .iter()
        .map(|file| file.strip_prefix(&before[..]).unwrap());
    stripe.assert_are(&Vec::from_iter(appended), plan.wanted());
    Some(())
}

fn run_in_every_form(stripe: &Stripe, plan: &Plan, sources: &[&[u8]]) -> Option<()> {
    let mut buffers = stripe.blanks(plan.wanted());
    let mut outputs = Vec::from_iter(buffers.iter_mut().map(Buffer::as_mut));
    let check = |form: &str, outputs: &[&mut [u8]]| {
        stripe.assert_are(outputs, plan.wanted());
        goals::reach(form, stripe);
    };
    internals::run_in_every_form(plan, sources, &mut outputs, check).unwrap();
    Some(())
}

fn every_form(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let plan = any_plan(stripe, choices)?;
    run_in_every_form(stripe, &plan, &stripe.gather(plan.reads()))
}

fn reconstruct(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let lost = loss(stripe, choices);
    let mut shards = stripe.without(&lost);
    stripe.judge(&lost, &lost, stripe.codec.reconstruct(&mut shards, &lost))?;
    stripe.assert_whole(&shards);
    Some(())
}

/// Changes one byte or a run of them, unless the shard is empty.
fn corrupt(shard: &mut Buffer, choices: &mut Choices) -> Option<()> {
    let len = shard.as_ref().len().checked_sub(1)? + 1;
    let (start, change) = (choices.below(len), 1 + choices.below(255) as u8);
    let count = choices.pick(&[1, 1, 100]);
    let bytes = shard.as_mut()[start..].iter_mut().take(count);
    bytes.for_each(|byte| *byte ^= change);
    Some(())
}

/// Copies of the shards `reads`, of which one is corrupt, and its number.
fn one_corrupt(
    stripe: &Stripe,
    reads: &[usize],
    choices: &mut Choices,
) -> Option<(Vec<Buffer>, usize)> {
    let mut sources = Vec::from_iter(reads.iter().map(|&s| stripe.shards[s].clone()));
    let place = choices.below(reads.len().max(1));
    corrupt(sources.get_mut(place)?, choices)?;
    Some((sources, reads[place]))
}

fn plan_checked(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (lost, wanted) = request(stripe, choices);
    let plan = stripe.judge(&lost, &wanted, stripe.codec.plan_checked(&lost, &wanted))?;
    assert!(plan.reads().iter().all(|shard| !lost.contains(shard)));
    let (sources, mut outputs) = (stripe.gather(plan.reads()), stripe.blanks(&wanted));
    let assurance = plan.run(&sources, &mut outputs).unwrap();
    assert_eq!(assurance == Assurance::Checked, plan.unchecked().is_empty());
    let mut boxes = Vec::from_iter(wanted.iter().map(|_| Box::new_uninit_slice(stripe.len)));
    let (again, written) = plan.run_uninit(&sources, &mut boxes).unwrap();
    assert_eq!(again, assurance);
    stripe.assert_are(&Vec::from_iter(written), &wanted);

    let (sources, shard) = one_corrupt(stripe, plan.reads(), choices)?;
    if !plan.unchecked().contains(&shard) {
        assert_eq!(plan.run(&sources, &mut outputs), Err(Error::Inconsistent));
    }
    stripe.assert_are(&outputs, &wanted);
    Some(())
}

fn check(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let mut shards = stripe.shards.clone();
    assert_eq!(stripe.codec.check(&shards), Ok(()));
    let hit = choices.at_most(stripe.distance() - 1, stripe.n);
    hit.first()?;
    for shard in hit {
        corrupt(&mut shards[shard], choices)?;
    }
    assert_eq!(stripe.codec.check(&shards), Err(Error::Inconsistent));
    Some(())
}

fn plan_check(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let lost = choices.at_most(stripe.n - stripe.k + 1, stripe.n);
    let at_hand = Vec::from_iter((0..stripe.n).filter(|shard| !lost.contains(shard)));
    let plan = stripe.codec.plan_check(&at_hand).unwrap();
    assert!(plan.reads().iter().all(|shard| !lost.contains(shard)));
    assert!(lost.len() + 1 >= stripe.distance() || plan.reads() == at_hand);
    assert_eq!(plan.run(&stripe.gather(plan.reads())), Ok(()));
    let (sources, _) = one_corrupt(stripe, plan.reads(), choices)?;
    assert_eq!(plan.run(&sources), Err(Error::Inconsistent));
    Some(())
}

fn correct(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    // More errors in one place start a search that takes seconds.
    let spare = stripe.distance() - 1;
    let errors = choices.below((spare / 2).min(3) + 1);
    let losses = choices.below(spare - 2 * errors + 1);
    let mut lost = choices.exactly(losses + errors, stripe.n);
    let mut hit = lost.split_off(losses);
    hit.sort_unstable();
    let mut shards = stripe.without(&lost);
    for &shard in &hit {
        corrupt(&mut shards[shard], choices)?;
    }
    let diagnosis = stripe.codec.locate(&shards, &lost).unwrap();
    assert_eq!(diagnosis.corrupt(), hit);
    assert!(diagnosis.is_confirmed() || 2 * errors + losses == spare);
    match stripe.codec.correct(&mut shards, &lost) {
        Err(Error::Unconfirmed { corrupt, .. }) if !diagnosis.is_confirmed() => {
            let wanted = [lost, corrupt].concat();
            stripe.codec.reconstruct(&mut shards, &wanted).unwrap();
        }
        outcome => assert_eq!(outcome, Ok(diagnosis)),
    }
    stripe.assert_whole(&shards);
    hit.first().map(drop)
}

/// Encodes with one wrong data shard, and mends that.
fn update(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let late = choices.below(stripe.k);
    let mut shards = stripe.without(&[late]);
    let (data, parity) = shards.split_at_mut(stripe.k);
    stripe.codec.encode(data, parity).unwrap();
    let plan = stripe.codec.plan_update(late).unwrap();
    let numbered = parity.iter_mut().zip(stripe.k..);
    let touched = numbered.filter(|(_, shard)| plan.parities().contains(shard));
    let mut touched = Vec::from_iter(touched.map(|(buffer, _)| buffer));
    let (old, new) = (data[late].as_mut(), stripe.shards[late].as_ref());
    if choices.flag() {
        xor(old, new);
        plan.run_delta(old, &mut touched).unwrap();
    } else {
        plan.run(old, new, &mut touched).unwrap();
    }
    stripe.assert_are(parity, &stripe.parities());
    Some(())
}

fn incremental_encoder(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let mut encoder = stripe.codec.incremental_encoder();
    let mut parity = stripe.blanks(&stripe.parities());
    let mut encoding = encoder.start(&mut parity).unwrap();
    for shard in choices.exactly(stripe.k, stripe.k) {
        encoding.add(shard, stripe.shards[shard].as_ref()).unwrap();
    }
    encoding.finish().unwrap();
    stripe.assert_are(&parity, &stripe.parities());
    Some(())
}

/// Codes a stripe that ends early, and then a whole one in the same buffers.
fn encoder(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (unit, mut encoder) = (
        stripe.codec.unit(),
        stripe.codec.encoder(stripe.len).unwrap(),
    );
    for end in [choices.below(stripe.len / unit + 1) * unit, stripe.len] {
        let mut pieces = Vec::from_iter((0..stripe.k).map(|shard| (shard, 0..end)));
        for _ in 0..choices.below(16) {
            let place = choices.below(pieces.len());
            let (shard, range) = pieces[place].clone();
            let cut = range.start + choices.below(range.len() + 1);
            pieces[place].1.end = cut;
            pieces.insert(choices.below(pieces.len() + 1), (shard, cut..range.end));
        }
        for (shard, range) in pieces {
            let bytes = &stripe.shards[shard].as_ref()[range.clone()];
            encoder.add(shard, range.start, bytes).unwrap();
        }
        let parity = encoder.finish().or_else(|refusal| {
            assert!(end < stripe.len, "{refusal}");
            encoder.seal()
        });
        let parity = parity.unwrap();
        let mut expected = stripe.shards[stripe.k..].to_vec();
        expected.iter_mut().for_each(|s| s.as_mut()[end..].fill(0));
        assert!((parity.iter().map(|s| &s[..])).eq(expected.iter().map(Buffer::as_ref)));
        encoder.recycle(parity);
    }
    Some(())
}

fn arrivals(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (lost, wanted) = match choices.flag() {
        true => (loss(stripe, choices), Vec::from_iter(0..stripe.k)),
        false => request(stripe, choices),
    };
    let mut arrivals = stripe.codec.arrivals(&wanted).unwrap();
    for shard in choices.exactly(stripe.n, stripe.n) {
        if !lost.contains(&shard) {
            assert_eq!(arrivals.add(shard), Ok(arrivals.is_enough()));
        }
    }
    assert_eq!(arrivals.helpful().is_empty(), arrivals.is_enough());
    assert_eq!(arrivals.plan().is_ok(), arrivals.is_enough());
    let plan = planned(stripe, &lost, &wanted, arrivals.plan())?;
    run_in_every_form(stripe, &plan, &stripe.gather(plan.reads()))
}

/// Cuts the data into narrow stripes, and merges those. A stripe may be the code's own.
fn merge(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let (mut codecs, mut old, mut start) = (Vec::new(), Vec::new(), 0);
    let own = stripe.codec.code().to_string();
    let wide = stripe.codec.code().field().order() == 65536;
    let most = stripe.k.div_ceil(1 + choices.below(4));
    while start < stripe.k {
        let (k, m) = (most.min(stripe.k - start), 1 + choices.below(3));
        let (q, groups) = (if wide { 65536 } else { 256 }, k.min(2));
        let spec = match choices.below(4) {
            0 if k == stripe.k => own.clone(),
            0 | 1 => format!("lrc:k={k},groups={groups},globals={m},layout=azure,q={q}"),
            2 => format!("rs:k={k},m={m},matrix=isal-vandermonde"),
            _ => format!("{k}+{m}"),
        };
        let codec = codes::sample(spec)?.codec(stripe.codec.kernel());
        let data = &stripe.shards[start..start + k];
        let mut parity = stripe.blanks(&Vec::from_iter(k..codec.code().n()));
        codec.encode(data, &mut parity).unwrap();
        old.extend(data.iter().cloned().chain(parity));
        codecs.push(codec);
        start += k;
    }
    let plan = stripe.codec.plan_merge(&Vec::from_iter(&codecs)).unwrap();
    assert!(plan.wanted() == stripe.parities() && plan.reads().len() <= stripe.k);
    let sources = plan.reads().iter().map(|&shard| old[shard].as_ref());
    run_in_every_form(stripe, &plan, &Vec::from_iter(sources))
}

/// Asks for a few plans again and again, of a cache that cannot keep them all.
fn cache(stripe: &Stripe, choices: &mut Choices) -> Option<()> {
    let cache = PlanCache::new(&stripe.codec, choices.below(3));
    let order = [(); 6].map(|()| choices.below(4));
    let (losses, mut outcome) = ([(); 2].map(|()| choices.at_most(3, stripe.n)), None);
    for index in order {
        let lost = &losses[index / 2];
        let wanted = &lost[..lost.len().saturating_sub(index % 2)];
        if let Some(plan) = planned(stripe, lost, wanted, cache.plan(lost, wanted)) {
            outcome = run(stripe, &plan);
        }
    }
    outcome
}
