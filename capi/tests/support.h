/* Helpers for refusals, lists and plans. */

#ifndef SUPPORT_H
#define SUPPORT_H

#include "stripe.h"

#define EXPECT_ERROR(call, status, text) \
    EXPECT((call) == (status) && strstr(lrcodec_error_message(), (text)))
#define EXPECT_REFUSED(call, text) EXPECT_ERROR(call, LRCODEC_ERROR_ARGUMENT, text)

/* A list and its count, as two arguments. */
#define LIST(...) (const size_t[]){__VA_ARGS__}, COUNT(((const size_t[]){__VA_ARGS__}))

/* Units of 1, 1, 2 and 576 bytes; and more buffers than fit on the stack. */
static const char *const SPECS[] = {
    "12+2+2",
    "10+4",
    "lrc:k=6,groups=2,globals=2,q=65536",
    "curve-product:q=512,r=4,delta=3,groups=4,t=2",
    "lrc:k=600,groups=20,globals=2,q=65536",
    "tamo-barg:q=65536,n=320,k=240,r=7",
    "rs:k=10,m=4,matrix=reed-solomon-simd",
};

static inline bool same_list(const size_t *a, size_t a_count, const size_t *b, size_t b_count) {
    return a_count == b_count && memcmp(a, b, a_count * sizeof *a) == 0;
}

/* Whether a function such as lrcodec_plan_reads() lends this list. */
static inline bool lends(size_t (*get)(const lrcodec_plan *, const size_t **),
                         const lrcodec_plan *plan, const size_t *expected, size_t count) {
    const size_t *list;
    const size_t actual = get(plan, &list);
    return same_list(list, actual, expected, count);
}

/* Runs a plan on the shards of a stripe that it reads. */
static inline int run_on(const stripe *s, const lrcodec_plan *plan, uint8_t *const *outputs) {
    uint8_t *sources[MAX_SHARDS];
    const size_t *reads;
    const size_t count = lrcodec_plan_reads(plan, &reads);
    stripe_pick(s, reads, count, sources);
    return lrcodec_plan_run(plan, inputs(sources), outputs, s->len);
}

/* Exactly as long as asked, so that AddressSanitizer sees an overrun. */
static inline void *allocate(size_t size) {
    void *memory = malloc(size);
    EXPECT(memory);
    return memory;
}

#endif
