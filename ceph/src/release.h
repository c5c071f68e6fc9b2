// What differs between releases of Ceph. Each difference is found from the headers, not from a
// version number, so that a release which lies between those we have seen builds too.

#pragma once

#if __has_include("erasure-code/ErasureCodePlugin.h")
#include "common/code_environment.h"
#include "crush/CrushWrapper.h"
#include "erasure-code/ErasureCodePlugin.h"
#else
#include "ceph16.h"
#endif

// Ceph 20 has a second form of most methods, on containers of its own. See instance.h.
#if __has_include("common/mini_flat_map.h")
#define LRCODEC_SHARD_ID_FORMS
#endif

#include <type_traits>
#include <utility>

namespace ceph::lrcodec_plugin {

using Bytes = bufferlist;
using Profile = ErasureCodeProfile;
using ChunkSet = std::set<int>;
using Chunks = std::map<int, Bytes>;
// Runs of sub-chunks, as (first, count).
using Ranges = std::vector<std::pair<int, int>>;
using ChunkRanges = std::map<int, Ranges>;

// Its elements are ints up to 18, and single bytes in 20.
using ChunkMapping =
    std::decay_t<decltype(std::declval<ErasureCodeInterface>().get_chunk_mapping())>;

// Whether an OSD may ask for only some of a stripe's data chunks. It does in 20.
template <class Interface, class = void>
constexpr bool has_partial_reads = false;

template <class Interface>
constexpr bool has_partial_reads<
    Interface,
    decltype(void(static_cast<int (Interface::*)(const ChunkSet &, const Chunks &, Bytes *)>(
        &Interface::decode_concat)))> = true;

// Whether CRUSH has rules that put several chunks in one failure domain. It does in 20.
template <class Crush, class = void>
constexpr bool has_multi_osd_rules = false;

template <class Crush>
constexpr bool has_multi_osd_rules<
    Crush, decltype(void(&Crush::add_indep_multi_osd_per_failure_domain_rule))> = true;

}  // namespace ceph::lrcodec_plugin
