//! A plain code loses nothing by the loops and forms that are not linked for it.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use super::{Compiler, Write};
use crate::kernel::{Kernel, Listing};
use crate::{RsBuilder, RsMatrix, planner};

#[test]
fn plain_codes_get_schedules_as_cheap_as_with_every_loop() {
    use RsMatrix::*;
    let shapes = [1, 2, 4, 6, 7, 8, 10, 12, 14, 17, 28, 33, 64]
        .into_iter()
        .flat_map(|k| [1, 2, 3, 4, 8, 32].map(|m| (k, m)));
    for (k, m) in shapes {
        for matrix in [
            IsalCauchy,
            Backblaze,
            JerasureVandermonde,
            Zfec,
            IsalVandermondeInverse,
        ] {
            let code = Arc::new(RsBuilder::new(k, m).matrix(matrix).build().unwrap());
            assert!(code.is_known_plain);
            let lost = Vec::from_iter(0..m);
            let encoding = planner::encoding(&code).map;
            let maps = [
                planner::spare_checks(&code, &vec![true; k + m]),
                planner::repair(&code, &lost, &lost, None).unwrap().map,
                planner::repair(&code, &[0], &[0], None).unwrap().map,
            ];
            for kernel in Kernel::tunings() {
                let costs = kernel.costs_for(code.field());
                let prices = |compiler: Compiler| {
                    let price = |listing: Listing| costs.listing(&listing).unwrap();
                    let others = maps
                        .iter()
                        .map(|map| compiler.counted(map, Write::Overwrite));
                    Vec::from_iter(others.chain([compiler.cheapest(&encoding)]).map(price))
                };
                let full = prices(Compiler::for_code(&code, kernel));
                let plain = prices(Compiler::for_plain_code(&code, kernel.plain()));
                assert_eq!(plain, full, "{code} on {kernel}");
            }
        }
    }
}
