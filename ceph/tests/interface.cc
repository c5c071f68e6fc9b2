// Calls the methods as an OSD does, and those that Ceph's tools never reach. Takes frozen.tsv.

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>
#include <thread>

#include "../src/instance.h"

#define EXPECT(condition)                                                              \
    do {                                                                               \
        if (!(condition)) {                                                            \
            std::cerr << __FILE__ << ':' << __LINE__ << ": expected " #condition "\n"; \
            std::exit(EXIT_FAILURE);                                                   \
        }                                                                              \
    } while (0)

using namespace ceph;
using namespace ceph::lrcodec_plugin;

namespace {

// In pieces that do not line up with chunks, as from the network.
Bytes fragmented(const std::string &text) {
    Bytes bytes;
    for (size_t start = 0; start < text.size(); start += 61) {
        const std::string piece = text.substr(start, 61);
        bytes.push_back(buffer::copy(piece.data(), static_cast<unsigned>(piece.size())));
    }
    return bytes;
}

ChunkSet keys_of(const ChunkRanges &ranges) {
    ChunkSet chunks;
    for (const auto &entry : ranges) {
        chunks.insert(entry.first);
    }
    return chunks;
}

struct Stripe {
    Instance code;
    std::string object;
    ChunkSet all;
    Chunks chunks;

    Stripe(Profile profile, size_t size, bool serves_partial_reads = false)
        : code(serves_partial_reads) {
        EXPECT(code.init(profile, &std::cerr) == 0);
        std::minstd_rand random;
        std::generate_n(std::back_inserter(object), size, random);
        for (unsigned chunk = 0; chunk < code.get_chunk_count(); chunk++) {
            all.insert(static_cast<int>(chunk));
        }
        EXPECT(code.encode(all, fragmented(object), &chunks) == 0);
    }

    ChunkSet without(const ChunkSet &lost) const {
        ChunkSet rest = all;
        for (const int chunk : lost) {
            rest.erase(chunk);
        }
        return rest;
    }

    Chunks fetch(const ChunkSet &numbers) const {
        Chunks fetched;
        for (const int chunk : numbers) {
            fetched[chunk] = fragmented(chunks.at(chunk).to_str());
        }
        return fetched;
    }

    // Returns the chunks read, or none if the loss is refused.
    ChunkSet recover(const ChunkSet &lost) {
        ChunkRanges ranges, again;
        Chunks rebuilt;
        if (const int error = code.minimum_to_decode(lost, without(lost), &ranges)) {
            EXPECT(error == -EIO);
            EXPECT(code.decode(lost, fetch(without(lost)), &rebuilt, 0) == -EIO && rebuilt.empty());
            return {};
        }
        const ChunkSet reads = keys_of(ranges);
        EXPECT(code.minimum_to_decode(lost, reads, &again) == 0);
        EXPECT(code.decode(lost, fetch(reads), &rebuilt, chunks.at(0).length()) == 0);
        for (const int chunk : lost) {
            EXPECT(rebuilt.at(chunk).to_str() == chunks.at(chunk).to_str());
        }
        return reads;
    }
};

const Profile plain = {{"k", "12"}, {"groups", "2"}, {"globals", "2"}};
const Profile by_rack = {
    {"k", "12"}, {"groups", "2"}, {"globals", "2"}, {"crush-locality", "rack"}};

// Two threads share the instance, and go through far more patterns than its cache holds.
void recovery(const Profile &profile) {
    Stripe stripe(profile, 1500);
    for (const int chunk : stripe.all) {
        EXPECT(stripe.recover({chunk}).size() == 7);
    }
    const auto every_loss_of_four = [&] {
        int recovered = 0;
        for (unsigned mask = 0; mask < 1 << 16; mask++) {
            if (const std::bitset<16> bits(mask); bits.count() == 4) {
                ChunkSet lost;
                std::copy_if(stripe.all.begin(), stripe.all.end(), std::inserter(lost, lost.end()),
                             [&](int chunk) { return bits[chunk]; });
                recovered += !stripe.recover(lost).empty();
            }
        }
        EXPECT(recovered == 1680);
    };
    std::thread other(every_loss_of_four);
    every_loss_of_four();
    other.join();
}

void objects_of_any_size(Profile profile) {
    for (const size_t size : {0, 1, 11, 12, 13, 49153}) {
        Stripe stripe(profile, size);
        Bytes read;
        EXPECT(stripe.code.decode_concat(stripe.fetch(stripe.without({0, 1, 9})), &read) == 0);
        stripe.object.resize(12 * stripe.code.get_chunk_size(static_cast<unsigned>(size)));
        EXPECT(read.length() >= size && read.to_str() == stripe.object);
    }
}

void a_healthy_read_takes_only_data() {
    Stripe stripe(by_rack, 100);
    const ChunkSet data = stripe.without({7, 13, 14, 15});
    ChunkRanges reads;
    EXPECT(stripe.code.minimum_to_decode(data, stripe.all, &reads) == 0 && reads.size() == 12);
    for (const int chunk : data) {
        EXPECT((reads[chunk] == std::vector<std::pair<int, int>>{{0, 1}}));
    }
}

void costs_steer_reads() {
    Stripe stripe({{"family", "rs"}, {"k", "2"}, {"m", "3"}}, 10);
    ChunkSet reads;
    EXPECT(stripe.code.minimum_to_decode_with_cost({0}, {{1, 9}, {2, 9}, {3, 1}, {4, 1}}, &reads) ==
           0);
    EXPECT((reads == ChunkSet{3, 4}));
    EXPECT(stripe.code.minimum_to_decode_with_cost({0}, {{1, 1}}, &reads) == -EIO);
}

void bad_arguments() {
    Stripe stripe(plain, 1200);
    ErasureCode &code = stripe.code;
    Chunks survivors = stripe.fetch(stripe.without({0})), out;
    ChunkRanges ranges;
    EXPECT(code.minimum_to_decode({16}, stripe.all, &ranges) == -EINVAL);
    EXPECT(code.minimum_to_decode({0}, {-1}, &ranges) == -EINVAL);
    EXPECT(code.encode({16}, Bytes(), &out) == -EINVAL);
    EXPECT(code.encode_chunks(stripe.all, &survivors) == -EINVAL);
    EXPECT(code.decode({0}, {}, &out, 100) == -EIO);
    EXPECT(code.decode({0}, survivors, &out, 99) == -EINVAL);
    EXPECT(code.decode_chunks({0}, survivors, &out) == -EINVAL);
    survivors[5].append("x", 1);
    EXPECT(code.decode({0}, survivors, &out, 0) == -EINVAL);
    EXPECT(out.empty() && ranges.empty());
}

// The monitor reads each profile twice and stores the result, and every OSD then demands that
// reading it changes nothing.
void profile_is_stable(Profile profile) {
    Instance code(false);
    EXPECT(code.init(profile, &std::cerr) == 0 && profile == code.get_profile());
    EXPECT(profile.count("k") && profile.count("m") && profile.at("fingerprint").size() == 16);
    Profile stored = profile;
    EXPECT(code.init(stored, &std::cerr) == 0 && stored == profile);
}

Profile parsed(const std::string &text) {
    Profile profile;
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        profile[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
    }
    return profile;
}

// Ceph 20 asks for a run of pieces, which may wrap around the stripe, by the mapping. It then finds
// the start of the run by counting in the order of the mapping's numbers.
void every_partial_read(const Profile &profile) {
    const size_t k = Stripe(profile, 0).code.get_data_chunk_count();
    Stripe stripe(profile, 4 * k, true);
    const size_t size = stripe.chunks.at(0).length();
    stripe.object.resize(k * size);
    const ChunkMapping &mapping = stripe.code.get_chunk_mapping();
    for (size_t start = 0; start < k; start++) {
        ChunkSet wanted;
        std::string expected;
        for (size_t piece = start; piece < start + k; piece++) {
            wanted.insert(static_cast<int>(mapping[piece % k]));
            expected += stripe.object.substr(piece % k * size, size);
            const auto is_before_start = [&](int name) {
                return std::count(mapping.begin(), mapping.begin() + start,
                                  ChunkMapping::value_type(name));
            };
            const size_t skipped = std::distance(
                wanted.begin(), std::find_if_not(wanted.begin(), wanted.end(), is_before_start));

            const int victim = static_cast<int>((start + piece) % stripe.all.size());
            for (const ChunkSet &lost : {ChunkSet(), ChunkSet{victim}}) {
                ChunkRanges ranges;
                EXPECT(stripe.code.minimum_to_decode(wanted, stripe.without(lost), &ranges) == 0);
                Bytes read;
                EXPECT(stripe.code.decode_concat(wanted, stripe.fetch(keys_of(ranges)), &read) ==
                       0);
                const std::string two_stripes = read.to_str() + read.to_str();
                EXPECT(two_stripes.substr(skipped * size, expected.size()) == expected);
            }
        }
    }
    for (const int chunk : stripe.all) {
        EXPECT(!stripe.recover({chunk}).empty());
    }
}

// Each stored profile opens unchanged and gives the same chunks, which then read back.
void stored_pools(const char *path) {
    std::ifstream file(path);
    int count = 0;
    for (std::string line; std::getline(file, line);) {
        if (line[0] == '#') {
            continue;
        }
        const Profile stored = parsed(line.substr(0, line.find('\t')));
        const size_t k = Stripe(stored, 0).code.get_data_chunk_count();
        for (const bool serves_partial_reads : {false, true}) {
            Stripe stripe(stored, 4 * k - 1, serves_partial_reads);
            EXPECT(stripe.code.get_profile() == stored);
            std::istringstream checksums(line.substr(line.find('\t')));
            for (const auto &entry : stripe.chunks) {
                uint32_t checksum = 0;
                EXPECT(checksums >> std::hex >> checksum && entry.second.crc32c(0) == checksum);
            }
            Bytes read;
            EXPECT(stripe.code.decode_concat(stripe.fetch(stripe.without({0})), &read) == 0);
            EXPECT(read.to_str().substr(0, stripe.object.size()) == stripe.object);
        }
        every_partial_read(stored);
        count++;
    }
    EXPECT(count >= 40);
}

void refused(const std::string &keys, const std::string &cause) {
    Profile profile = parsed(keys);
    std::ostringstream message;
    EXPECT(Instance(false).init(profile, &message) == -EINVAL && profile == parsed(keys));
    EXPECT(message.str().find(cause) != std::string::npos);
}

Profile completed(const std::string &keys) { return Stripe(parsed(keys), 0).code.get_profile(); }

void data_chunks_of_new_pools_ascend() {
    const std::string keys = "family=gao-yang-a n=14 k=9 r=4 crush-locality=rack";
    refused(keys, "chunk-order=ascending");
    const Profile profile = completed(keys + " chunk-order=ascending");
    profile_is_stable(profile);
    every_partial_read(profile);
    Stripe stripe(profile, 100, true);
    EXPECT(stripe.code.get_chunk_mapping() == Stripe(profile, 0).code.get_chunk_mapping());
    EXPECT((stripe.recover({0}) == ChunkSet{1, 2, 3, 4}));
    EXPECT(completed("k=4 groups=2 globals=2 chunk-order=ascending").at("chunk-order") == "plain");
}

void weak_matrices_are_refused() {
    const std::string family = "family=rs matrix=isal-vandermonde ";
    for (const char *shape : {"k=6 m=5", "k=22 m=4", "k=6 m=5 groups=2"}) {
        refused(family + shape, "not MDS");
    }
    for (const char *shape : {"k=5 m=5", "k=21 m=4", "k=40 m=3", "k=12 m=4 groups=2"}) {
        profile_is_stable(parsed(family + shape));
    }
}

void crush_keys() {
    const std::string code = "k=12 groups=2 globals=2 ";
    const Profile defaults = completed(code + "crush-root= crush-failure-domain=");
    EXPECT(defaults.at("crush-root") == "default" && defaults.at("crush-failure-domain") == "host");
    // As in every profile of Ceph 20's own plugins.
    profile_is_stable(parsed(code + "crush-num-failure-domains=0 crush-osds-per-failure-domain=0"));
    refused(code + "crush-steps=[]", "crush-steps is not supported");
    refused(code + "crush-num-failure-domains=15", "15 places for 16 chunks");
    refused(code + "crush-num-failure-domains=-1", "crush-num-failure-domains=-1 is not a number");
    refused(code + "crush-num-failure-domains=16 crush-locality=rack", "cannot be combined");
    refused(code + "crush-osds-per-failure-domain=4", "crush-osds-per-failure-domain");
}

#ifdef LRCODEC_SHARD_ID_FORMS
shard_id_set ids(const ChunkSet &chunks) {
    shard_id_set set;
    for (const int chunk : chunks) {
        set.insert(shard_id_t(chunk));
    }
    return set;
}

// Copies, so that writing to them leaves the stripe alone.
shard_id_map<bufferptr> pointers(const Stripe &stripe, const ChunkSet &chunks) {
    shard_id_map<bufferptr> map(stripe.all.size());
    for (const int chunk : chunks) {
        const std::string text = stripe.chunks.at(chunk).to_str();
        map[shard_id_t(chunk)] = bufferptr(text.data(), static_cast<unsigned>(text.size()));
    }
    return map;
}

bool holds(const shard_id_map<bufferptr> &map, const Stripe &stripe) {
    bool equal = !map.empty();
    for (const auto &[id, bytes] : map) {
        equal &= std::string(bytes.c_str(), bytes.length()) ==
                 stripe.chunks.at(static_cast<int>(id)).to_str();
    }
    return equal;
}

void shard_id_forms() {
    Stripe stripe(by_rack, 1200), changed(by_rack, 1190);
    Instance &code = stripe.code;
    const ChunkSet parities = {7, 13, 14, 15}, group = {1, 2, 3, 4, 5, 6, 7};
    const shard_id_t first(0), last_data(12);
    EXPECT(code.get_supported_optimizations() == 0 && code.get_minimum_granularity() == 1);

    shard_id_set reads, cheap;
    shard_id_map<Ranges> ranges(16), too_few(2);
    EXPECT(code.minimum_to_decode(ids({0}), ids(stripe.without({0})), reads, &ranges) == 0);
    EXPECT(reads == ids(group) && ranges.size() == 7);
    EXPECT(code.minimum_to_decode(ids({0}), ids(group), reads, nullptr) == 0);
    EXPECT(code.minimum_to_decode(ids({0}), ids(group), reads, &too_few) == -EINVAL);
    EXPECT(code.minimum_to_decode(ids({0}), ids({1}), reads, nullptr) == -EIO);
    shard_id_map<int> costs(16);
    for (const int chunk : stripe.without({0})) {
        costs[shard_id_t(chunk)] = 1;
    }
    EXPECT(code.minimum_to_decode_with_cost(ids({0}), costs, &cheap) == 0 && cheap == ids(group));

    shard_id_map<Bytes> encoded(16), decoded(16);
    EXPECT(code.encode(ids(group), fragmented(stripe.object), &encoded) == 0);
    EXPECT(code.decode(ids({0}), encoded, &decoded, 100) == 0);
    EXPECT(decoded.at(first).to_str() == stripe.chunks.at(0).to_str());

    auto parity = pointers(changed, parities), sources = pointers(stripe, group);
    EXPECT(code.encode_chunks(pointers(stripe, stripe.without(parities)), parity) == 0);
    EXPECT(holds(parity, stripe) && !holds(parity, changed));
    auto rebuilt = pointers(stripe, {0});
    rebuilt[first].zero();
    EXPECT(code.decode_chunks(ids({0}), sources, rebuilt) == 0 && holds(rebuilt, stripe));
    EXPECT(code.encode_chunks(sources, rebuilt) == -EINVAL);

    auto delta = pointers(stripe, {12});
    code.encode_delta(delta[last_data], pointers(changed, {12})[last_data], &delta[last_data]);
    code.apply_delta(delta, parity);
    EXPECT(holds(parity, changed));
}
#endif

}  // namespace

int main(int count, char **arguments) {
    EXPECT(count == 2);
    recovery(plain);
    recovery(by_rack);
    objects_of_any_size(by_rack);
    objects_of_any_size({{"k", "12"}, {"groups", "2"}, {"globals", "2"}, {"q", "65536"}});
    objects_of_any_size(
        {{"family", "tamo-barg"}, {"q", "32"}, {"n", "16"}, {"k", "12"}, {"r", "7"}});
    a_healthy_read_takes_only_data();
    costs_steer_reads();
    bad_arguments();
    profile_is_stable(by_rack);
    profile_is_stable(
        {{"family", "LRC"}, {"k", "12"}, {"r", "5"}, {"globals", "3"}, {"shorten", "1"}});
    profile_is_stable({{"family", "rs"}, {"k", "12"}, {"m", "2"}, {"groups", "2"}});
    profile_is_stable({{"family", "grid"}, {"r", "4"}, {"groups", "3"}, {"w", "2"}});
    profile_is_stable({{"family", "perfect"}, {"q", "2"}, {"m", "4"}});
    stored_pools(arguments[1]);
    data_chunks_of_new_pools_ascend();
    weak_matrices_are_refused();
    crush_keys();
#ifdef LRCODEC_SHARD_ID_FORMS
    shard_id_forms();
#endif
    std::cout << "the plugin's methods pass\n";
}
