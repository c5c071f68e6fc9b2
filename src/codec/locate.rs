//! Finding and mending silently corrupted shards.
