#include "profile.h"

#include <algorithm>
#include <charconv>
#include <iomanip>
#include <sstream>

namespace ceph::lrcodec_plugin {
namespace {

const std::string domains_key = "crush-num-failure-domains";
const std::string osds_per_domain_key = "crush-osds-per-failure-domain";

// Every other key belongs to the spec, whose parser refuses what it does not know.
bool is_outside_spec(const std::string &key) {
    static const std::set<std::string> keys = {
        "plugin",         "directory",  "stripe_unit",        "fingerprint",
        "chunk-order",    "crush-root", "crush-device-class", "crush-failure-domain",
        "crush-locality", domains_key,  osds_per_domain_key,
    };
    if (!keys.count(key) && key.rfind("crush-", 0) == 0) {
        throw Refusal(key + " is not supported: give the pool a CRUSH rule of your own");
    }
    return keys.count(key) != 0;
}

// Returns null if the library refuses.
Codec try_codec(const Profile &keys, const std::set<std::string> &left_out) {
    const auto family = keys.find("family");
    std::string spec = family == keys.end() ? "lrc" : family->second;
    char separator = ':';
    for (const auto &[key, value] : keys) {
        if (key != "family" && !left_out.count(key)) {
            spec += std::exchange(separator, ',') + key + '=' + value;
        }
    }
    lrcodec *codec = nullptr;
    return lrcodec_new(spec.c_str(), &codec) == LRCODEC_OK ? Codec(codec, lrcodec_free) : nullptr;
}

// Ceph's tools read k and m from every profile, as the numbers of data and coding chunks.
Profile chunk_counts(const lrcodec *codec) {
    const size_t k = lrcodec_data_shards(codec);
    return {{"k", std::to_string(k)}, {"m", std::to_string(lrcodec_total_shards(codec) - k)}};
}

// A family that lacks the key k or m accepts it all the same, if it has the right value.
Codec codec_of(const Profile &keys) {
    if (Codec codec = try_codec(keys, {})) {
        return codec;
    }
    const std::string cause = lrcodec_error_message();
    for (const auto &left_out : {std::set<std::string>{"m"}, {"k"}, {std::string("k"), "m"}}) {
        Codec codec = try_codec(keys, left_out);
        if (!codec) {
            continue;
        }
        for (const auto &[key, count] : chunk_counts(codec.get())) {
            if (left_out.count(key) && keys.count(key) && keys.at(key) != count) {
                throw Refusal(key + '=' + keys.at(key) + " does not fit " +
                              lrcodec_spec(codec.get()) + ", which has " + key + '=' + count);
            }
        }
        return codec;
    }
    throw Refusal(cause);
}

Profile canonical_keys(const lrcodec *codec) {
    Profile keys = chunk_counts(codec);
    std::istringstream spec(lrcodec_spec(codec));
    std::getline(spec, keys["family"], ':');
    for (std::string key; std::getline(spec, key, '=');) {
        std::getline(spec, keys[key], ',');
    }
    return keys;
}

std::string fingerprint(const lrcodec *codec) {
    std::ostringstream text;
    text << std::hex << std::setfill('0') << std::setw(16) << lrcodec_fingerprint(codec);
    return text.str();
}

// Larger groups first, then by their lowest shard. Pools depend on this order for ever.
std::vector<std::vector<size_t>> ordered_groups(const lrcodec *codec) {
    std::vector<std::vector<size_t>> groups;
    for (size_t index = 0; index < lrcodec_group_count(codec); index++) {
        const size_t *shards = nullptr;
        size_t count = 0;
        if (lrcodec_group(codec, index, &shards, &count) != LRCODEC_OK) {
            throw Refusal(lrcodec_error_message());
        }
        groups.emplace_back(shards, shards + count);
    }
    if (groups.empty()) {
        throw Refusal("crush-locality needs a code with local groups");
    }
    std::sort(groups.begin(), groups.end(), [](const auto &a, const auto &b) {
        return a.size() != b.size() ? a.size() > b.size() : a < b;
    });
    return groups;
}

// CRUSH fills one bucket after another, so a group that shares one must be a run of chunks.
Layout arrange(Codec codec, bool by_group) {
    constexpr int unplaced = -1;
    Layout layout{codec, std::vector<int>(lrcodec_total_shards(codec.get()), unplaced), {}, {}};
    int next = 0;
    if (by_group) {
        for (const auto &group : ordered_groups(codec.get())) {
            for (const size_t shard : group) {
                if (std::exchange(layout.chunk_of_shard[shard], next++) != unplaced) {
                    throw Refusal("crush-locality needs a code whose groups do not overlap");
                }
            }
            layout.group_sizes.push_back(static_cast<int>(group.size()));
        }
    }
    for (int &chunk : layout.chunk_of_shard) {
        if (chunk == unplaced) {
            chunk = next++;
        }
    }
    layout.chunk_of_piece = layout.chunk_of_shard;
    return layout;
}

// Lists the piece at each position, with dots, since Ceph's tools split profiles at commas.
std::string chunk_order(const Layout &layout) {
    const auto &chunks = layout.chunk_of_piece;
    if (std::is_sorted(chunks.begin(), chunks.end())) {
        return "plain";
    }
    std::string order;
    for (int chunk = 0; chunk < static_cast<int>(chunks.size()); chunk++) {
        const auto piece = std::find(chunks.begin(), chunks.end(), chunk) - chunks.begin();
        order += (chunk ? "." : "") + std::to_string(piece);
    }
    return order;
}

void record(Profile &profile, const std::string &key, const std::string &actual) {
    const std::string &recorded = profile.emplace(key, actual).first->second;
    if (recorded != actual) {
        throw Refusal(key + " mismatch: the profile records " + recorded + ", but its keys give " +
                      actual + ", so chunks written under it would be misread");
    }
}

// Only on request: the same keys without one have named the other order, and chunks written in
// that order must never be read in this one.
void make_data_ascend_if_asked(Profile &profile, Layout &layout) {
    Layout ascending = layout;
    ascending.chunk_of_piece = with_ascending_data(layout);
    const std::string order = chunk_order(ascending);
    const auto asked = profile.find("chunk-order");
    if (asked != profile.end() && (asked->second == "ascending" || asked->second == order)) {
        asked->second = order;
        layout = std::move(ascending);
    }
}

void set_if_empty(std::string &value, const char *fallback) {
    if (value.empty()) {
        value = fallback;
    }
}

int count_at(const Profile &profile, const std::string &key) {
    const auto found = profile.find(key);
    if (found == profile.end() || found->second.empty()) {
        return 0;
    }
    const std::string &text = found->second;
    unsigned count = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
    if (error != std::errc() || end != text.data() + text.size() || count > max_chunks) {
        throw Refusal(key + '=' + text + " is not a number from 0 to " +
                      std::to_string(max_chunks));
    }
    return static_cast<int>(count);
}

void require_possible_spread(const Profile &profile, int chunks) {
    const auto [domains, osds_per_domain] = spread_of(profile);
    if (osds_per_domain > 1 && !has_multi_osd_rules<CrushWrapper>) {
        throw Refusal(osds_per_domain_key +
                      " needs a newer Ceph: give the pool a rule of your own");
    }
    if (domains == 0 && osds_per_domain <= 1) {
        return;
    }
    if (profile.count("crush-locality")) {
        throw Refusal("crush-locality cannot be combined with " + domains_key + " or " +
                      osds_per_domain_key);
    }
    if (const int places = domains * std::max(osds_per_domain, 1); places < chunks) {
        throw Refusal(domains_key + " and " + osds_per_domain_key + " give " +
                      std::to_string(places) + " places for " + std::to_string(chunks) + " chunks");
    }
}

void require_mds_matrix(const Profile &profile) {
    const auto matrix = profile.find("matrix");
    if (matrix == profile.end() || matrix->second != "isal-vandermonde") {
        return;
    }
    // Local groups are added to the matrix, and would hide its distance.
    const std::string &k = profile.at("k"), &m = profile.at("m");
    const Codec bare = codec_of({{"family", "rs"}, {"k", k}, {"m", m}, *matrix});
    if (lrcodec_distance(bare.get()) <= std::stoul(m)) {
        throw Refusal("matrix=isal-vandermonde is not MDS with k=" + k + " and m=" + m +
                      ": some losses of " + m + " chunks are fatal. Use matrix=isal-cauchy");
    }
}

}  // namespace

Spread spread_of(const Profile &profile) {
    return {count_at(profile, domains_key), count_at(profile, osds_per_domain_key)};
}

std::vector<int> with_ascending_data(const Layout &layout) {
    std::vector<int> chunks = layout.chunk_of_piece;
    std::sort(chunks.begin(), chunks.begin() + lrcodec_data_shards(layout.codec.get()));
    return chunks;
}

void require_fit_for_new_pools(const Profile &profile, const Layout &layout) {
    if (layout.chunk_of_piece != with_ascending_data(layout)) {
        throw Refusal(
            "with crush-locality this code's data chunks do not ascend, as Ceph 20 assumes that "
            "they do: for a new pool, set a profile with chunk-order=ascending");
    }
    require_mds_matrix(profile);
    require_possible_spread(profile, static_cast<int>(layout.chunk_of_shard.size()));
}

Layout read_profile(Profile &profile) {
    Profile completed, spec_keys;
    for (const auto &entry : profile) {
        (is_outside_spec(entry.first) ? completed : spec_keys).insert(entry);
    }
    const Codec codec = codec_of(spec_keys);
    if (const size_t n = lrcodec_total_shards(codec.get()); n > max_chunks) {
        throw Refusal("this code has " + std::to_string(n) +
                      " shards, but a Ceph pool holds at most " + std::to_string(max_chunks));
    }
    completed.merge(canonical_keys(codec.get()));
    // The monitor adds both before it stores a profile.
    const bool is_stored = profile.count("fingerprint") && profile.count("chunk-order");
    completed.merge(Profile{{"crush-failure-domain", "host"}, {"crush-device-class", ""}});
    set_if_empty(completed["crush-root"], "default");
    if (!is_stored) {  // in a stored profile, an empty one means osd
        set_if_empty(completed["crush-failure-domain"], "host");
    }

    Layout layout = arrange(codec, completed.count("crush-locality") != 0);
    make_data_ascend_if_asked(completed, layout);
    record(completed, "fingerprint", fingerprint(codec.get()));
    record(completed, "chunk-order", chunk_order(layout));
    // An OSD aborts if a profile in use is refused.
    if (!is_stored) {
        require_fit_for_new_pools(completed, layout);
    }
    profile = std::move(completed);
    return layout;
}

}  // namespace ceph::lrcodec_plugin
