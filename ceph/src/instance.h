// The class that Ceph is given: ErasureCode, and for Ceph 20 the second forms of its methods.
//
// An OSD calls those only for a pool with allow_ec_optimizations. The plugin does not offer that,
// because that path takes any k chunks to be enough. So they are plain translations, for tools.

#pragma once

#include "erasure_code.h"

namespace ceph::lrcodec_plugin {

class Instance final : public ErasureCode {
public:
    using ErasureCode::ErasureCode;

#ifdef LRCODEC_SHARD_ID_FORMS
    using ErasureCode::decode, ErasureCode::decode_chunks;
    using ErasureCode::encode, ErasureCode::encode_chunks;
    using ErasureCode::minimum_to_decode, ErasureCode::minimum_to_decode_with_cost;

    plugin_flags get_supported_optimizations() const override { return 0; }
    size_t get_minimum_granularity() override { return get_chunk_size(1); }

    int minimum_to_decode(const shard_id_set &wanted, const shard_id_set &available,
                          shard_id_set &reads, shard_id_map<Ranges> *ranges) override;
    int minimum_to_decode_with_cost(const shard_id_set &wanted, const shard_id_map<int> &costs,
                                    shard_id_set *reads) override;

    int encode(const shard_id_set &wanted, const Bytes &object,
               shard_id_map<Bytes> *encoded) override;
    int decode(const shard_id_set &wanted, const shard_id_map<Bytes> &chunks,
               shard_id_map<Bytes> *decoded, int chunk_size) override;

    // Data that is absent counts as zeros, as in Ceph's own plugins.
    int encode_chunks(const shard_id_map<bufferptr> &data,
                      shard_id_map<bufferptr> &parity) override;
    int decode_chunks(const shard_id_set &wanted, shard_id_map<bufferptr> &chunks,
                      shard_id_map<bufferptr> &decoded) override;

    // These two cannot report an error. Given buffers that do not fit, they change nothing.
    void encode_delta(const bufferptr &before, const bufferptr &after, bufferptr *delta) override;
    void apply_delta(const shard_id_map<bufferptr> &deltas,
                     shard_id_map<bufferptr> &parity) override;

private:
    int encode_some(const shard_id_map<bufferptr> &data, Chunks parity);
#endif
};

}  // namespace ceph::lrcodec_plugin
