// The OSD asks for the same repair once for each 4 KiB stripe, so plans are kept.

#pragma once

#include <bitset>
#include <mutex>
#include <unordered_map>

#include "profile.h"

namespace ceph::lrcodec_plugin {

using ShardSet = std::bitset<max_chunks>;
// Null if the wanted shards cannot be had.
using Plan = std::shared_ptr<const lrcodec_plan>;

inline std::vector<size_t> ascending(const ShardSet &shards, size_t total) {
    std::vector<size_t> list;
    for (size_t shard = 0; shard < total; shard++) {
        if (shards[shard]) {
            list.push_back(shard);
        }
    }
    return list;
}

// The plan writes the wanted shards in ascending order. `costs` may be null.
inline Plan make_plan(const lrcodec *codec, const ShardSet &wanted, const ShardSet &available,
                      const uint32_t *costs = nullptr) {
    const size_t n = lrcodec_total_shards(codec);
    const auto lost = ascending(~available, n), outputs = ascending(wanted, n);
    lrcodec_plan *plan = nullptr;
    const int status =
        costs ? lrcodec_plan_new_with_costs(codec, lost.data(), lost.size(), outputs.data(),
                                            outputs.size(), costs, &plan)
              : lrcodec_plan_new(codec, lost.data(), lost.size(), outputs.data(), outputs.size(),
                                 &plan);
    return status == LRCODEC_OK ? Plan(plan, lrcodec_plan_free) : nullptr;
}

// Serves one codec, and any number of threads. Refusals are kept too: peering repeats them.
class PlanCache {
public:
    Plan get(const lrcodec *codec, const ShardSet &wanted, const ShardSet &available) {
        const Key key{wanted, available};
        const std::lock_guard lock(mutex_);
        if (const auto found = plans_.find(key); found != plans_.end()) {
            return found->second;
        }
        if (plans_.size() == capacity) {
            plans_.clear();
        }
        return plans_[key] = make_plan(codec, wanted, available);
    }

private:
    // Each placement group has its own cache, and meets few patterns at a time.
    static constexpr size_t capacity = 64;

    using Key = std::pair<ShardSet, ShardSet>;

    struct Hash {
        size_t operator()(const Key &key) const {
            const std::hash<ShardSet> hash;
            return 31 * hash(key.first) + hash(key.second);
        }
    };

    std::mutex mutex_;
    std::unordered_map<Key, Plan, Hash> plans_;
};

}  // namespace ceph::lrcodec_plugin
