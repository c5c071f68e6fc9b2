// Ceph's erasure-code interface, on the C API. Methods return 0 or a negative errno: EIO if the
// chunks at hand do not determine the wanted ones, and EINVAL for a bad argument.

#pragma once

#include <optional>

#include "plans.h"

namespace ceph::lrcodec_plugin {

class ErasureCode : public ErasureCodeInterface {
public:
    // Takes whether the caller may read parts of stripes, as an OSD of Ceph 20 does.
    explicit ErasureCode(bool serves_partial_reads) : serves_partial_reads_(serves_partial_reads) {}

    int init(Profile &profile, std::ostream *messages) override;
    int create_rule(const std::string &name, CrushWrapper &crush,
                    std::ostream *messages) const override;

    const Profile &get_profile() const override { return profile_; }
    unsigned get_chunk_count() const override { return n_; }
    unsigned get_data_chunk_count() const override { return k_; }
    unsigned get_coding_chunk_count() const override { return n_ - k_; }
    int get_sub_chunk_count() override { return 1; }
    unsigned get_chunk_size(unsigned object_size) const override;
    const ChunkMapping &get_chunk_mapping() const override { return mapping_; }

    int minimum_to_decode(const ChunkSet &wanted, const ChunkSet &available,
                          ChunkRanges *reads) override;
    int minimum_to_decode_with_cost(const ChunkSet &wanted, const std::map<int, int> &costs,
                                    ChunkSet *reads) override;

    int encode(const ChunkSet &wanted, const Bytes &object, Chunks *encoded) override;
    int decode(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded,
               int chunk_size) override;
    int decode_concat(const Chunks &chunks, Bytes *object) override;
    // Overrides a method in the releases that have it. `wanted` is in terms of the mapping.
    int decode_concat(const ChunkSet &wanted, const Chunks &chunks, Bytes *pieces);

    // These two write into buffers that the caller has put in the map.
    int encode_chunks(const ChunkSet &wanted, Chunks *encoded) override;
    int decode_chunks(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded) override;

private:
    const lrcodec *codec() const { return layout_.codec.get(); }
    int chunk_of(size_t shard) const { return layout_.chunk_of_shard[shard]; }

    // Takes a set of chunks, or a map from them. Gives nothing if one is out of range.
    template <class Collection>
    std::optional<ShardSet> shards_of(const Collection &chunks) const;
    std::optional<ShardSet> shards_wanted(const ChunkSet &wanted) const;
    ChunkSet chunks_read(const Plan &plan) const;

    const bool serves_partial_reads_;
    Profile profile_;
    Layout layout_;
    // What Ceph is told of layout_.chunk_of_piece. Its partial reads cut the wrong bytes out of a
    // stripe unless the data chunks ascend, so for them an older pool whose chunks do not is
    // described as if they did. A number in this mapping then only names a piece.
    ChunkMapping mapping_;
    std::vector<size_t> shard_of_chunk_;
    unsigned n_ = 0, k_ = 0;
    std::shared_ptr<lrcodec_cache> plans_;
};

}  // namespace ceph::lrcodec_plugin
