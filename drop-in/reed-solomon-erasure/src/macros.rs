//! The original's two macros. As there, `vec!` and `Vec` are the caller's.

/// A vector of shards, each a vector of the listed elements.
///
/// ```
/// # use lrcodec_reed_solomon_erasure::shards;
/// assert_eq!(shards!([1u8, 2], [3, 4]), vec![vec![1, 2], vec![3, 4]]);
/// ```
#[macro_export]
macro_rules! shards {
    ($([$($element:expr),*]),*) => {
        vec![$(vec![$($element),*]),*]
    };
}

/// Collects a list of shards into another, by move or by reference.
///
/// `into_vec`, `to_vec` and `to_mut_vec` take the type of an element, and give a `Vec`.
/// `into`, `to` and `to_mut` take the type of the list, and its `with_capacity`.
///
/// ```
/// # use lrcodec_reed_solomon_erasure::convert_2D_slices;
/// let mut shards = [[1u8, 2], [3, 4]];
/// let mutable = convert_2D_slices!(shards =>to_mut_vec &mut [u8]);
/// for shard in convert_2D_slices!(mutable =>into_vec &mut [u8]) {
///     shard[0] = 0;
/// }
/// let shared = convert_2D_slices!(shards =>to Vec<&[u8]>, Vec::with_capacity);
/// assert_eq!(shared, [[0, 2], [0, 4]]);
/// assert_eq!(shared, convert_2D_slices!(shards =>to_vec &[u8]));
/// ```
#[macro_export]
macro_rules! convert_2D_slices {
    ($shards:expr =>into_vec $element:ty) => {
        $crate::convert_2D_slices!($shards =>into Vec<$element>, Vec::with_capacity)
    };
    ($shards:expr =>to_vec $element:ty) => {
        $crate::convert_2D_slices!($shards =>to Vec<$element>, Vec::with_capacity)
    };
    ($shards:expr =>to_mut_vec $element:ty) => {
        $crate::convert_2D_slices!($shards =>to_mut Vec<$element>, Vec::with_capacity)
    };
    ($shards:expr =>to $list:ty, $with_capacity:path) => {
        $crate::convert_2D_slices!($shards.iter() =>into $list, $with_capacity)
    };
    ($shards:expr =>to_mut $list:ty, $with_capacity:path) => {
        $crate::convert_2D_slices!($shards.iter_mut() =>into $list, $with_capacity)
    };
    ($shards:expr =>into $list:ty, $with_capacity:path) => {{
        let shards = ::core::iter::IntoIterator::into_iter($shards);
        let mut list: $list = $with_capacity(shards.size_hint().0);
        for shard in shards {
            list.push(shard);
        }
        list
    }};
}
