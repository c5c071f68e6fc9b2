// Ceph's simple rule knows nothing of groups, and in 16 it takes only 3 to 20 chunks. Anything more
// is done by editing that rule in the map's serialised form, which, unlike the layout of Ceph's
// classes, is the same in every release.

#include "crush_rule.h"

#include <algorithm>
#include <cerrno>
#include <optional>

namespace ceph::lrcodec_plugin {
namespace {

constexpr int erasure_pool = 3;
constexpr int simple_rule_min_chunks = 3;
constexpr int simple_rule_max_chunks = 20;

constexpr uint32_t map_magic = 0x00010000;
constexpr uint64_t all_features = ~uint64_t{0};

enum Algorithm : uint32_t { no_bucket, uniform, list, tree, straw, straw2 };
enum Operation : uint32_t { choose_indep = 3, emit = 4, chooseleaf_indep = 7 };

struct Step {
    uint32_t operation, count, type;
};

struct Rule {
    uint8_t ruleset, pool_type, min_chunks, max_chunks;
    std::vector<Step> steps;
};

void require_form(bool holds) {
    if (!holds) {
        throw Refusal("the CRUSH map has a form that this plugin does not know");
    }
}

class Reader {
public:
    explicit Reader(std::string_view bytes) : bytes_(bytes) {}

    size_t position() const { return position_; }

    std::string_view take(size_t count) {
        require_form(count <= bytes_.size() - position_);
        return bytes_.substr(std::exchange(position_, position_ + count), count);
    }

    uint8_t byte() { return static_cast<uint8_t>(take(1)[0]); }

    uint32_t word() {
        uint32_t value = 0;
        for (int shift = 0; shift < 32; shift += 8) {
            value |= uint32_t{byte()} << shift;
        }
        return value;
    }

    void skip_words(size_t count) { take(4 * count); }

private:
    std::string_view bytes_;
    size_t position_ = 0;
};

void skip_bucket(Reader &reader) {
    const uint32_t algorithm = reader.word();
    if (algorithm == no_bucket) {
        return;
    }
    reader.skip_words(3);  // id; type, algorithm and hash; weight
    const size_t items = reader.word();
    reader.skip_words(items);
    switch (algorithm) {
    case uniform:
        return reader.skip_words(1);
    case list:
    case straw:
        return reader.skip_words(2 * items);
    case tree:
        return reader.skip_words(reader.byte());
    case straw2:
        return reader.skip_words(items);
    default:
        return require_form(false);
    }
}

Rule read_rule(Reader &reader) {
    const uint32_t steps = reader.word();
    Rule rule{reader.byte(), reader.byte(), reader.byte(), reader.byte(), {}};
    while (rule.steps.size() < steps) {
        rule.steps.push_back({reader.word(), reader.word(), reader.word()});
    }
    return rule;
}

std::string serialise(const Rule &rule) {
    std::string bytes;
    const auto put = [&](std::initializer_list<uint32_t> values, int bits) {
        for (const uint32_t value : values) {
            for (int shift = 0; shift < bits; shift += 8) {
                bytes.push_back(static_cast<char>(value >> shift));
            }
        }
    };
    put({static_cast<uint32_t>(rule.steps.size())}, 32);
    put({rule.ruleset, rule.pool_type, rule.min_chunks, rule.max_chunks}, 8);
    for (const Step &step : rule.steps) {
        put({step.operation, step.count, step.type}, 32);
    }
    return bytes;
}

// One rule of a serialised map, where it lies, and the map's bucket types.
struct Excerpt {
    Rule rule;
    size_t start, end;
    std::map<std::string, uint32_t> types;
};

Excerpt find_rule(std::string_view map, uint32_t number) {
    Reader reader(map);
    require_form(reader.word() == map_magic);
    const uint32_t buckets = reader.word(), rules = reader.word();
    reader.skip_words(1);  // the number of devices
    for (uint32_t index = 0; index < buckets; index++) {
        skip_bucket(reader);
    }
    std::optional<Excerpt> found;
    for (uint32_t index = 0; index < rules; index++) {
        if (reader.word() != 0) {  // whether this number is in use
            const size_t start = reader.position();
            const Rule rule = read_rule(reader);
            if (index == number) {
                found = Excerpt{rule, start, reader.position(), {}};
            }
        }
    }
    require_form(found && found->rule.pool_type == erasure_pool);
    for (uint32_t left = reader.word(); left > 0; left--) {
        const uint32_t type = reader.word();
        found->types.emplace(reader.take(reader.word()), type);
    }
    return *found;
}

// A rule takes equally many chunks from each bucket but the last, so no group may straddle a
// multiple of that number.
int chunks_per_bucket(const Layout &layout) {
    const int width = layout.group_sizes.front();
    int start = 0;
    for (const int size : layout.group_sizes) {
        if (start % width + size > width) {
            throw Refusal(
                "crush-locality cannot make a rule for groups that differ in size, but "
                "for the last: pick another shape, or give the pool a rule of your own");
        }
        start += size;
    }
    return width;
}

void keep_groups_together(Excerpt &excerpt, const std::string &locality, const Layout &layout) {
    const auto type = excerpt.types.find(locality);
    if (type == excerpt.types.end()) {
        throw Refusal("crush-locality=" + locality + " is not a type of bucket in the CRUSH map");
    }
    auto &steps = excerpt.rule.steps;
    require_form(steps.size() >= 2 && steps.back().operation == emit);
    const auto choice = steps.end() - 2;
    require_form(choice->operation == choose_indep || choice->operation == chooseleaf_indep);
    if (type->second <= choice->type) {
        throw Refusal("crush-locality=" + locality + " must be larger than crush-failure-domain");
    }
    const auto chunks = static_cast<uint32_t>(layout.chunk_of_shard.size());
    const uint32_t width = choice->count = static_cast<uint32_t>(chunks_per_bucket(layout));
    steps.insert(choice, {choose_indep, (chunks + width - 1) / width, type->second});
}

// A template, so that the call is compiled only for a release that has the method.
template <class Crush>
int add_multi_osd_rule(Crush &crush, const std::string &name, const Profile &profile,
                       [[maybe_unused]] std::ostream *messages) {
    if constexpr (has_multi_osd_rules<Crush>) {
        // The header names these two numbers the other way round. This is the order of the source.
        const auto [domains, osds_per_domain] = spread_of(profile);
        return crush.add_indep_multi_osd_per_failure_domain_rule(
            name, profile.at("crush-root"), profile.at("crush-failure-domain"), domains,
            osds_per_domain, profile.at("crush-device-class"), messages);
    }
    return -ENOTSUP;
}

}  // namespace

int add_rule(CrushWrapper &crush, const std::string &name, const Profile &profile,
             const Layout &layout, std::ostream *messages) {
    require_fit_for_new_pools(profile, layout);
    if (spread_of(profile).osds_per_domain > 1) {
        return add_multi_osd_rule(crush, name, profile, messages);
    }
    const int number =
        crush.add_simple_rule(name, profile.at("crush-root"), profile.at("crush-failure-domain"),
                              profile.at("crush-device-class"), "indep", erasure_pool, messages);
    const auto chunks = static_cast<uint8_t>(layout.chunk_of_shard.size());
    const bool size_fits = simple_rule_min_chunks <= chunks && chunks <= simple_rule_max_chunks;
    if (number < 0 || (size_fits && layout.group_sizes.empty())) {
        return number;
    }

    // The monitor hands over a copy of the map, and drops it if this fails.
    Bytes before, after;
    crush.encode(before, all_features);
    std::string map = before.to_str();
    Excerpt excerpt = find_rule(map, static_cast<uint32_t>(number));
    excerpt.rule.min_chunks = std::min(excerpt.rule.min_chunks, chunks);
    excerpt.rule.max_chunks = std::max(excerpt.rule.max_chunks, chunks);
    if (!layout.group_sizes.empty()) {
        keep_groups_together(excerpt, profile.at("crush-locality"), layout);
    }
    after.append(map.replace(excerpt.start, excerpt.end - excerpt.start, serialise(excerpt.rule)));
    auto cursor = after.cbegin();
    crush.decode(cursor);
    return number;
}

}  // namespace ceph::lrcodec_plugin
