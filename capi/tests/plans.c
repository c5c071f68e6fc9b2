/* Every way to a plan, and what a plan says. */

#include "support.h"

enum { LEN = 100 };

static bool can_recover(const lrcodec *codec, const size_t *lost, size_t lost_count,
                        const size_t *wanted, size_t wanted_count) {
    bool can;
    EXPECT_OK(lrcodec_can_recover(codec, lost, lost_count, wanted, wanted_count, &can));
    return can;
}

static void recoverability_is_exact(const lrcodec *codec) {
    size_t recoverable = 0;
    for (size_t choice = 0; choice < 1 << 16; choice++) {
        const size_t lost[] = {choice >> 12, choice >> 8 & 15, choice >> 4 & 15, choice & 15};
        if (lost[0] < lost[1] && lost[1] < lost[2] && lost[2] < lost[3]) {
            recoverable += can_recover(codec, lost, 4, lost, 4);
        }
    }
    EXPECT(recoverable == 1680);
    EXPECT(can_recover(codec, LIST(0, 1, 2, 3, 8), LIST(4, 8)));
    EXPECT(!can_recover(codec, LIST(0, 1, 2, 3, 8), LIST(8, 0)));
    EXPECT(can_recover(codec, NULL, 0, NULL, 0));
}

static void a_checked_plan_notices_each_corrupt_source(void) {
    lrcodec *codec = codec_of("4+2");
    stripe s = stripe_encoded(codec, LEN);
    uint8_t rebuilt[LEN] = {0}, *outputs[] = {rebuilt};
    lrcodec_plan *plan, *part;
    EXPECT_OK(lrcodec_plan_new_checked(codec, LIST(0), LIST(0), &plan));
    EXPECT(lends(lrcodec_plan_reads, plan, LIST(1, 2, 3, 4, 5)));
    EXPECT(lends(lrcodec_plan_wanted, plan, LIST(0)) && lrcodec_plan_unchecked(plan, NULL) == 0);
    for (size_t shard = 1; shard < s.n; shard++) {
        s.shards[shard][shard] ^= 1;
        EXPECT(run_on(&s, plan, outputs) == LRCODEC_ERROR_INCONSISTENT);
        EXPECT(memcmp(rebuilt, (uint8_t[LEN]){0}, LEN) == 0);
        s.shards[shard][shard] ^= 1;
    }
    EXPECT_OK(run_on(&s, plan, outputs));
    EXPECT(memcmp(rebuilt, s.shards[0], LEN) == 0);
    EXPECT_REFUSED(run_on(&s, plan, s.shards + 5), "`outputs[0]` overlaps `sources[4]`");
    EXPECT_REFUSED(lrcodec_plan_part(plan, LIST(1), &part), "checks its sources");
    EXPECT_REFUSED(lrcodec_plan_coefficients(plan, (uint16_t[5]){0}, 5), "checks its sources");
    lrcodec_plan_free(plan);

    EXPECT_OK(lrcodec_plan_new_checked(codec, LIST(0, 1), LIST(0), &plan));
    EXPECT(lends(lrcodec_plan_unchecked, plan, LIST(2, 3, 4, 5)));
    lrcodec_plan_free(plan);
    stripe_free(&s);
    lrcodec_free(codec);
}

static void a_group_checks_itself(const lrcodec *codec) {
    stripe s = stripe_encoded(codec, LEN);
    lrcodec_plan *plan;
    EXPECT_OK(lrcodec_check_new(codec, LIST(14, 9, 8, 6, 5, 4, 3, 2, 1, 0), &plan));
    EXPECT(lends(lrcodec_plan_reads, plan, LIST(0, 1, 2, 3, 4, 5, 6, 14)));
    EXPECT(lends(lrcodec_plan_unchecked, plan, LIST(8, 9)) && lrcodec_plan_wanted(plan, NULL) == 0);
    s.shards[9][0] ^= 1;
    EXPECT_OK(run_on(&s, plan, NULL));
    s.shards[14][LEN - 1] ^= 1;
    EXPECT(run_on(&s, plan, NULL) == LRCODEC_ERROR_INCONSISTENT);
    EXPECT_REFUSED(lrcodec_plan_run(plan, NULL, NULL, LEN), "`sources`");
    lrcodec_plan_free(plan);

    EXPECT_OK(lrcodec_check_new(codec, LIST(1, 0), &plan));
    EXPECT(lrcodec_plan_reads(plan, NULL) == 0 && lends(lrcodec_plan_unchecked, plan, LIST(0, 1)));
    lrcodec_plan_free(plan);
    stripe_free(&s);
}

static uint8_t multiply(unsigned a, unsigned b) {
    unsigned product = 0;
    for (; b; b >>= 1, a = a << 1 ^ (a & 0x80 ? 0x11D : 0)) {
        product ^= b & 1 ? a : 0;
    }
    return (uint8_t)product;
}

static void parts_and_coefficients_add_up(const lrcodec *codec) {
    stripe s = stripe_encoded(codec, LEN);
    const size_t wanted[] = {2, 0}, *reads;
    lrcodec_plan *plan, *part;
    EXPECT_OK(lrcodec_plan_new(codec, wanted, 2, wanted, 2, &plan));
    const size_t count = lrcodec_plan_reads(plan, &reads), cuts[] = {0, 0, 5, count};
    EXPECT(lends(lrcodec_plan_wanted, plan, wanted, 2));
    EXPECT(lends(lrcodec_plan_unchecked, plan, reads, count));

    uint8_t shares[3][2][LEN];
    memset(shares, 0xFF, sizeof shares);
    for (size_t i = 0; i < 3; i++) {
        EXPECT_OK(lrcodec_plan_part(plan, reads + cuts[i], cuts[i + 1] - cuts[i], &part));
        EXPECT_OK(run_on(&s, part, (uint8_t *[]){shares[i][0], shares[i][1]}));
        lrcodec_plan_free(part);
    }
    uint16_t *matrix = allocate(2 * count * sizeof *matrix);
    EXPECT_OK(lrcodec_plan_coefficients(plan, matrix, 2 * count));
    for (size_t row = 0; row < 2; row++) {
        for (size_t byte = 0; byte < LEN; byte++) {
            uint8_t sum = 0;
            for (size_t i = 0; i < count; i++) {
                sum ^= multiply(matrix[row * count + i], s.shards[reads[i]][byte]);
            }
            EXPECT(sum == s.shards[wanted[row]][byte]);
            EXPECT(sum == (shares[0][row][byte] ^ shares[1][row][byte] ^ shares[2][row][byte]));
        }
    }

    EXPECT_REFUSED(lrcodec_plan_coefficients(plan, matrix, 2 * count - 1), "`count`");
    EXPECT_REFUSED(lrcodec_plan_coefficients(plan, matrix, SIZE_MAX), "`count`");
    EXPECT_REFUSED(lrcodec_plan_coefficients(plan, NULL, 2 * count), "`matrix`");
    EXPECT_REFUSED(lrcodec_plan_coefficients(NULL, matrix, 2 * count), "`plan`");
    EXPECT_REFUSED(lrcodec_plan_part(plan, LIST(0), &part), "does not read shard 0");
    EXPECT_REFUSED(lrcodec_plan_part(plan, LIST(1, 1), &part), "twice");
    EXPECT_REFUSED(lrcodec_plan_part(plan, LIST(SIZE_MAX), &part), "out of range");
    EXPECT_REFUSED(lrcodec_plan_part(plan, reads, SIZE_MAX, &part), "`sources`");
    EXPECT_REFUSED(lrcodec_plan_part(plan, NULL, 1, &part), "`sources`");
    EXPECT_REFUSED(lrcodec_plan_part(plan, reads, 1, NULL), "`out`");
    EXPECT_REFUSED(lrcodec_plan_part(NULL, reads, 1, &part), "`plan`");
    EXPECT(part == NULL && !lrcodec_plan_wanted(NULL, NULL) && !lrcodec_plan_unchecked(NULL, NULL));
    free(matrix);
    lrcodec_plan_free(plan);
    stripe_free(&s);
}

static void stripes_merge_from_their_parities(void) {
    lrcodec *narrow = codec_of("LRC(12,2,2)"), *wide = codec_of("LRC(24,4,2)");
    stripe merged = stripe_encoded(wide, LEN), s = stripe_new(wide, LEN), old = {.len = LEN};
    uint8_t old_parity[2][4][LEN];
    for (size_t half = 0; half < 2; half++) {
        uint8_t **shards = old.shards + 16 * half;
        for (size_t i = 0; i < 16; i++) {
            shards[i] = i < 12 ? s.shards[12 * half + i] : old_parity[half][i - 12];
        }
        EXPECT_OK(lrcodec_encode(narrow, inputs(shards), shards + 12, LEN));
    }
    const lrcodec *const stripes[] = {narrow, narrow, NULL};
    lrcodec_plan *plan, *part;
    EXPECT_REFUSED(lrcodec_merge_new(wide, stripes, 1, &plan), "12 data shards");
    EXPECT_REFUSED(lrcodec_merge_new(wide, NULL, 0, &plan), "0 data shards");
    EXPECT_REFUSED(lrcodec_merge_new(wide, stripes, 3, &plan), "`stripes[2]`");
    EXPECT_REFUSED(lrcodec_merge_new(wide, stripes, SIZE_MAX, &plan), "`stripes`");
    EXPECT_REFUSED(lrcodec_merge_new(wide, NULL, 2, &plan), "`stripes`");
    EXPECT_REFUSED(lrcodec_merge_new(NULL, stripes, 2, &plan), "`wide`");
    EXPECT_REFUSED(lrcodec_merge_new(wide, stripes, 2, NULL), "`out`");
    EXPECT_OK(lrcodec_merge_new(wide, stripes, 2, &plan));
    lrcodec_free(narrow);
    lrcodec_free(wide);

    EXPECT(lends(lrcodec_plan_reads, plan, LIST(12, 13, 14, 15, 28, 29, 30, 31)));
    EXPECT(lends(lrcodec_plan_wanted, plan, LIST(24, 25, 26, 27, 28, 29)));
    EXPECT_OK(run_on(&old, plan, s.shards + s.k));
    EXPECT(stripe_equal(&s, &merged));
    EXPECT_OK(lrcodec_plan_part(plan, LIST(31, 30), &part));
    EXPECT(lends(lrcodec_plan_reads, part, LIST(30, 31)));
    lrcodec_plan_free(part);
    lrcodec_plan_free(plan);
    stripe_free(&s);
    stripe_free(&merged);
}

/* Returns whether the cache planned only once, for two requests with another between them. */
static bool keeps_a_plan(size_t capacity) {
    lrcodec *codec = codec_of("12+2+2");
    stripe original = stripe_encoded(codec, LEN), s = stripe_encoded(codec, LEN);
    lrcodec_cache *cache;
    EXPECT_OK(lrcodec_cache_new(codec, capacity, &cache));
    lrcodec_free(codec);
    lrcodec_plan *plans[3];
    const size_t lost[] = {3, 9, 3}, *reads[3];
    for (size_t i = 0; i < 3; i++) {
        EXPECT_OK(lrcodec_cache_plan(cache, lost + i, 1, lost + i, 1, &plans[i]));
        EXPECT(lrcodec_plan_reads(plans[i], &reads[i]) == 7);
    }
    lrcodec_cache_free(cache);
    const bool is_kept = reads[0] == reads[2];
    for (size_t i = 0; i < 3; i++) {
        stripe_run(&s, plans[i], lost + i, 1);
        EXPECT(stripe_equal(&s, &original));
        lrcodec_plan_free(plans[i]);
    }
    stripe_free(&s);
    stripe_free(&original);
    return is_kept;
}

#define EXPECT_ALL_REFUSE(text, ...)                                               \
    do {                                                                           \
        bool can = true;                                                           \
        EXPECT_REFUSED(lrcodec_can_recover(codec, __VA_ARGS__, &can), text);       \
        EXPECT_REFUSED(lrcodec_plan_new_checked(codec, __VA_ARGS__, &plan), text); \
        EXPECT_REFUSED(lrcodec_cache_plan(cache, __VA_ARGS__, &plan), text);       \
        EXPECT(!can && !plan);                                                     \
    } while (0)

static void bad_requests(const lrcodec *codec) {
    const size_t first = 0;
    lrcodec_plan *plan;
    lrcodec_cache *cache;
    EXPECT_REFUSED(lrcodec_cache_new(NULL, 1, &cache), "`codec`");
    EXPECT_REFUSED(lrcodec_cache_new(codec, 1, NULL), "`out`");
    EXPECT_OK(lrcodec_cache_new(codec, 1, &cache));
    EXPECT_ALL_REFUSE("`lost`", NULL, 1, LIST(0));
    EXPECT_ALL_REFUSE("`lost`", &first, SIZE_MAX, LIST(0));
    EXPECT_ALL_REFUSE("`wanted`", LIST(0), NULL, 1);
    EXPECT_ALL_REFUSE("`wanted`", LIST(0), &first, 17);
    EXPECT_ALL_REFUSE("shard 16", LIST(16), LIST(16));
    EXPECT_ALL_REFUSE("out of range", LIST(0), LIST(SIZE_MAX));
    EXPECT_ALL_REFUSE("twice", LIST(1, 1), LIST(1));
    EXPECT(lrcodec_plan_new_checked(codec, LIST(0, 1, 2, 3), LIST(0), &plan) ==
           LRCODEC_ERROR_UNRECOVERABLE);
    EXPECT(lrcodec_cache_plan(cache, LIST(0, 1, 2, 3), LIST(0), &plan) ==
           LRCODEC_ERROR_UNRECOVERABLE);
    EXPECT_REFUSED(lrcodec_can_recover(codec, LIST(0), LIST(0), NULL), "`out`");
    EXPECT_REFUSED(lrcodec_check_new(codec, LIST(16), &plan), "shard 16");
    EXPECT_REFUSED(lrcodec_check_new(codec, LIST(1, 1), &plan), "twice");
    EXPECT_REFUSED(lrcodec_check_new(codec, NULL, 1, &plan), "`shards`");
    EXPECT_REFUSED(lrcodec_check_new(codec, &first, SIZE_MAX, &plan), "`shards`");
    EXPECT_REFUSED(lrcodec_check_new(NULL, LIST(0), &plan), "`codec`");
    lrcodec_cache_free(cache);

    codec = NULL;
    cache = NULL;
    EXPECT_ALL_REFUSE("null pointer", LIST(0), LIST(0));
    lrcodec_cache_free(NULL);
}

int main(void) {
    lrcodec *codec = codec_of("12+2+2");
    recoverability_is_exact(codec);
    a_checked_plan_notices_each_corrupt_source();
    a_group_checks_itself(codec);
    parts_and_coefficients_add_up(codec);
    stripes_merge_from_their_parities();
    EXPECT(!keeps_a_plan(0) && !keeps_a_plan(1) && keeps_a_plan(2) && keeps_a_plan(SIZE_MAX));
    bad_requests(codec);
    lrcodec_free(codec);
    return EXIT_SUCCESS;
}
