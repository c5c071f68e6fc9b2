//! The places of a stripe, some of which have lost their shard.

use core::iter;

use crate::errors::Error;
use crate::field::Field;

/// A place that may hold a shard.
///
/// An `Option` that is `None` gets a new shard. A pair `(buffer, false)` has its
/// buffer overwritten, and its flag left as it is.
#[allow(
    clippy::len_without_is_empty,
    reason = "the methods are the original's"
)]
pub trait ReconstructShard<F: Field> {
    /// The shard's length, or `None` if it is lost.
    fn len(&self) -> Option<usize>;

    /// The shard, or `None` if it is lost.
    fn get(&mut self) -> Option<&mut [F::Elem]>;

    /// `Ok` with the shard if it is there. Otherwise `Err`, with a buffer of `len`
    /// elements to rebuild it in, or with the reason why there is none.
    #[allow(clippy::type_complexity, reason = "the signature is the original's")]
    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>>;
}

impl<F: Field, T> ReconstructShard<F> for Option<T>
where
    T: AsRef<[F::Elem]> + AsMut<[F::Elem]> + FromIterator<F::Elem>,
{
    fn len(&self) -> Option<usize> {
        Some(self.as_ref()?.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        Some(self.as_mut()?.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        match self {
            Some(shard) => Ok(shard.as_mut()),
            None => {
                let zeros = iter::repeat_n(F::zero(), len).collect();
                Err(Ok(self.insert(zeros).as_mut()))
            }
        }
    }
}

impl<F: Field, T: AsRef<[F::Elem]> + AsMut<[F::Elem]>> ReconstructShard<F> for (T, bool) {
    fn len(&self) -> Option<usize> {
        self.1.then(|| self.0.as_ref().len())
    }

    fn get(&mut self) -> Option<&mut [F::Elem]> {
        self.1.then(|| self.0.as_mut())
    }

    fn get_or_initialize(
        &mut self,
        len: usize,
    ) -> Result<&mut [F::Elem], Result<&mut [F::Elem], Error>> {
        match (self.0.as_mut(), self.1) {
            (buffer, _) if buffer.len() != len => Err(Err(Error::IncorrectShardSize)),
            (shard, true) => Ok(shard),
            (buffer, false) => Err(Ok(buffer)),
        }
    }
}
