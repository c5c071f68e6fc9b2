// The little of Ceph 16's internal interface that a plugin needs, for a build without its source.
// Ceph's own programs define the symbols.
//
// tests/declarations.cc checks all of this against the headers of 18, which has the same interface,
// and check-abi compares the order of the virtual methods with the installed Ceph.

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

enum code_environment_t { CODE_ENVIRONMENT_DAEMON = 1 };
extern "C" code_environment_t g_code_env;

// Only ever used by reference, so its members do not matter.
class CrushWrapper {
public:
    int add_simple_rule(std::string name, std::string root, std::string failure_domain,
                        std::string device_class, std::string mode, int pool_type, std::ostream *);
    void encode(::ceph::bufferlist &, uint64_t features) const;
    void decode(::ceph::bufferlist::const_iterator &);
};

namespace ceph {

using bufferlist = ::ceph::buffer::list;
using ErasureCodeProfile = std::map<std::string, std::string>;

class ErasureCodeInterface {
public:
    virtual ~ErasureCodeInterface() = default;
    virtual int init(ErasureCodeProfile &, std::ostream *) = 0;
    virtual const ErasureCodeProfile &get_profile() const = 0;
    virtual int create_rule(const std::string &, CrushWrapper &, std::ostream *) const = 0;
    virtual unsigned get_chunk_count() const = 0;
    virtual unsigned get_data_chunk_count() const = 0;
    virtual unsigned get_coding_chunk_count() const = 0;
    virtual int get_sub_chunk_count() = 0;
    virtual unsigned get_chunk_size(unsigned) const = 0;
    virtual int minimum_to_decode(const std::set<int> &, const std::set<int> &,
                                  std::map<int, std::vector<std::pair<int, int>>> *) = 0;
    virtual int minimum_to_decode_with_cost(const std::set<int> &, const std::map<int, int> &,
                                            std::set<int> *) = 0;
    virtual int encode(const std::set<int> &, const bufferlist &, std::map<int, bufferlist> *) = 0;
    virtual int encode_chunks(const std::set<int> &, std::map<int, bufferlist> *) = 0;
    virtual int decode(const std::set<int> &, const std::map<int, bufferlist> &,
                       std::map<int, bufferlist> *, int) = 0;
    virtual int decode_chunks(const std::set<int> &, const std::map<int, bufferlist> &,
                              std::map<int, bufferlist> *) = 0;
    virtual const std::vector<int> &get_chunk_mapping() const = 0;
    virtual int decode_concat(const std::map<int, bufferlist> &, bufferlist *) = 0;
};

class ErasureCodePlugin {
public:
    virtual ~ErasureCodePlugin() = default;
    virtual int factory(const std::string &, ErasureCodeProfile &,
                        std::shared_ptr<ErasureCodeInterface> *, std::ostream *) = 0;

    // The registry keeps the result of dlopen here.
    void *library = nullptr;
};

class ErasureCodePluginRegistry {
public:
    static ErasureCodePluginRegistry singleton;
    int add(const std::string &, ErasureCodePlugin *);
};

}  // namespace ceph
