// Ceph's erasure-code interface, on the C API. Methods return 0 or a negative errno: EIO if the
// chunks at hand do not determine the wanted ones, and EINVAL for a bad argument.

#pragma once

#include <optional>

#include "plan_cache.h"

namespace ceph::lrcodec_plugin {

class ErasureCode final : public ErasureCodeInterface {
public:
    int init(Profile &profile, std::ostream *messages) override;
    int create_rule(const std::string &name, CrushWrapper &crush,
                    std::ostream *messages) const override;

    const Profile &get_profile() const override { return profile_; }
    unsigned get_chunk_count() const override { return n_; }
    unsigned get_data_chunk_count() const override { return k_; }
    unsigned get_coding_chunk_count() const override { return n_ - k_; }
    int get_sub_chunk_count() override { return 1; }
    unsigned get_chunk_size(unsigned object_size) const override;
    const std::vector<int> &get_chunk_mapping() const override { return layout_.chunk_of_shard; }

    int minimum_to_decode(const ChunkSet &wanted, const ChunkSet &available,
                          ChunkRanges *reads) override;
    int minimum_to_decode_with_cost(const ChunkSet &wanted, const std::map<int, int> &costs,
                                    ChunkSet *reads) override;

    int encode(const ChunkSet &wanted, const Bytes &object, Chunks *encoded) override;
    int decode(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded,
               int chunk_size) override;
    int decode_concat(const Chunks &chunks, Bytes *object) override;

    // These two write into buffers that the caller has put in the map.
    int encode_chunks(const ChunkSet &wanted, Chunks *encoded) override;
    int decode_chunks(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded) override;

private:
    const lrcodec *codec() const { return layout_.codec.get(); }
    int chunk_of(size_t shard) const { return layout_.chunk_of_shard[shard]; }

    // Takes a set of chunks, or a map from them. Gives nothing if one is out of range.
    template <class Collection>
    std::optional<ShardSet> shards_of(const Collection &chunks) const;
    ChunkSet chunks_read(const Plan &plan) const;

    Profile profile_;
    Layout layout_;
    std::vector<size_t> shard_of_chunk_;
    unsigned n_ = 0, k_ = 0;
    std::unique_ptr<PlanCache> plans_;
};

}  // namespace ceph::lrcodec_plugin
