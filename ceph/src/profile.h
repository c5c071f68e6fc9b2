// From an erasure-code profile to a codec and the order of its chunks.

#pragma once

#include <lrcodec.h>

#include <stdexcept>

#include "release.h"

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
    // Where each of a stripe's k pieces goes, and then each parity. It differs from the above only
    // in the order of the first k, and a code does not care which data shard holds which piece.
    std::vector<int> chunk_of_piece;
    // With crush-locality, the groups take consecutive runs of chunks, of these sizes.
    std::vector<int> group_sizes;
};

// From crush-num-failure-domains and crush-osds-per-failure-domain. Zero if absent.
struct Spread {
    int domains, osds_per_domain;
};

// Completes `profile` with the canonical keys and the fingerprint, so that reading it again
// changes nothing. Throws a Refusal, and leaves it alone, if it is bad.
Layout read_profile(Profile &profile);

// These two take a completed profile.
Spread spread_of(const Profile &profile);
// Throws a Refusal for what only pools that exist may keep.
void require_fit_for_new_pools(const Profile &profile, const Layout &layout);

// The layout's chunk_of_piece, with the first k in ascending order.
std::vector<int> with_ascending_data(const Layout &layout);

}  // namespace ceph::lrcodec_plugin
