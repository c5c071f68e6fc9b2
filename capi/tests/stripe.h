/* What the C tests share: assertions, and stripes of pseudo-random data. */

#ifndef STRIPE_H
#define STRIPE_H

#include <lrcodec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof(array)[0])

#define EXPECT(condition)                                                               \
    do {                                                                                \
        if (!(condition)) {                                                             \
            fprintf(stderr, "%s:%d: expected %s\nlast error: %s\n", __FILE__, __LINE__, \
                    #condition, lrcodec_error_message());                               \
            exit(EXIT_FAILURE);                                                         \
        }                                                                               \
    } while (0)

#define EXPECT_OK(call) EXPECT((call) == LRCODEC_OK)

enum { MAX_SHARDS = 1024 };

/* Each shard starts at an odd address and ends with its allocation, to expose overruns. */
typedef struct {
    size_t n, k, len;
    uint8_t *shards[MAX_SHARDS];
} stripe;

static inline const uint8_t *const *inputs(uint8_t *const *buffers) {
    return (const uint8_t *const *)buffers;
}

static inline lrcodec *codec_of(const char *spec) {
    lrcodec *codec;
    EXPECT_OK(lrcodec_new(spec, &codec));
    return codec;
}

/* The same data for the same shape, and parities full of 0xFF. */
static inline stripe stripe_new(const lrcodec *codec, size_t len) {
    stripe s = {lrcodec_total_shards(codec), lrcodec_data_shards(codec), len, {0}};
    EXPECT(s.n <= MAX_SHARDS);
    uint32_t state = 1;
    for (size_t i = 0; i < s.n; i++) {
        uint8_t *allocation = malloc(len + 1);
        EXPECT(allocation);
        s.shards[i] = allocation + 1;
        for (size_t byte = 0; byte < len; byte++) {
            state = state * 1664525 + 1013904223;
            s.shards[i][byte] = i < s.k ? (uint8_t)(state >> 24) : 0xFF;
        }
    }
    return s;
}

static inline stripe stripe_encoded(const lrcodec *codec, size_t len) {
    stripe s = stripe_new(codec, len);
    EXPECT_OK(lrcodec_encode(codec, inputs(s.shards), s.shards + s.k, len));
    return s;
}

static inline void stripe_free(stripe *s) {
    for (size_t i = 0; i < s->n; i++) {
        free(s->shards[i] - 1);
    }
}

static inline bool stripe_equal(const stripe *a, const stripe *b) {
    for (size_t i = 0; i < a->n; i++) {
        if (memcmp(a->shards[i], b->shards[i], a->len) != 0) {
            return false;
        }
    }
    return true;
}

static inline void stripe_pick(const stripe *s, const size_t *list, size_t count, uint8_t **out) {
    for (size_t i = 0; i < count; i++) {
        out[i] = s->shards[list[i]];
    }
}

/* Wipes the `lost` shards, then runs a plan that wants them. */
static inline void stripe_run(stripe *s, const lrcodec_plan *plan, const size_t *lost,
                              size_t count) {
    uint8_t *sources[MAX_SHARDS], *outputs[MAX_SHARDS];
    const size_t *reads;
    const size_t read_count = lrcodec_plan_reads(plan, &reads);
    stripe_pick(s, reads, read_count, sources);
    stripe_pick(s, lost, count, outputs);
    for (size_t i = 0; i < count; i++) {
        memset(outputs[i], 0xFF, s->len);
    }
    EXPECT_OK(lrcodec_plan_run(plan, inputs(sources), outputs, s->len));
}

/* Wipes and rebuilds the `lost` shards, if they can be planned for. Returns that status. */
static inline int stripe_repair(stripe *s, const lrcodec *codec, const size_t *lost, size_t count) {
    lrcodec_plan *plan;
    const int status = lrcodec_plan_new(codec, lost, count, lost, count, &plan);
    if (status == LRCODEC_OK) {
        stripe_run(s, plan, lost, count);
    }
    lrcodec_plan_free(plan);
    return status;
}

#endif
