/* Encodes, repairs, checks and updates, with good and bad arguments and on threads. */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>

#include "support.h"

static const char *const DEFAULT_SPEC = "lrc:k=12,groups=2,globals=2";

static void parameters(const lrcodec *codec) {
    EXPECT(lrcodec_total_shards(codec) == 16 && lrcodec_data_shards(codec) == 12);
    EXPECT(lrcodec_global_parities(codec) == 2);
    EXPECT(lrcodec_locality(codec) == 7 && lrcodec_local_distance(codec) == 2);
    EXPECT(lrcodec_distance(codec) == 4 && lrcodec_distance_is_exact(codec));
    EXPECT(lrcodec_field_order(codec) == 256 && lrcodec_unit(codec) == 1);
    EXPECT(strchr(lrcodec_version(), '.'));

    lrcodec *same = codec_of(lrcodec_spec(codec)), *other = codec_of("12+4");
    EXPECT(strcmp(lrcodec_spec(same), lrcodec_spec(codec)) == 0);
    EXPECT(lrcodec_fingerprint(same) == lrcodec_fingerprint(codec));
    EXPECT(lrcodec_fingerprint(other) != lrcodec_fingerprint(codec));
    EXPECT(lrcodec_group_count(other) == 0);
    lrcodec_free(same);
    lrcodec_free(other);
}

static void one_loss_reads_the_rest_of_its_group(const lrcodec *codec) {
    EXPECT(lrcodec_group_count(codec) == 2);
    for (size_t group = 0; group < 2; group++) {
        const size_t *members, *reads;
        size_t count;
        EXPECT_OK(lrcodec_group(codec, group, &members, &count));
        EXPECT(count == 8);
        lrcodec_plan *plan;
        EXPECT_OK(lrcodec_plan_new(codec, members, 1, members, 1, &plan));
        EXPECT(lrcodec_plan_reads(plan, &reads) == 7 && lrcodec_plan_reads(plan, NULL) == 7);
        EXPECT(memcmp(reads, members + 1, 7 * sizeof *reads) == 0);
        lrcodec_plan_free(plan);
    }
}

static void every_loss_of_four_is_rebuilt_or_refused(const lrcodec *codec) {
    stripe original = stripe_encoded(codec, 33), s = stripe_encoded(codec, 33);
    size_t rebuilt = 0;
    for (unsigned mask = 0; mask < 1 << 16; mask++) {
        size_t lost[16], count = 0;
        for (size_t shard = 16; shard-- > 0;) {
            if (mask >> shard & 1) {
                lost[count++] = shard;
            }
        }
        if (count == 4) {
            const int status = stripe_repair(&s, codec, lost, count);
            EXPECT(status == LRCODEC_OK || status == LRCODEC_ERROR_UNRECOVERABLE);
            EXPECT(stripe_equal(&s, &original));
            rebuilt += status == LRCODEC_OK;
        }
    }
    EXPECT(rebuilt == 1680);
    stripe_free(&s);
    stripe_free(&original);
}

static void round_trip(const char *spec) {
    static const size_t units[] = {0, 1, 33, 520, 4097};
    lrcodec *codec = codec_of(spec);
    for (size_t i = 0; i < COUNT(units); i++) {
        const size_t len = units[i] * lrcodec_unit(codec);
        stripe original = stripe_encoded(codec, len), s = stripe_encoded(codec, len);
        const size_t lost[] = {s.n - 1, 0, 1};
        EXPECT_OK(stripe_repair(&s, codec, lost, COUNT(lost)));
        EXPECT(stripe_equal(&s, &original));
        EXPECT_OK(lrcodec_check(codec, inputs(s.shards), len));
        if (len > 0) {
            s.shards[2][len - 1] ^= 1;
            EXPECT(lrcodec_check(codec, inputs(s.shards), len) == LRCODEC_ERROR_INCONSISTENT);
        }
        stripe_free(&s);
        stripe_free(&original);
    }
    lrcodec_free(codec);
}

static void costs_steer_a_plan_that_outlives_its_codec(void) {
    lrcodec *codec = codec_of("rs:k=4,m=3");
    stripe original = stripe_encoded(codec, 100), s = stripe_encoded(codec, 100);
    const uint32_t costs[] = {1, 50, 50, 1, 1, 1, 1};
    const size_t lost = 0, cheap[] = {3, 4, 5, 6}, *reads;
    lrcodec_plan *plan;
    EXPECT_OK(lrcodec_plan_new_with_costs(codec, &lost, 1, &lost, 1, costs, &plan));
    lrcodec_free(codec);
    EXPECT(lrcodec_plan_reads(plan, &reads) == 4 && memcmp(reads, cheap, sizeof cheap) == 0);
    stripe_run(&s, plan, &lost, 1);
    EXPECT(stripe_equal(&s, &original));
    lrcodec_plan_free(plan);
    stripe_free(&s);
    stripe_free(&original);
}

static void updates_match_encoding(const lrcodec *codec) {
    enum { LEN = 333 };
    stripe original = stripe_encoded(codec, LEN), s = stripe_encoded(codec, LEN);
    for (size_t shard = 0; shard < s.k; shard++) {
        lrcodec_update *update;
        EXPECT_OK(lrcodec_update_new(codec, shard, &update));
        const size_t *list;
        const size_t count = lrcodec_update_parities(update, &list);
        uint8_t *parities[4], delta[LEN];
        EXPECT(count <= 4);
        stripe_pick(&s, list, count, parities);
        for (size_t byte = 0; byte < LEN; byte++) {
            delta[byte] = (uint8_t)(byte + shard);
            s.shards[shard][byte] ^= delta[byte];
        }
        EXPECT_OK(lrcodec_update_run_delta(update, delta, parities, LEN));
        EXPECT_OK(lrcodec_check(codec, inputs(s.shards), LEN));

        EXPECT_OK(
            lrcodec_update_run(update, s.shards[shard], original.shards[shard], parities, LEN));
        memcpy(s.shards[shard], original.shards[shard], LEN);
        EXPECT(stripe_equal(&s, &original));

        EXPECT_REFUSED(lrcodec_update_run(NULL, delta, delta, parities, LEN), "`update`");
        EXPECT_REFUSED(lrcodec_update_run(update, delta, NULL, parities, LEN), "`new_data`");
        EXPECT_REFUSED(lrcodec_update_run_delta(update, delta, NULL, LEN), "`parities`");
        EXPECT_REFUSED(lrcodec_update_run_delta(update, parities[1], parities, LEN),
                       "`parities[1]` overlaps `delta`");
        lrcodec_update_free(update);
    }
    stripe_free(&s);
    stripe_free(&original);
}

static void bad_specs_and_kernels(void) {
    lrcodec *codec = (lrcodec *)&codec;
    EXPECT_ERROR(lrcodec_new("lrc:k=12,grops=2,globals=2", &codec), LRCODEC_ERROR_SPEC, "grops");
    EXPECT(codec == NULL);
    EXPECT(lrcodec_new("", &codec) == LRCODEC_ERROR_SPEC);
    EXPECT(lrcodec_new("rs:k=\xFF,m=2", &codec) == LRCODEC_ERROR_SPEC);
    EXPECT_REFUSED(lrcodec_new(NULL, &codec), "`spec`");
    EXPECT_REFUSED(lrcodec_new(DEFAULT_SPEC, NULL), "`out`");

    setenv("LRCODEC_KERNEL", "abacus", 1);
    EXPECT_ERROR(lrcodec_new(DEFAULT_SPEC, &codec), LRCODEC_ERROR_KERNEL, "abacus");
#ifdef __aarch64__
    setenv("LRCODEC_KERNEL", "avx2", 1);
#else
    setenv("LRCODEC_KERNEL", "neon", 1);
#endif
    EXPECT_ERROR(lrcodec_new(DEFAULT_SPEC, &codec), LRCODEC_ERROR_KERNEL, "LRCODEC_KERNEL");
    setenv("LRCODEC_KERNEL", "scalar", 1);
    codec = codec_of(DEFAULT_SPEC);
    EXPECT(strcmp(lrcodec_kernel(codec), "scalar") == 0);
    lrcodec_free(codec);
    unsetenv("LRCODEC_KERNEL");
}

static void bad_indices_and_handles(const lrcodec *codec) {
    const size_t good[] = {0, 1}, beyond[] = {0, 16}, twice[] = {5, 5}, *list = good;
    size_t count;
    lrcodec_plan *plan = (lrcodec_plan *)&plan;
    EXPECT_REFUSED(lrcodec_plan_new(codec, beyond, 2, good, 2, &plan), "16");
    EXPECT(plan == NULL);
    EXPECT_REFUSED(lrcodec_plan_new(codec, good, 2, beyond, 2, &plan), "16");
    EXPECT_REFUSED(lrcodec_plan_new(codec, twice, 2, good, 2, &plan), "5");
    EXPECT_REFUSED(lrcodec_plan_new(codec, good, 2, twice, 2, &plan), "5");
    EXPECT_REFUSED(lrcodec_plan_new(codec, good, SIZE_MAX, good, 2, &plan), "`lost`");
    EXPECT_REFUSED(lrcodec_plan_new(codec, NULL, 2, good, 2, &plan), "`lost`");
    EXPECT_REFUSED(lrcodec_plan_new(codec, good, 2, NULL, 2, &plan), "`wanted`");
    EXPECT_REFUSED(lrcodec_plan_new(NULL, good, 2, good, 2, &plan), "`codec`");
    EXPECT_REFUSED(lrcodec_plan_new(codec, good, 2, good, 2, NULL), "`out`");
    EXPECT_REFUSED(lrcodec_plan_new_with_costs(codec, good, 2, good, 2, NULL, &plan), "`costs`");
    EXPECT_REFUSED(lrcodec_plan_run(NULL, NULL, NULL, 0), "`plan`");
    EXPECT(lrcodec_plan_reads(NULL, &list) == 0 && list == NULL);

    EXPECT_OK(lrcodec_plan_new(codec, NULL, 0, NULL, 0, &plan));
    EXPECT_OK(lrcodec_plan_run(plan, NULL, NULL, 64));
    lrcodec_plan_free(plan);

    lrcodec_update *update;
    EXPECT_REFUSED(lrcodec_update_new(codec, 12, &update), "12");
    EXPECT_REFUSED(lrcodec_group(codec, 2, &list, &count), "no group 2");
    EXPECT_REFUSED(lrcodec_group(codec, 0, NULL, &count), "`shards`");
    EXPECT_REFUSED(lrcodec_group(codec, 0, &list, NULL), "`count`");
    EXPECT(!lrcodec_total_shards(NULL) && !lrcodec_spec(NULL));
    EXPECT(strstr(lrcodec_error_message(), "`codec`"));
    lrcodec_free(NULL);
    lrcodec_plan_free(NULL);
    lrcodec_update_free(NULL);
}

static void bad_buffers_are_refused_before_writing(void) {
    enum { LEN = 8 };
    lrcodec *codec = codec_of("rs:k=2,m=2");
    uint8_t memory[6 * LEN], before[sizeof memory];
    for (size_t byte = 0; byte < sizeof memory; byte++) {
        before[byte] = (uint8_t)(byte * byte);
    }

    /* Slide one output across the other buffers, which leave a gap of exactly its size. */
    const uint8_t *data[] = {memory + LEN, memory + LEN};
    uint8_t *parity[] = {memory + 3 * LEN, NULL};
    for (size_t at = 0; at <= 5 * LEN; at++) {
        memcpy(memory, before, sizeof memory);
        parity[1] = memory + at;
        const int status = lrcodec_encode(codec, data, parity, LEN);
        if (at == 0 || at == 2 * LEN || at >= 4 * LEN) {
            EXPECT_OK(status);
        } else {
            EXPECT_REFUSED(status, "`parity[1]`");
            EXPECT_REFUSED(status, at < 2 * LEN ? "`data[0]`" : "`parity[0]`");
            EXPECT(memcmp(memory, before, sizeof memory) == 0);
        }
    }

    EXPECT_REFUSED(lrcodec_encode(codec, data, parity, SIZE_MAX), "`len`");
    EXPECT_REFUSED(lrcodec_encode(NULL, data, parity, LEN), "`codec`");
    EXPECT_REFUSED(lrcodec_encode(codec, NULL, parity, LEN), "`data`");
    EXPECT_REFUSED(lrcodec_encode(codec, data, NULL, LEN), "`parity`");
    EXPECT_REFUSED(lrcodec_check(codec, NULL, LEN), "`shards`");
    parity[1] = NULL;
    EXPECT_REFUSED(lrcodec_encode(codec, data, parity, LEN), "`parity[1]`");
    data[1] = NULL;
    EXPECT_REFUSED(lrcodec_encode(codec, data, parity, 0), "`data[1]`");
    lrcodec_free(codec);

    codec = codec_of("lrc:k=4,groups=2,globals=2,q=65536");
    stripe s = stripe_new(codec, 7);
    EXPECT_REFUSED(lrcodec_encode(codec, inputs(s.shards), s.shards + s.k, 7), "7");
    stripe_free(&s);
    lrcodec_free(codec);
}

static const size_t SHARED_LOSS[] = {1, 2, 9};

typedef struct {
    const lrcodec *codec;
    const lrcodec_plan *plan;
    size_t len;
    pthread_t thread;
} worker;

static void *work(void *argument) {
    const worker *self = argument;
    EXPECT(strcmp(lrcodec_error_message(), "") == 0);
    char own_message[32];
    snprintf(own_message, sizeof own_message, "no group %zu:", self->len);
    EXPECT_REFUSED(lrcodec_group(self->codec, self->len, NULL, NULL), own_message);

    stripe original = stripe_encoded(self->codec, self->len);
    for (int round = 0; round < 100; round++) {
        stripe s = stripe_encoded(self->codec, self->len);
        stripe_run(&s, self->plan, SHARED_LOSS, COUNT(SHARED_LOSS));
        EXPECT(stripe_equal(&s, &original));
        stripe_free(&s);
    }
    stripe_free(&original);
    EXPECT(strstr(lrcodec_error_message(), own_message));
    return NULL;
}

static void threads_share_handles_but_not_messages(const lrcodec *codec) {
    lrcodec_plan *plan;
    EXPECT_OK(lrcodec_plan_new(codec, SHARED_LOSS, 3, SHARED_LOSS, 3, &plan));
    worker workers[4];
    for (size_t i = 0; i < COUNT(workers); i++) {
        workers[i] = (worker){.codec = codec, .plan = plan, .len = 4000 + i};
        EXPECT(pthread_create(&workers[i].thread, NULL, work, &workers[i]) == 0);
    }
    for (size_t i = 0; i < COUNT(workers); i++) {
        EXPECT(pthread_join(workers[i].thread, NULL) == 0);
    }
    lrcodec_plan_free(plan);
}

int main(void) {
    lrcodec *codec = codec_of(DEFAULT_SPEC);
    parameters(codec);
    one_loss_reads_the_rest_of_its_group(codec);
    every_loss_of_four_is_rebuilt_or_refused(codec);
    round_trip(DEFAULT_SPEC);
    round_trip("rs:k=250,m=6");
    round_trip("lrc:k=600,groups=20,globals=2,q=65536");
    costs_steer_a_plan_that_outlives_its_codec();
    updates_match_encoding(codec);
    bad_indices_and_handles(codec);
    bad_buffers_are_refused_before_writing();
    threads_share_handles_but_not_messages(codec);
    bad_specs_and_kernels();
    printf("C API: passed on %s\n", lrcodec_kernel(codec));
    lrcodec_free(codec);
    return EXIT_SUCCESS;
}
