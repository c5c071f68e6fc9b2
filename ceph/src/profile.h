// From an erasure-code profile to a codec and the order of its chunks.

#pragma once

#include <lrcodec.h>

#include <stdexcept>

#include "ceph16.h"

namespace ceph::lrcodec_plugin {

// Ceph numbers the shards of a placement group with a signed byte.
constexpr size_t max_chunks = 127;

// What the administrator asked for cannot be done, for the reason given.
struct Refusal : std::runtime_error {
    using std::runtime_error::runtime_error;
};

using Codec = std::shared_ptr<const lrcodec>;

// A shard is numbered as in the library; a chunk, by its position in the placement group.
struct Layout {
    Codec codec;
    std::vector<int> chunk_of_shard;
    // With crush-locality, the groups take consecutive runs of chunks, of these sizes.
    std::vector<int> group_sizes;
};

// Completes `profile` with the canonical keys and the fingerprint, so that reading it again
// changes nothing. Throws a Refusal, and leaves it alone, if it is bad.
Layout read_profile(Profile &profile);

}  // namespace ceph::lrcodec_plugin
