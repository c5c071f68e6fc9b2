//! The `lrc` and `rs` families from typed values. Each writes a spec, and builds that
//! with its own family alone, so that the linker can drop the others.

use alloc::format;

use super::{RsMatrix, build, lrc, reed_solomon};
use crate::code::Code;
use crate::error::Result;

impl Code {
    /// The locally repairable code `k+groups+globals`. [`LrcBuilder`] has the options.
    ///
    /// ```
    /// assert_eq!(lrcodec::Code::lrc(12, 2, 2)?, "12+2+2".parse()?);
    /// # Ok::<(), lrcodec::Error>(())
    /// ```
    pub fn lrc(k: usize, groups: usize, globals: usize) -> Result<Self> {
        LrcBuilder::new(k, groups, globals).build()
    }

    /// The Reed-Solomon code `k+m`. [`RsBuilder`] has the options.
    #[inline(always)]
    pub fn rs(k: usize, m: usize) -> Result<Self> {
        RsBuilder::new(k, m).build()
    }
}

/// Where an LRC's global parities lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LrcLayout {
    /// Inside the groups, so that every shard repairs locally.
    #[default]
    Uniform,
    /// Outside the groups, as in `LRC(12,2,2)`.
    Azure,
}

/// An `lrc` spec in typed values.
///
/// ```
/// use lrcodec::{LrcBuilder, LrcLayout};
///
/// let code = LrcBuilder::new(12, 2, 2).layout(LrcLayout::Azure).build()?;
/// assert_eq!(code, "LRC(12,2,2)".parse()?);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct LrcBuilder {
    k: usize,
    groups: usize,
    globals: usize,
    delta: usize,
    layout: LrcLayout,
    q: u32,
}

impl LrcBuilder {
    /// `k` data shards in `groups` groups, with `globals` global parities.
    pub fn new(k: usize, groups: usize, globals: usize) -> Self {
        Self {
            k,
            groups,
            globals,
            delta: 2,
            layout: LrcLayout::default(),
            q: 256,
        }
    }

    /// Gives each group `delta - 1` local parities. The default is 2.
    pub fn delta(self, delta: usize) -> Self {
        Self { delta, ..self }
    }

    /// Sets where the global parities lie.
    pub fn layout(self, layout: LrcLayout) -> Self {
        Self { layout, ..self }
    }

    /// Sets the order of the field: 256, the default, or 65,536 for long codes.
    pub fn q(self, q: u32) -> Self {
        Self { q, ..self }
    }

    /// Builds the code, or fails as its spec would.
    pub fn build(self) -> Result<Code> {
        let Self {
            k,
            groups,
            globals,
            delta,
            q,
            ..
        } = self;
        let layout = match self.layout {
            LrcLayout::Uniform => "uniform",
            LrcLayout::Azure => "azure",
        };
        let spec = format!(
            "lrc:k={k},groups={groups},globals={globals},delta={delta},layout={layout},q={q}"
        );
        build(&spec, &[lrc::LRC])
    }
}

/// An `rs` spec in typed values.
///
/// ```
/// use lrcodec::{RsBuilder, RsMatrix};
///
/// let code = RsBuilder::new(10, 4).matrix(RsMatrix::Backblaze).groups(2).build()?;
/// assert_eq!(code, "rs:k=10,m=4,matrix=backblaze,groups=2".parse()?);
/// # Ok::<(), lrcodec::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct RsBuilder {
    k: usize,
    m: usize,
    matrix: Option<RsMatrix>,
    groups: usize,
}

impl RsBuilder {
    /// `k` data shards and `m` parities.
    #[inline]
    pub fn new(k: usize, m: usize) -> Self {
        Self {
            k,
            m,
            matrix: None,
            groups: 0,
        }
    }

    /// Sets the matrix. The default is ISA-L's Cauchy matrix, and past 256 shards that of
    /// reed-solomon-simd.
    #[inline]
    pub fn matrix(self, matrix: RsMatrix) -> Self {
        let matrix = Some(matrix);
        Self { matrix, ..self }
    }

    /// Adds a local parity for each of this many groups of data shards.
    #[inline]
    pub fn groups(self, groups: usize) -> Self {
        Self { groups, ..self }
    }

    /// Builds the code, or fails as its spec would.
    #[inline(always)]
    pub fn build(self) -> Result<Code> {
        // Inlined, this is a constant in the caller, which `Codec::new` then branches on.
        let is_over_bytes = match self.matrix {
            Some(matrix) => matrix.is_always_plain(),
            None => self.k.saturating_add(self.m) <= 256,
        };
        let mut code = self.build_from_spec()?;
        code.is_known_plain = is_over_bytes && self.groups == 0;
        Ok(code)
    }

    fn build_from_spec(self) -> Result<Code> {
        let Self { k, m, groups, .. } = self;
        let matrix = self
            .matrix
            .map(|matrix| format!(",matrix={}", matrix.name()));
        let matrix = matrix.unwrap_or_default();
        build(
            &format!("rs:k={k},m={m},groups={groups}{matrix}"),
            &[reed_solomon::RS],
        )
    }
}
