/* Running a job takes at most 64 KiB of stack, the C layer included, unless a call has 257 to 512
 * buffers. Build this without a sanitizer, and with symbols bound at start-up. */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>

#include "support.h"

enum { BOUND = 64 << 10, STACK = 1 << 20, PAINT = 0xA5 };

typedef struct {
    const lrcodec *codec;
    lrcodec_plan *plans[3];
    lrcodec_encoder *encoder;
    stripe s;
    uint8_t *sources[3][MAX_SHARDS], *object;
    uintptr_t top;
} jobs;

static const size_t LOST[] = {0, 1, 2};

static void *run_jobs(void *argument) {
    jobs *self = argument;
    self->top = (uintptr_t)&self;
    uint8_t *const *shards = self->s.shards;
    const size_t k = self->s.k, len = self->s.len;
    EXPECT_OK(lrcodec_encode_bytes(self->codec, self->object, k * len, shards, len));
    EXPECT_OK(lrcodec_encode(self->codec, inputs(shards), shards + k, len));
    EXPECT_OK(lrcodec_check(self->codec, inputs(shards), len));
    EXPECT_OK(lrcodec_reconstruct(self->codec, shards, len, LOST, 3));
    for (size_t i = 0; i < COUNT(self->plans); i++) {
        EXPECT_OK(lrcodec_plan_run(self->plans[i], inputs(self->sources[i]), shards, len));
    }
    EXPECT_OK(lrcodec_encoder_add(self->encoder, 0, 1, shards[0], len - 1));
    EXPECT_OK(lrcodec_encoder_seal(self->encoder, shards + k, len));
    return NULL;
}

/* Runs the jobs on a painted stack, and sees how much of the paint is gone. */
static size_t stack_used(jobs *work) {
    uint8_t *stack = aligned_alloc(4096, STACK);
    EXPECT(stack);
    memset(stack, PAINT, STACK);
    pthread_attr_t attributes;
    pthread_t thread;
    EXPECT(pthread_attr_init(&attributes) == 0);
    EXPECT(pthread_attr_setstack(&attributes, stack, STACK) == 0);
    EXPECT(pthread_create(&thread, &attributes, run_jobs, work) == 0);
    EXPECT(pthread_join(thread, NULL) == 0 && pthread_attr_destroy(&attributes) == 0);
    const uint8_t *deepest = stack;
    while (*deepest == PAINT) {
        deepest++;
    }
    const size_t used = work->top - (uintptr_t)deepest;
    free(stack);
    return used;
}

static size_t stack_of(const char *spec) {
    lrcodec *codec = codec_of(spec);
    /* A length with a tail, which the kernels pad on the stack. */
    const size_t unit = lrcodec_unit(codec), len = (2048 / unit + 1) * unit;
    jobs work = {.codec = codec, .s = stripe_encoded(codec, len)};
    work.object = memset(allocate(work.s.k * len), 7, work.s.k * len);
    const size_t *list, n = lrcodec_shards_by_position(codec, &list);
    EXPECT_OK(lrcodec_check_new(codec, list, n, &work.plans[0]));
    EXPECT_OK(lrcodec_plan_new(codec, LOST, 3, LOST, 3, &work.plans[1]));
    EXPECT_OK(lrcodec_plan_new_checked(codec, LOST, 2, LOST, 2, &work.plans[2]));
    EXPECT_OK(lrcodec_encoder_new(codec, len, &work.encoder));
    EXPECT_OK(lrcodec_reconstruct(codec, work.s.shards, len, LOST, 3));
    for (size_t i = 0; i < COUNT(work.plans); i++) {
        const size_t count = lrcodec_plan_reads(work.plans[i], &list);
        stripe_pick(&work.s, list, count, work.sources[i]);
    }
    const size_t used = stack_used(&work);
    for (size_t i = 0; i < COUNT(work.plans); i++) {
        lrcodec_plan_free(work.plans[i]);
    }
    lrcodec_encoder_free(work.encoder);
    free(work.object);
    stripe_free(&work.s);
    lrcodec_free(codec);
    return used;
}

int main(void) {
    size_t most = stack_of("100+100");
    for (size_t i = 0; i < COUNT(SPECS); i++) {
        const size_t used = stack_of(SPECS[i]);
        most = used > most ? used : most;
    }
    printf("Stack: at most %zu bytes\n", most);
    EXPECT(most <= BOUND);
    return EXIT_SUCCESS;
}
