//! What a codec and all its plans share.

use alloc::borrow::Cow;
use alloc::sync::Arc;

use crate::code::{Code, limits};
use crate::error::Result;
use crate::field::ByteLayout;
use crate::kernel::Kernel;
use crate::planner::LinearMap;
use crate::schedule::{Compiler, Schedule, Write};

/// One of the constructors of a [`Compiler`].
pub(super) type NewCompiler = fn(&Arc<Code>, Kernel) -> Compiler;

/// A code, its byte layout, and the compiler that makes its linear maps ready to run.
#[derive(Debug)]
pub(super) struct Engine {
    /// The code. One over a subfield of GF(2^8) is embedded in GF(2^8).
    pub code: Arc<Code>,
    pub layout: ByteLayout,
    pub compiler: Compiler,
}

impl Engine {
    pub fn new(code: &Arc<Code>, kernel: Kernel, compiler: NewCompiler) -> Result<Arc<Self>> {
        let layout = code.byte_layout()?;
        if layout == ByteLayout::Pairs
            && code.checks.long().is_none()
            && code.field().cantor().is_none()
        {
            let rows = code.global_parities().len() + code.delta() - 1;
            limits::check_pair_tables(rows, code.n())?;
        }
        let code = match code.over_bytes() {
            Cow::Borrowed(_) => Arc::clone(code),
            Cow::Owned(embedded) => Arc::new(embedded),
        };
        Ok(Arc::new(Self {
            compiler: compiler(&code, kernel),
            code,
            layout,
        }))
    }

    pub fn compile(&self, map: &LinearMap, write: Write) -> Schedule {
        self.compiler.compile(map, write)
    }

    pub fn unit(&self) -> usize {
        self.layout.unit()
    }

    pub fn length_step(&self) -> usize {
        self.layout.length_step()
    }
}
