//! What a codec and all its plans share.

use alloc::borrow::Cow;
use alloc::sync::Arc;

use crate::code::{Code, limits};
use crate::error::Result;
use crate::field::ByteLayout;
use crate::kernel::Kernel;
use crate::planner::LinearMap;
use crate::schedule::{Schedule, Write};

/// What it takes to turn a job into a schedule.
#[derive(Clone, Debug)]
pub(super) struct Engine {
    /// The code over the field of its bytes.
    pub code: Arc<Code>,
    pub layout: ByteLayout,
    pub kernel: Kernel,
}

impl Engine {
    pub fn new(code: &Arc<Code>, kernel: Kernel) -> Result<Self> {
        let layout = code.byte_layout()?;
        if layout == ByteLayout::Pairs {
            let rows = code.global_parities().len() + code.delta() - 1;
            limits::check_pair_tables(rows, code.n())?;
        }
        let code = match code.over_bytes() {
            Cow::Borrowed(_) => Arc::clone(code),
            Cow::Owned(embedded) => Arc::new(embedded),
        };
        Ok(Self {
            code,
            layout,
            kernel,
        })
    }

    pub fn compile(&self, map: &LinearMap, write: Write) -> Schedule {
        Schedule::compile(map, self.kernel, write)
    }

    pub fn unit(&self) -> usize {
        self.layout.unit()
    }
}
