// The little of Ceph 16's internal interface that a plugin needs. Debian ships no header for it.
//
// The order of the virtual methods is the ABI, and no compiler can check it: ceph/check-abi
// compares it with the installed Ceph. Ceph's own programs define the other symbols.

#pragma once

#include <rados/buffer.h>

#include <cstdint>
#include <iosfwd>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

// Only ever used by reference, so its members do not matter.
class CrushWrapper {
public:
    int add_simple_rule(std::string name, std::string root, std::string failure_domain,
                        std::string device_class, std::string mode, int pool_type, std::ostream *);
    void encode(ceph::bufferlist &, uint64_t features) const;
    void decode(ceph::bufferlist::const_iterator &);
};

namespace ceph {

// These short names are ours.
using Bytes = ceph::bufferlist;
using Profile = std::map<std::string, std::string>;
using ChunkSet = std::set<int>;
using Chunks = std::map<int, Bytes>;
// For each chunk, runs of sub-chunks as (first, count).
using ChunkRanges = std::map<int, std::vector<std::pair<int, int>>>;

class ErasureCodeInterface {
public:
    virtual ~ErasureCodeInterface() = default;
    virtual int init(Profile &, std::ostream *) = 0;
    virtual const Profile &get_profile() const = 0;
    virtual int create_rule(const std::string &, CrushWrapper &, std::ostream *) const = 0;
    virtual unsigned get_chunk_count() const = 0;
    virtual unsigned get_data_chunk_count() const = 0;
    virtual unsigned get_coding_chunk_count() const = 0;
    virtual int get_sub_chunk_count() = 0;
    virtual unsigned get_chunk_size(unsigned) const = 0;
    virtual int minimum_to_decode(const ChunkSet &, const ChunkSet &, ChunkRanges *) = 0;
    virtual int minimum_to_decode_with_cost(const ChunkSet &, const std::map<int, int> &,
                                            ChunkSet *) = 0;
    virtual int encode(const ChunkSet &, const Bytes &, Chunks *) = 0;
    virtual int encode_chunks(const ChunkSet &, Chunks *) = 0;
    virtual int decode(const ChunkSet &, const Chunks &, Chunks *, int) = 0;
    virtual int decode_chunks(const ChunkSet &, const Chunks &, Chunks *) = 0;
    virtual const std::vector<int> &get_chunk_mapping() const = 0;
    virtual int decode_concat(const Chunks &, Bytes *) = 0;
};

class ErasureCodePlugin {
public:
    virtual ~ErasureCodePlugin() = default;
    virtual int factory(const std::string &, Profile &, std::shared_ptr<ErasureCodeInterface> *,
                        std::ostream *) = 0;

    // The registry keeps the result of dlopen here.
    void *library = nullptr;
};

class ErasureCodePluginRegistry {
public:
    static ErasureCodePluginRegistry singleton;
    int add(const std::string &, ErasureCodePlugin *);
};

}  // namespace ceph
