// Calls the methods as an OSD does, and those that Ceph's tools never reach.

#include <algorithm>
#include <cerrno>
#include <iostream>
#include <random>
#include <thread>

#include "../src/erasure_code.h"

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

struct Stripe {
    ErasureCode code;
    std::string object;
    ChunkSet all;
    Chunks chunks;

    Stripe(Profile profile, size_t size) {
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
        ChunkSet reads;
        for (const auto &entry : ranges) {
            reads.insert(entry.first);
        }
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
    ErasureCode code;
    EXPECT(code.init(profile, &std::cerr) == 0 && profile == code.get_profile());
    EXPECT(profile.count("k") && profile.count("m") && profile.at("fingerprint").size() == 16);
    Profile stored = profile;
    EXPECT(code.init(stored, &std::cerr) == 0 && stored == profile);
}

// Existing pools are laid out like this.
void chunk_orders_are_frozen() {
    EXPECT(Stripe(plain, 0).code.get_profile().at("chunk-order") == "plain");
    EXPECT(Stripe(by_rack, 0).code.get_profile().at("chunk-order") ==
           "0.1.2.3.4.5.6.14.7.8.9.10.11.12.13.15");
}

}  // namespace

int main() {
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
    chunk_orders_are_frozen();
    std::cout << "the plugin's methods pass\n";
}
