#include "erasure_code.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <ostream>

#include "crush_rule.h"

namespace ceph::lrcodec_plugin {
namespace {

constexpr unsigned alignment = 64;

// The pointers of one call to the library.
using Buffers = std::array<uint8_t *, max_chunks>;

int number_of(int chunk) { return chunk; }

template <class Value>
int number_of(const std::pair<const int, Value> &entry) {
    return entry.first;
}

Bytes uninitialised(unsigned size) {
    Bytes bytes;
    bytes.push_back(buffer::create_aligned(size, alignment));
    return bytes;
}

// Copies the list's bytes only if they lie in several pieces.
uint8_t *contiguous(Bytes &bytes) {
    static uint8_t nothing;
    return bytes.length() ? reinterpret_cast<uint8_t *>(bytes.c_str()) : &nothing;
}

std::optional<unsigned> common_size(const Chunks &chunks) {
    const unsigned size = chunks.empty() ? 0 : chunks.begin()->second.length();
    const auto fits = [size](const auto &chunk) { return chunk.second.length() == size; };
    return std::all_of(chunks.begin(), chunks.end(), fits) ? std::optional(size) : std::nullopt;
}

int errno_of(int status) {
    return status == LRCODEC_OK ? 0 : status == LRCODEC_ERROR_ARGUMENT ? -EINVAL : -EIO;
}

template <class Body>
int reporting_to(std::ostream *messages, Body body) {
    try {
        return body();
    } catch (const std::exception &error) {
        if (messages) {
            *messages << "lrcodec: " << error.what();
        }
        return -EINVAL;
    }
}

}  // namespace

int ErasureCode::init(Profile &profile, std::ostream *messages) {
    return reporting_to(messages, [&] {
        layout_ = read_profile(profile);
        profile_ = profile;
        n_ = static_cast<unsigned>(lrcodec_total_shards(codec()));
        k_ = static_cast<unsigned>(lrcodec_data_shards(codec()));
        shard_of_chunk_.resize(n_);
        for (size_t shard = 0; shard < n_; shard++) {
            shard_of_chunk_[chunk_of(shard)] = shard;
        }
        const auto told =
            serves_partial_reads_ ? with_ascending_data(layout_) : layout_.chunk_of_piece;
        mapping_ = ChunkMapping(told.begin(), told.end());
        // Each placement group has its own cache, and meets few patterns at a time.
        lrcodec_cache *cache = nullptr;
        const int status = lrcodec_cache_new(codec(), 64, &cache);
        plans_.reset(cache, lrcodec_cache_free);
        return errno_of(status);
    });
}

int ErasureCode::create_rule(const std::string &name, CrushWrapper &crush,
                             std::ostream *messages) const {
    return reporting_to(messages,
                        [&] { return add_rule(crush, name, profile_, layout_, messages); });
}

unsigned ErasureCode::get_chunk_size(unsigned object_size) const {
    const uint64_t unit = lrcodec_unit(codec()), stripe = unit * k_;
    return static_cast<unsigned>((object_size + stripe - 1) / stripe * unit);
}

template <class Collection>
std::optional<ShardSet> ErasureCode::shards_of(const Collection &chunks) const {
    ShardSet shards;
    for (const auto &element : chunks) {
        const auto chunk = static_cast<unsigned>(number_of(element));
        if (chunk >= n_) {
            return std::nullopt;
        }
        shards.set(shard_of_chunk_[chunk]);
    }
    return shards;
}

// A recovery names chunks, a read names pieces by the mapping, and the call does not say which of
// the two it is. Where they differ, both are fetched.
std::optional<ShardSet> ErasureCode::shards_wanted(const ChunkSet &wanted) const {
    auto shards = shards_of(wanted);
    for (size_t piece = 0; shards && piece < k_; piece++) {
        const int name = static_cast<int>(mapping_[piece]), chunk = layout_.chunk_of_piece[piece];
        if (name != chunk && wanted.count(name)) {
            shards->set(shard_of_chunk_[chunk]);
        }
    }
    return shards;
}

ChunkSet ErasureCode::chunks_read(const Plan &plan) const {
    const size_t *reads = nullptr;
    const size_t count = lrcodec_plan_reads(plan.get(), &reads);
    ChunkSet chunks;
    for (size_t index = 0; index < count; index++) {
        chunks.insert(chunk_of(reads[index]));
    }
    return chunks;
}

// Peering takes the answer for the truth about the pool, so it rests on rank, never on a count.
int ErasureCode::minimum_to_decode(const ChunkSet &wanted, const ChunkSet &available,
                                   ChunkRanges *reads) {
    const auto want = shards_wanted(wanted), have = shards_of(available);
    if (!want || !have) {
        return -EINVAL;
    }
    const Plan plan = cached_plan(plans_.get(), n_, *want, *have);
    if (!plan) {
        return -EIO;
    }
    for (const int chunk : chunks_read(plan)) {
        (*reads)[chunk] = {{0, get_sub_chunk_count()}};
    }
    return 0;
}

int ErasureCode::minimum_to_decode_with_cost(const ChunkSet &wanted,
                                             const std::map<int, int> &costs, ChunkSet *reads) {
    const auto want = shards_wanted(wanted), have = shards_of(costs);
    if (!want || !have) {
        return -EINVAL;
    }
    std::vector<uint32_t> shard_costs(n_);
    for (const auto &[chunk, cost] : costs) {
        shard_costs[shard_of_chunk_[chunk]] = static_cast<uint32_t>(std::max(cost, 0));
    }
    const Plan plan = cheapest_plan(codec(), *want, *have, shard_costs.data());
    if (!plan) {
        return -EIO;
    }
    *reads = chunks_read(plan);
    return 0;
}

int ErasureCode::encode(const ChunkSet &wanted, const Bytes &object, Chunks *encoded) {
    const unsigned size = get_chunk_size(object.length());
    const uint64_t padded_size = uint64_t{size} * k_;
    if (!shards_of(wanted) || padded_size < object.length() || padded_size > UINT_MAX) {
        return -EINVAL;
    }
    Bytes padded = object;
    if (padded_size > object.length()) {
        padded.append_zero(size * k_ - object.length());
    }
    Chunks chunks;
    for (unsigned piece = 0; piece < n_; piece++) {
        Bytes &chunk = chunks[layout_.chunk_of_piece[piece]];
        if (piece < k_) {
            chunk.substr_of(padded, piece * size, size);
        } else {
            chunk = uninitialised(size);
        }
    }
    if (const int error = encode_chunks(wanted, &chunks)) {
        return error;
    }
    for (const int chunk : wanted) {
        encoded->erase(chunk);
        encoded->insert(encoded->end(), chunks.extract(chunk));
    }
    return 0;
}

int ErasureCode::encode_chunks(const ChunkSet &, Chunks *encoded) {
    const auto size = common_size(*encoded);
    if (!size || !shards_of(*encoded) || encoded->size() != n_) {
        return -EINVAL;
    }
    Buffers shards;
    for (auto &[chunk, bytes] : *encoded) {
        shards[shard_of_chunk_[chunk]] = contiguous(bytes);
    }
    return errno_of(lrcodec_encode(codec(), shards.data(), shards.data() + k_, *size));
}

int ErasureCode::decode(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded,
                        int chunk_size) {
    const auto size = common_size(chunks);
    if (!size ||
        (chunk_size > 0 && !chunks.empty() && static_cast<unsigned>(chunk_size) != *size)) {
        return -EINVAL;
    }
    Chunks result;
    for (const int chunk : wanted) {
        const auto found = chunks.find(chunk);
        result.emplace(chunk, found == chunks.end() ? uninitialised(*size) : found->second);
    }
    if (const int error = decode_chunks(wanted, chunks, &result)) {
        return error;
    }
    for (auto &[chunk, bytes] : result) {
        (*decoded)[chunk] = std::move(bytes);
    }
    return 0;
}

int ErasureCode::decode_chunks(const ChunkSet &wanted, const Chunks &chunks, Chunks *decoded) {
    const auto want = shards_of(wanted), have = shards_of(chunks);
    const auto size = common_size(chunks);
    if (!want || !have || !size) {
        return -EINVAL;
    }
    const ShardSet missing = *want & ~*have;
    if (missing.none()) {
        return 0;
    }
    const Plan plan = cached_plan(plans_.get(), n_, missing, *have);
    if (!plan) {
        return -EIO;
    }

    Buffers sources, outputs;
    size_t output_count = 0;
    for (const size_t shard : ascending(missing, n_)) {
        const auto output = decoded->find(chunk_of(shard));
        if (output == decoded->end() || output->second.length() != *size) {
            return -EINVAL;
        }
        outputs[output_count++] = contiguous(output->second);
    }
    const size_t *reads = nullptr;
    // Copies of the lists share their bytes, and may be joined up without touching the caller's.
    std::vector<Bytes> held(lrcodec_plan_reads(plan.get(), &reads));
    for (size_t index = 0; index < held.size(); index++) {
        held[index] = chunks.at(chunk_of(reads[index]));
        sources[index] = contiguous(held[index]);
    }
    return errno_of(lrcodec_plan_run(plan.get(), sources.data(), outputs.data(), *size));
}

int ErasureCode::decode_concat(const Chunks &chunks, Bytes *object) {
    ChunkSet every_piece;
    for (size_t piece = 0; piece < k_; piece++) {
        every_piece.insert(static_cast<int>(mapping_[piece]));
    }
    return decode_concat(every_piece, chunks, object);
}

int ErasureCode::decode_concat(const ChunkSet &wanted, const Chunks &chunks, Bytes *pieces) {
    if (!shards_of(wanted)) {
        return -EINVAL;
    }
    std::vector<int> order;
    for (size_t piece = 0; piece < k_; piece++) {
        if (wanted.count(static_cast<int>(mapping_[piece]))) {
            order.push_back(layout_.chunk_of_piece[piece]);
        }
    }
    Chunks data;
    if (const int error = decode(ChunkSet(order.begin(), order.end()), chunks, &data, 0)) {
        return error;
    }
    for (const int chunk : order) {
        pieces->claim_append(data.at(chunk));
    }
    return 0;
}

}  // namespace ceph::lrcodec_plugin
