#include "instance.h"

#ifdef LRCODEC_SHARD_ID_FORMS

namespace ceph::lrcodec_plugin {
namespace {

ChunkSet numbered(const shard_id_set &ids) {
    ChunkSet chunks;
    for (const shard_id_t id : ids) {
        chunks.insert(static_cast<int>(id));
    }
    return chunks;
}

template <class Value>
std::map<int, Value> numbered(const shard_id_map<Value> &by_id) {
    std::map<int, Value> by_number;
    for (const auto &[id, value] : by_id) {
        by_number.emplace(static_cast<int>(id), value);
    }
    return by_number;
}

// The lists share their bytes with the pointers.
Chunks numbered(const shard_id_map<bufferptr> &pointers) {
    Chunks chunks;
    for (const auto &[id, pointer] : pointers) {
        chunks[static_cast<int>(id)].push_back(pointer);
    }
    return chunks;
}

// Ceph's map aborts on a key beyond its capacity.
template <class Value>
int hand_over(std::map<int, Value> &by_number, shard_id_map<Value> &by_id) {
    if (!by_number.empty() && static_cast<size_t>(by_number.rbegin()->first) >= by_id.max_size()) {
        return -EINVAL;
    }
    for (auto &[number, value] : by_number) {
        by_id[shard_id_t(number)] = std::move(value);
    }
    return 0;
}

void add(const char *left, const char *right, bufferptr &sum) {
    std::transform(left, left + sum.length(), right, sum.c_str(), std::bit_xor<>());
}

}  // namespace

int Instance::minimum_to_decode(const shard_id_set &wanted, const shard_id_set &available,
                                shard_id_set &reads, shard_id_map<Ranges> *ranges) {
    ChunkRanges found;
    if (const int error = minimum_to_decode(numbered(wanted), numbered(available), &found)) {
        return error;
    }
    for (const auto &entry : found) {
        reads.insert(shard_id_t(entry.first));
    }
    return ranges ? hand_over(found, *ranges) : 0;
}

int Instance::minimum_to_decode_with_cost(const shard_id_set &wanted,
                                          const shard_id_map<int> &costs, shard_id_set *reads) {
    ChunkSet found;
    const int error = minimum_to_decode_with_cost(numbered(wanted), numbered(costs), &found);
    for (const int chunk : found) {
        reads->insert(shard_id_t(chunk));
    }
    return error;
}

int Instance::encode(const shard_id_set &wanted, const Bytes &object,
                     shard_id_map<Bytes> *encoded) {
    Chunks chunks;
    const int error = encode(numbered(wanted), object, &chunks);
    return error ? error : hand_over(chunks, *encoded);
}

int Instance::decode(const shard_id_set &wanted, const shard_id_map<Bytes> &chunks,
                     shard_id_map<Bytes> *decoded, int chunk_size) {
    Chunks found;
    const int error = decode(numbered(wanted), numbered(chunks), &found, chunk_size);
    return error ? error : hand_over(found, *decoded);
}

// Reads only the data chunks of `data`. Fills in the rest of the stripe with zeros and scratch.
int Instance::encode_some(const shard_id_map<bufferptr> &data, Chunks parity) {
    if (parity.empty()) {
        return 0;
    }
    const unsigned size = parity.begin()->second.length();
    Chunks given = numbered(data), stripe = std::move(parity);
    for (size_t piece = 0; piece < get_chunk_count(); piece++) {
        const int chunk = static_cast<int>(get_chunk_mapping()[piece]);
        if (piece < get_data_chunk_count()) {
            if (stripe.count(chunk)) {
                return -EINVAL;
            }
            stripe.insert(given.extract(chunk));
        }
        if (!stripe.count(chunk)) {
            stripe[chunk].append_zero(size);
        }
    }
    return encode_chunks(ChunkSet(), &stripe);
}

int Instance::encode_chunks(const shard_id_map<bufferptr> &data, shard_id_map<bufferptr> &parity) {
    return encode_some(data, numbered(parity));
}

int Instance::decode_chunks(const shard_id_set &wanted, shard_id_map<bufferptr> &chunks,
                            shard_id_map<bufferptr> &decoded) {
    Chunks outputs = numbered(decoded);
    return decode_chunks(numbered(wanted), numbered(chunks), &outputs);
}

void Instance::encode_delta(const bufferptr &before, const bufferptr &after, bufferptr *delta) {
    if (delta->length() && before.length() == delta->length() &&
        after.length() == delta->length()) {
        add(before.c_str(), after.c_str(), *delta);
    }
}

// The code is linear, so the parities change by the parities of the deltas.
void Instance::apply_delta(const shard_id_map<bufferptr> &deltas, shard_id_map<bufferptr> &parity) {
    Chunks changes;
    for (const auto &[id, bytes] : parity) {
        changes[static_cast<int>(id)].push_back(buffer::create(bytes.length()));
    }
    if (encode_some(deltas, changes) != 0) {
        return;
    }
    for (auto &&[id, bytes] : parity) {
        if (bytes.length()) {
            add(bytes.c_str(), changes.at(static_cast<int>(id)).c_str(), bytes);
        }
    }
}

}  // namespace ceph::lrcodec_plugin

#endif
