//! Holds the kernels to the reference at their edges.

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::Cell;
use std::io::Write as _;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::backend::Backend;
use super::backend::model::affine_byte;
use super::job::{Job, Step, Tile};
use super::tables::{Format, Tables};
use super::verdict::Verdict;
use super::{Kernel, Shape, Traffic, backend, trial};
use crate::algebra::Matrix;
use crate::field::{ByteLayout, Element, Field};
use crate::random::Random;
use crate::schedule::Write;
use crate::schedule::tests::{assert_agrees, compiler_for_any_code, matrix_map};
use crate::{Error, reference};

fn bytes() -> Field {
    Field::new(256).unwrap()
}

#[test]
fn every_kernel_is_run_or_reported_as_skipped() {
    let (mut ran, mut skipped) = (Vec::new(), Vec::new());
    for name in backend::NAMES {
        match name.parse::<Kernel>() {
            Ok(kernel) => ran.push(kernel.name()),
            Err(Error::KernelUnavailable { name }) => skipped.push(name),
            Err(error) => panic!("{name}: {error}"),
        }
    }
    assert_eq!(
        ran,
        Kernel::available().map(Kernel::name).collect::<Vec<_>>()
    );
    assert_eq!(ran.last(), Some(&Kernel::best().name()));
    assert!(matches!(
        "avx3".parse::<Kernel>(),
        Err(Error::UnknownKernel { .. })
    ));
    // Straight to the stream, which the test harness does not capture.
    let models: Vec<&str> = backend::model::models().map(|model| model.name).collect();
    let report = std::format!(
        "\nkernels run on this CPU: {}\nkernels run in software: {}\nkernels this CPU lacks: {}\n",
        ran.join(", "),
        models.join(", "),
        skipped.join(", "),
    );
    std::io::stderr().write_all(report.as_bytes()).unwrap();
}

/// Other tests hold these kernels to the reference, and so the answers too.
#[test]
fn every_kernel_gives_the_known_answers() {
    let built = backend::built().filter(|backend| (backend.detect)());
    for kernel in built.chain(backend::model::models()).map(Kernel::on) {
        for question in &trial::QUESTIONS {
            let (shape, digest) = (question.shape, question.digest(kernel.backend));
            let is_built =
                cfg!(optimized) || !matches!(shape, Shape::Fold(_) | Shape::Butterflies(_));
            assert_eq!(
                digest,
                is_built.then_some(question.answer),
                "{kernel}: {shape:?}"
            );
        }
    }
}

#[test]
fn a_kernel_with_one_wrong_loop_is_never_handed_out() {
    std::thread_local! {
        static BROKEN: Cell<usize> = const { Cell::new(0) };
    }
    fn with_a_wrong_bit(tile: &Tile, step: &Step) {
        let job = Job::new(tile, step);
        let question = &trial::QUESTIONS[BROKEN.get()];
        let entry = (backend::SCALAR.entry)(question.layout, question.shape, job.details.total);
        // SAFETY: this stands in for that loop, and the job has a target of `len` bytes.
        unsafe {
            entry.unwrap()(tile, step);
            *job.target(job.sources(), 0).add(job.len - 1) ^= 0x80;
        }
    }
    let backend = |entry| -> &'static Backend {
        Box::leak(Box::new(Backend {
            name: "ssse3",
            entry,
            verdict: Verdict::untried(),
            ..backend::SCALAR
        }))
    };
    for (index, question) in trial::QUESTIONS.iter().enumerate() {
        if !Kernel::best().runs(question.layout, question.shape) {
            continue;
        }
        BROKEN.set(index);
        let faulty = backend(|layout, shape, total| {
            let broken = &trial::QUESTIONS[BROKEN.get()];
            match (layout, shape) == (broken.layout, broken.shape) {
                true => Some(with_a_wrong_bit),
                false => (backend::SCALAR.entry)(layout, shape, total),
            }
        });
        let sound = backend(backend::SCALAR.entry);
        let refusal = Err(Error::KernelFaulty { name: "ssse3" });
        assert_eq!(Kernel::trusted(faulty), refusal, "{:?}", question.shape);
        let best = Kernel::best_of([&backend::SCALAR, sound, faulty].into_iter());
        assert!(core::ptr::eq(best.backend, sound));
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn detection_agrees_with_the_standard_library() {
    use std::is_x86_feature_detected as has;
    let avx512 = has!("avx512f") && has!("avx512bw");
    for (name, expected) in [
        ("ssse3", has!("ssse3")),
        ("avx2", has!("avx2")),
        ("avx2-gfni", has!("avx2") && has!("gfni")),
        ("avx512", avx512),
        ("avx512-gfni", avx512 && has!("gfni")),
    ] {
        assert_eq!(name.parse::<Kernel>().is_ok(), expected, "{name}");
    }
}

#[test]
fn all_products_of_bytes_are_right() {
    let field = bytes();
    let map = matrix_map(&field, Matrix::from_fn(256, 1, |row, _| row as Element));
    let input: Vec<u8> = (0..=255).collect();
    let mut expected = vec![[0; 256]; 256];
    reference::apply(&map, &[&input], &mut expected);
    for kernel in Kernel::with_models() {
        let mut outputs = vec![[0xFF; 256]; 256];
        compiler_for_any_code(&map, kernel)
            .compile(&map, Write::Overwrite)
            .run(&|_| &input, &mut outputs, 256);
        assert!(outputs == expected, "{kernel}");
    }
}

#[test]
fn bit_matrices_are_in_intels_order() {
    let matrix = |constant: u8| {
        let mut tables = Tables::new(Format::Matrix, ByteLayout::Bytes, 1, 1);
        let place = tables.push(ByteLayout::Bytes, 0x11D, &[constant.into()], 1);
        u64::from_le(tables.words()[place as usize])
    };
    // What ISA-L 2.32.1's `ec_init_tables_gfni` gives for the same field.
    for (constant, expected) in [
        (1, 0x0102_0408_1020_4080),
        (2, 0x8001_8284_8810_2040),
        (3, 0x8103_868C_9830_60C0),
        (0x1D, 0x71E2_B51B_478E_1C38),
        (0x8E, 0x0205_0911_2040_8001),
        (0xFF, 0x5FBF_211D_65CB_972F),
    ] {
        assert_eq!(matrix(constant), expected, "{constant}");
    }
    // The AES S-box is this matrix times an inverse, plus 0x63: S(1) is 0x7C.
    assert_eq!(affine_byte(0xF1E3_C78F_1F3E_7CF8, 1) ^ 0x63, 0x7C);
    assert_eq!(affine_byte(0x8040_2010_0804_0201, 0b1101_0000), 0b0000_1011);
}

#[test]
fn lengths_around_every_boundary_agree() {
    let mut random = Random::new(5);
    let boundaries = [8, 16, 32, 64, 128, 192, 256, 512, 2048, 4096, 4160, 8192];
    let mut lens: Vec<usize> = boundaries
        .iter()
        .flat_map(|&at| [at - 1, at, at + 2])
        .collect();
    lens.extend([0, 1, 2, 33, 520]);
    for order in [256, 65536] {
        let field = Field::new(order).unwrap();
        // With a row of ones and without, so that every dense loop runs.
        for (rows, ones) in (1..=5).flat_map(|rows| [(rows, true), (rows, false)]) {
            let entry = |row, _| match row {
                0 if ones => 1,
                _ => 2 + random.below(field.size() - 2) as Element,
            };
            let map = matrix_map(&field, Matrix::from_fn(rows, 2, entry));
            assert_agrees(&map, &lens, &mut random);
        }
    }
}

/// Lengths that are checked must be those of the buffers that are used.
#[test]
fn buffers_that_shrink_during_a_run_cause_a_panic() {
    struct Shrinking(Vec<u8>, usize);
    impl AsMut<[u8]> for Shrinking {
        fn as_mut(&mut self) -> &mut [u8] {
            self.1 = self.1.saturating_sub(1);
            if self.1 == 0 {
                self.0 = vec![0; 10];
            }
            &mut self.0
        }
    }
    const LEN: usize = 20_001;
    let input = vec![1; LEN];
    // Past 512 buffers, addresses are asked for pass by pass.
    for count in [1, 600] {
        let map = matrix_map(&bytes(), Matrix::from_fn(count, 1, |_, _| 2));
        let schedule = compiler_for_any_code(&map, Kernel::best()).compile(&map, Write::Overwrite);
        for honest_calls in 0..4 {
            let output = |_| Shrinking(vec![0; LEN], honest_calls + 1);
            let mut outputs: Vec<_> = (0..count).map(output).collect();
            let run = AssertUnwindSafe(|| schedule.run(&|_| &input, &mut outputs, LEN));
            let panicked = catch_unwind(run).is_err();
            assert_eq!(panicked, outputs.iter().any(|output| output.0.len() < LEN));

            let calls = Cell::new(0);
            let source = |_| {
                let honest = calls.replace(calls.get() + 1) < honest_calls;
                &input[..if honest { LEN } else { 10 }]
            };
            let mut outputs = vec![vec![0; LEN]; count];
            let run = AssertUnwindSafe(|| schedule.run(&source, &mut outputs, LEN));
            assert_eq!(catch_unwind(run).is_err(), calls.get() > honest_calls);
        }
    }
}

/// So the caller's code cannot run between a streaming store and its fence.
#[test]
fn every_address_is_asked_for_once_before_anything_is_written() {
    struct Watched<'a>(Vec<u8>, &'a Cell<usize>);
    impl AsMut<[u8]> for Watched<'_> {
        fn as_mut(&mut self) -> &mut [u8] {
            assert!(self.0.iter().all(|&byte| byte == 0));
            self.1.set(self.1.get() + 1);
            &mut self.0
        }
    }
    const LEN: usize = 100_001;
    let map = matrix_map(&bytes(), Matrix::from_fn(9, 41, |_, _| 2));
    let schedule = compiler_for_any_code(&map, Kernel::best()).compile(&map, Write::Overwrite);
    let (input, calls) = (vec![1; LEN], Cell::new(0));
    let source = |_| {
        calls.set(calls.get() + 1);
        &input[..]
    };
    let mut outputs: Vec<_> = (0..9).map(|_| Watched(vec![0; LEN], &calls)).collect();
    schedule.run_with(&source, &mut outputs, LEN, Traffic::Cold);
    assert_eq!(calls.get(), 41 + 9);
    assert!(outputs.iter().all(|output| output.0 == [2; LEN]));
}

#[test]
fn only_cold_runs_stream_and_only_if_the_kernel_may() {
    let kernel = Kernel::on(&backend::model::AVX512_GFNI);
    // A fold, a paired loop, butterflies, and butterflies with some targets in scratch.
    for spec in ["12+2+2", "10+4", "16+16", "32+14"] {
        let code: crate::Code = spec.parse().unwrap();
        let map = crate::planner::encoding(&code).map;
        for (kernel, traffic, streams) in [
            (kernel, Traffic::Cold, true),
            (kernel, Traffic::Cached, false),
            (kernel, Traffic::Distant, false),
            (kernel.without_streaming(), Traffic::Cold, false),
        ] {
            let mut parity = crate::Shards::new(code.n() - code.k(), 512).unwrap();
            compiler_for_any_code(&map, kernel)
                .compile_thoroughly(&map)
                .run_with(&|_| &[1; 512], &mut parity, 512, traffic);
            let expected = if streams { 512 * parity.len() } else { 0 };
            assert_eq!(
                backend::model::STREAMED.take(),
                expected,
                "{spec}, {kernel:?}, {traffic:?}"
            );
        }
    }
}

#[cfg(unix)]
mod guarded {
    use core::{ptr, slice};

    use super::*;
    use crate::{Code, planner};

    /// A multiple of every page size.
    const PAGE: usize = 64 << 10;

    /// Memory between two pages that fault.
    struct Guarded(*mut u8);

    impl Guarded {
        fn new() -> Guarded {
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
            // SAFETY: this maps fresh pages, and opens the middle one.
            unsafe {
                let base = libc::mmap(ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
                assert_ne!(base, libc::MAP_FAILED);
                let open = libc::PROT_READ | libc::PROT_WRITE;
                assert_eq!(libc::mprotect(base.byte_add(PAGE), PAGE, open), 0);
                Guarded(base.cast())
            }
        }

        fn against_guard(&mut self, at_end: bool, len: usize) -> &mut [u8] {
            // SAFETY: the middle page is mapped, and borrowed with `self`.
            let page = unsafe { slice::from_raw_parts_mut(self.0.add(PAGE), PAGE) };
            &mut page[if at_end { PAGE - len } else { 0 }..][..len]
        }
    }

    impl Drop for Guarded {
        fn drop(&mut self) {
            // SAFETY: `new` mapped these pages, and no borrow is left.
            unsafe { libc::munmap(self.0.cast(), 3 * PAGE) };
        }
    }

    #[test]
    fn no_kernel_touches_a_byte_outside_its_buffers() {
        let specs = [
            "12+2+2",
            "24+2+2",
            "48+4+3",
            "96+4+4",
            "6+3",
            "5+1",
            "20+12",
            "40+40",
            "rs:k=32,m=14,matrix=liberasurecode-vandermonde",
        ];
        let encoder = |spec: &str| planner::encoding(&spec.parse::<Code>().unwrap()).map;
        let mut maps = Vec::from(specs.map(encoder));
        for order in [8, 1 << 15, 1 << 16] {
            let matrix = Matrix::from_fn(3, 3, |row, column| (1 + row * column) as Element);
            maps.push(matrix_map(&Field::new(order).unwrap(), matrix));
        }
        for map in &maps {
            let mut memory: Vec<Guarded> = (0..map.inputs() + map.outputs.len())
                .map(|_| Guarded::new())
                .collect();
            let unit = map.field.byte_layout().unwrap().unit();
            let ways = [
                (Write::Overwrite, Traffic::Cold),
                (Write::Overwrite, Traffic::Cached),
                (Write::Xor, Traffic::Cached),
            ];
            for (kernel, (write, traffic)) in
                Kernel::available().flat_map(|k| ways.map(|way| (k, way)))
            {
                let schedule = match write {
                    Write::Overwrite => compiler_for_any_code(map, kernel).compile_thoroughly(map),
                    Write::Xor => compiler_for_any_code(map, kernel).compile(map, write),
                };
                for len in [0usize, 1, 33, 63, 64, 65, 129, 520, 4097] {
                    let len = len.next_multiple_of(unit);
                    for at_end in [false, true] {
                        let mut buffers: Vec<&mut [u8]> = memory
                            .iter_mut()
                            .map(|memory| memory.against_guard(at_end, len))
                            .collect();
                        let (inputs, outputs) = buffers.split_at_mut(map.inputs());
                        schedule.run_with(&|input| inputs[input], outputs, len, traffic);
                        // Zeros code to zeros; a fault would have ended the process.
                        assert!(
                            outputs
                                .iter()
                                .all(|output| output.iter().all(|&byte| byte == 0))
                        );
                    }
                }
            }
        }
    }
}
