// Measures plugins through the methods that an OSD calls. Takes the directory of plugins, and a
// file with a profile on each line. Speeds are relative to the first.

#include <dlfcn.h>
#include <rados/librados.h>

#include <algorithm>
#include <bitset>
#include <chrono>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>

#include "../src/release.h"
#include "global/global_context.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

using namespace ceph;
using namespace ceph::lrcodec_plugin;

// The registry is part of each of Ceph's programs and of no library, so here is the least of one.
ErasureCodePluginRegistry ErasureCodePluginRegistry::singleton;
ErasureCodePluginRegistry::ErasureCodePluginRegistry() = default;
ErasureCodePluginRegistry::~ErasureCodePluginRegistry() = default;

int ErasureCodePluginRegistry::add(const std::string &name, ErasureCodePlugin *plugin) {
    return plugins.emplace(name, plugin).second ? 0 : -EEXIST;
}

int ErasureCodePluginRegistry::factory(const std::string &name, const std::string &directory,
                                       Profile &profile, ErasureCodeInterfaceRef *code,
                                       std::ostream *messages) {
    if (!plugins.count(name)) {
        void *library = dlopen((directory + "/libec_" + name + ".so").c_str(), RTLD_NOW);
        if (!library) {
            *messages << dlerror();
            return -EIO;
        }
        using Init = int (*)(const char *, const char *);
        reinterpret_cast<Init>(dlsym(library, "__erasure_code_init"))(name.c_str(),
                                                                      directory.c_str());
    }
    return plugins.at(name)->factory(directory, profile, code, messages);
}

namespace {

constexpr int rounds = 21;
// Ceph's default stripe unit, and a large one.
constexpr unsigned chunk_sizes[] = {4 << 10, 64 << 10};
// Whole stripes of 12 chunks of either size, and near the 4 MiB of an RBD or RGW object.
constexpr unsigned object_size = 5 * 12 * (64 << 10);

void require(bool holds, const std::string &what) {
    if (!holds) {
        std::cerr << "\nFAILED: " << what << '\n';
        std::exit(EXIT_FAILURE);
    }
}

Bytes seeded_bytes(unsigned size) {
    bufferptr memory(buffer::create_page_aligned(size));
    std::generate_n(memory.c_str(), size, std::minstd_rand());
    Bytes bytes;
    bytes.push_back(memory);
    return bytes;
}

struct Contender {
    std::string keys;
    ErasureCodeInterfaceRef code;
    ChunkSet all;

    Contender(const std::string &directory, const std::string &line) : keys(line) {
        Profile profile;
        std::istringstream words(line);
        for (std::string word; words >> word;) {
            profile[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
        }
        auto &registry = ErasureCodePluginRegistry::instance();
        require(!registry.factory(profile["plugin"], directory, profile, &code, &std::cerr), line);
        for (unsigned chunk = 0; chunk < code->get_chunk_count(); chunk++) {
            all.insert(static_cast<int>(chunk));
        }
    }

    double mean_reads_for_one_loss() const {
        size_t total = 0;
        for (const int chunk : all) {
            ChunkSet alive = all;
            alive.erase(chunk);
            ChunkRanges reads;
            require(code->minimum_to_decode({chunk}, alive, &reads) == 0, keys);
            total += reads.size();
        }
        return 1.0 * total / all.size();
    }

    // Whether the data comes back from all the other chunks.
    bool survives(const Bytes &object, Chunks chunks, std::bitset<32> is_lost) const {
        for (const int chunk : all) {
            if (is_lost[chunk]) {
                chunks.erase(chunk);
            }
        }
        Bytes read;
        return code->decode_concat(chunks, &read) == 0 && read.contents_equal(object);
    }

    // Tries every loss of 1, 2, ... chunks, up to the first number that is not always survived.
    void print_losses() const {
        const unsigned n = code->get_chunk_count(), k = code->get_data_chunk_count();
        const Bytes object = seeded_bytes(64 * k);
        Chunks chunks;
        require(code->encode(all, object, &chunks) == 0, keys);
        size_t count = 0, tried = 0, survived = 0;
        while (survived == tried) {
            count++;
            tried = survived = 0;
            for (uint32_t mask = 0; mask < 1u << n; mask++) {
                if (std::bitset<32>(mask).count() == count) {
                    tried++;
                    survived += survives(object, chunks, mask);
                }
            }
        }
        std::printf(
            "%-40s overhead %.2f, %.1f reads for one loss, any %zu losses, %zu of %zu of %zu\n",
            keys.c_str(), 1.0 * n / k, mean_reads_for_one_loss(), count - 1, survived, tried,
            count);
    }

    // As an OSD does it: stripe by stripe, appending to each chunk's list.
    double seconds_to_encode(const Bytes &object, unsigned chunk_size) const {
        const unsigned width = chunk_size * code->get_data_chunk_count();
        const auto start = std::chrono::steady_clock::now();
        Chunks output;
        for (unsigned offset = 0; offset < object.length(); offset += width) {
            Bytes stripe;
            stripe.substr_of(object, offset, width);
            Chunks encoded;
            require(code->encode(all, stripe, &encoded) == 0, keys);
            for (auto &[chunk, bytes] : encoded) {
                output[chunk].claim_append(bytes);
            }
        }
        output.clear();
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }
};

// The contenders take turns, and each one's median counts.
void print_speeds(const std::vector<Contender> &contenders, unsigned chunk_size) {
    constexpr int repeats = 20;
    const Bytes object = seeded_bytes(object_size);
    std::vector<std::vector<double>> times(contenders.size(), std::vector<double>(rounds));
    for (int round = 0; round < rounds; round++) {
        for (size_t index = 0; index < contenders.size(); index++) {
            for (int repeat = 0; repeat < repeats; repeat++) {
                times[index][round] += contenders[index].seconds_to_encode(object, chunk_size);
            }
        }
    }
    std::printf("\nEncoding with chunks of %u KiB\n", chunk_size >> 10);
    for (size_t index = 0; index < contenders.size(); index++) {
        std::sort(times[index].begin(), times[index].end());
        const double seconds = times[index][rounds / 2];
        std::printf("%-40s %5.1f GB/s, %.2f of the first\n", contenders[index].keys.c_str(),
                    repeats * (object_size / seconds) / 1e9, times[0][rounds / 2] / seconds);
    }
}

}  // namespace

int main(int count, char **arguments) {
    require(count == 3, "usage: measure PLUGIN_DIRECTORY PROFILES");
    // Ceph's own plugins log to a context. This makes one, and connects to nothing.
    rados_t client;
    require(rados_create(&client, nullptr) == 0, "rados_create");
    g_ceph_context = static_cast<CephContext *>(rados_cct(client));

    std::vector<Contender> contenders;
    std::ifstream profiles(arguments[2]);
    for (std::string line; std::getline(profiles, line);) {
        contenders.emplace_back(arguments[1], line).print_losses();
    }
    for (const unsigned chunk_size : chunk_sizes) {
        print_speeds(contenders, chunk_size);
    }
}
