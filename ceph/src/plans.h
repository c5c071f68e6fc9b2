// The library's plans, asked for with sets of shards.

#pragma once

#include <bitset>
#include <memory>
#include <vector>

#include "profile.h"

namespace ceph::lrcodec_plugin {

using ShardSet = std::bitset<max_chunks>;
// Null if the wanted shards cannot be had. It writes them in ascending order.
using Plan = std::shared_ptr<const lrcodec_plan>;

inline std::vector<size_t> ascending(const ShardSet &shards, size_t total) {
    std::vector<size_t> list;
    list.reserve(total);
    for (size_t shard = 0; shard < total; shard++) {
        if (shards[shard]) {
            list.push_back(shard);
        }
    }
    return list;
}

// The OSD asks for the same repair once for each 4 KiB stripe, so plans are kept.
inline Plan cached_plan(lrcodec_cache *cache, size_t total, const ShardSet &wanted,
                        const ShardSet &available) {
    const auto lost = ascending(~available, total), outputs = ascending(wanted, total);
    lrcodec_plan *plan = nullptr;
    lrcodec_cache_plan(cache, lost.data(), lost.size(), outputs.data(), outputs.size(), &plan);
    return Plan(plan, lrcodec_plan_free);
}

inline Plan cheapest_plan(const lrcodec *codec, const ShardSet &wanted, const ShardSet &available,
                          const uint32_t *costs) {
    const size_t total = lrcodec_total_shards(codec);
    const auto lost = ascending(~available, total), outputs = ascending(wanted, total);
    lrcodec_plan *plan = nullptr;
    lrcodec_plan_new_with_costs(codec, lost.data(), lost.size(), outputs.data(), outputs.size(),
                                costs, &plan);
    return Plan(plan, lrcodec_plan_free);
}

}  // namespace ceph::lrcodec_plugin
