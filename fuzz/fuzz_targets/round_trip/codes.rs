//! The codes to try. Building one and running the reference on it take far longer
//! than a job, and most mutations leave the code alone, so both are kept.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::LazyLock;

use lrcodec::{Code, Codec, Kernel, reference};

use crate::choices::{Choices, noise};

const MOST_SHARDS: usize = 160;
/// The reference takes a unit of bit planes as 512 symbols, so those codes are shorter.
const MOST_SLICED_SHARDS: usize = 40;
const MOST_KEPT: usize = 1500;
/// The units after which a shard repeats. It is odd, so that a misplaced line shows.
const PERIOD: usize = 13;
const PLANE_LEN: usize = 64;

static RELEASED: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let lines = include_str!("../../../tests/data/fingerprints.tsv").lines();
    lines.filter_map(|line| line.split('\t').next()).collect()
});

/// Codes with the forms of schedule that few others have. Each ends in its field's key.
const LANDMARKS: &[&str] = &[
    "lrc:k=96,groups=2,globals=33,method=intervals,q=",
    "lrc:k=24,groups=2,globals=8,method=cauchy,q=",
    "tamo-barg:n=24,k=9,r=3,q=",
    "rational:r=3,groups=7,t=4,q=",
    "rs:k=36,m=28,matrix=jerasure-vandermonde,q=",
    "rs:k=20,m=14,matrix=liberasurecode-vandermonde,q=",
];

/// A code, with one period of a stripe.
pub struct Sample {
    pub period: Vec<Vec<u8>>,
    pub code: Code,
    codecs: RefCell<Vec<Codec>>,
}

impl Sample {
    fn new(spec: &str) -> Option<Self> {
        let code: Code = spec.parse().ok()?;
        if !code.carries_bytes() || code.n() > MOST_SHARDS {
            return None;
        }
        let codec = Codec::new(code.clone()).unwrap();
        let is_sliced = codec.length_step() > 2;
        if is_sliced && code.n() > MOST_SLICED_SHARDS {
            return None;
        }
        let len = codec.unit() * if is_sliced { 1 } else { PERIOD };
        let mut period = Vec::from_iter((0..code.n()).map(|shard| noise(shard as u64, len)));
        let (data, parity) = period.split_at_mut(code.k());
        reference::encode(&code, data, parity).unwrap();
        // Turning every plane alike only reorders the symbols, and so gives more units.
        for shard in period.iter_mut().filter(|_| is_sliced) {
            *shard = shard.repeat(3);
            for (index, plane) in shard.chunks_mut(PLANE_LEN).enumerate() {
                plane.rotate_left(index * PLANE_LEN / len);
            }
        }
        Some(Self {
            period,
            code,
            codecs: vec![codec].into(),
        })
    }

    pub fn codec(&self, kernel: Kernel) -> Codec {
        let mut codecs = self.codecs.borrow_mut();
        let kept = codecs.iter().position(|codec| codec.kernel() == kernel);
        let place = kept.unwrap_or_else(|| {
            codecs.push(Codec::with_kernel(self.code.clone(), kernel).unwrap());
            codecs.len() - 1
        });
        codecs[place].clone()
    }
}

/// The sample of a spec, unless that is invalid or too long.
pub fn sample(spec: String) -> Option<Rc<Sample>> {
    thread_local!(static KEPT: RefCell<HashMap<String, Option<Rc<Sample>>>> = RefCell::default());
    KEPT.with_borrow_mut(|kept| {
        if kept.len() >= MOST_KEPT {
            // The order is arbitrary, so this drops a random tenth.
            kept.extract_if(|_, _| true).take(MOST_KEPT / 10).count();
        }
        let entry = kept.entry(spec);
        entry
            .or_insert_with_key(|spec| Sample::new(spec).map(Rc::new))
            .clone()
    })
}

pub fn choose(choices: &mut Choices) -> Option<Rc<Sample>> {
    let choices = &mut choices.split_off(10);
    sample(match choices.below(4) {
        0 => format!("{}{}", choices.pick(LANDMARKS), choices.pick(&[256, 65536])),
        1 => choices.pick(&RELEASED).into(),
        _ => invent(choices),
    })
}

fn invent(choices: &mut Choices) -> String {
    let family = choices.below(20);
    let q = match family {
        ..=2 => choices.pick(&[256, 256, 256, 65536]),
        _ => choices.pick(&[256, 16, 64, 8, 32, 128, 4, 512, 65536]),
    };
    let [k, r, groups] = [100, 15, 8].map(|most| 1 + choices.below(most));
    let (few, delta) = (choices.below(8), choices.pick(&[2, 2, 2, 2, 3, 4]));
    let shorten = choices.below(16).saturating_sub(10);
    let matrices = [
        "isal-cauchy",
        "isal-vandermonde",
        "backblaze",
        "jerasure-vandermonde",
        "zfec",
        "isal-vandermonde-inverse",
        "liberasurecode-vandermonde",
        "isal-lrc",
        "reed-solomon-simd",
        "reed-solomon-simd,symbols=pairs",
        "leopard",
    ];
    let matrix = choices.pick(&matrices);
    let lrc = format!("lrc:k={k},groups={groups},delta={delta},q={q}");
    let blocks = format!("q={q},r={r},groups={groups},t={}", 1 + k % groups);
    let spec = match family {
        0 => format!("{lrc},globals={few}"),
        1 => format!("{lrc},globals={}", few * r % 40),
        2 => format!("{lrc},globals={few},layout=azure"),
        3 => format!("rs:k={k},m={},matrix={matrix}", r + few),
        4 => format!("rs:k={k},m={few},matrix={matrix},groups={groups}"),
        5..=8 => {
            let name = ["tamo-barg", "gao-yang-a", "gao-yang-b", "gao-yang-c"][family - 5];
            let n = groups * (r + delta - 1) + [0, few, few, delta][family - 5];
            let k = 1 + k % (groups * r);
            format!("{name}:q={q},n={n},k={k},r={r},delta={delta}")
        }
        9 => format!("cyclic:q={q},n={}", 3 * (1 + k % 40)),
        10 => format!("perfect:q={},m={}", [2, 8, 32][k % 3], 2 + few % 4),
        11 => format!("grid:q={q},r={r},delta={delta},groups={groups},w={few}"),
        12 => format!("rational:{blocks}"),
        13 => format!("extended:{blocks}"),
        14 => format!("extended-r3:{blocks}"),
        15 => format!("roth-lempel:{blocks}"),
        16 => format!("elliptic:{blocks}"),
        17 => format!("elliptic-extended:{blocks},delta={delta}"),
        18 => format!("curve-product:{blocks},delta={delta}"),
        _ => {
            let (q, ell) = [(16, 4), (64, 8), (256, 16)][r % 3];
            let (r, t) = (ell - few % 2, 1 + k % groups);
            format!("hermitian:q={q},r={r},groups={groups},t={t}")
        }
    };
    format!("{spec},shorten={shorten}")
}
