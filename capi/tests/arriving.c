/* The handles that change as things come: hedged reads, and the encoder. */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>

#include "support.h"

static void a_hedged_read_ends_at_the_earliest_shard(void) {
    lrcodec *codec = codec_of("12+2+2");
    stripe original = stripe_encoded(codec, 64), s = stripe_encoded(codec, 64);
    const size_t wanted[] = {3, 1, 0, 2};
    size_t *helpful = allocate(s.n * sizeof *helpful), count;
    lrcodec_arrivals *arrivals;
    lrcodec_plan *plan;
    bool enough;
    EXPECT_OK(lrcodec_arrivals_new(codec, wanted, 4, &arrivals));
    lrcodec_free(codec);
    for (size_t shard = 4; shard < 16; shard++) {
        EXPECT_OK(lrcodec_arrivals_add(arrivals, shard, &enough));
        EXPECT(!enough);
    }
    EXPECT(lrcodec_arrivals_plan(arrivals, &plan) == LRCODEC_ERROR_UNRECOVERABLE && !plan);
    EXPECT_REFUSED(lrcodec_arrivals_add(arrivals, 4, &enough), "twice");
    EXPECT_REFUSED(lrcodec_arrivals_add(arrivals, SIZE_MAX, &enough), "out of range");
    EXPECT_REFUSED(lrcodec_arrivals_add(arrivals, 2, NULL), "`enough`");
    EXPECT_REFUSED(lrcodec_arrivals_helpful(arrivals, helpful, NULL), "`count`");
    EXPECT_REFUSED(lrcodec_arrivals_plan(arrivals, NULL), "`out`");
    EXPECT_OK(lrcodec_arrivals_helpful(arrivals, helpful, &count));
    EXPECT(same_list(helpful, count, LIST(0, 1, 2, 3)));

    EXPECT_OK(lrcodec_arrivals_add(arrivals, 2, &enough));
    EXPECT_OK(lrcodec_arrivals_helpful(arrivals, NULL, &count));
    EXPECT(enough && count == 0);
    EXPECT_OK(lrcodec_arrivals_plan(arrivals, &plan));
    lrcodec_arrivals_free(arrivals);
    uint8_t rebuilt[4][64], *outputs[] = {rebuilt[0], rebuilt[1], rebuilt[2], rebuilt[3]};
    memset(s.shards[0], 0, 64);
    memset(s.shards[1], 0, 64);
    memset(s.shards[3], 0, 64);
    EXPECT_OK(run_on(&s, plan, outputs));
    for (size_t i = 0; i < 4; i++) {
        EXPECT(memcmp(rebuilt[i], original.shards[wanted[i]], 64) == 0);
    }
    lrcodec_plan_free(plan);
    free(helpful);
    stripe_free(&s);
    stripe_free(&original);
}

static void bad_arrivals(const lrcodec *codec) {
    size_t count = 1;
    lrcodec_arrivals *arrivals;
    lrcodec_plan *plan;
    bool enough = true;
    EXPECT_REFUSED(lrcodec_arrivals_new(NULL, LIST(0), &arrivals), "`codec`");
    EXPECT_REFUSED(lrcodec_arrivals_new(codec, NULL, 1, &arrivals), "`wanted`");
    EXPECT_REFUSED(lrcodec_arrivals_new(codec, &count, SIZE_MAX, &arrivals), "`wanted`");
    EXPECT_REFUSED(lrcodec_arrivals_new(codec, LIST(16), &arrivals), "shard 16");
    EXPECT_REFUSED(lrcodec_arrivals_new(codec, LIST(1, 1), &arrivals), "twice");
    EXPECT_REFUSED(lrcodec_arrivals_new(codec, LIST(0), NULL), "`out`");
    EXPECT_REFUSED(lrcodec_arrivals_add(NULL, 0, &enough), "`arrivals`");
    EXPECT_REFUSED(lrcodec_arrivals_helpful(NULL, NULL, &count), "`arrivals`");
    EXPECT_REFUSED(lrcodec_arrivals_plan(NULL, &plan), "`arrivals`");
    EXPECT(!arrivals && !enough && !count && !plan);
    lrcodec_arrivals_free(NULL);
}

static void pieces_in_any_order_match_encoding(const char *spec) {
    lrcodec *codec = codec_of(spec);
    const size_t len = 9 * lrcodec_unit(codec);
    stripe encoded = stripe_encoded(codec, len);
    lrcodec_encoder *encoder;
    EXPECT_OK(lrcodec_encoder_new(codec, len, &encoder));
    const size_t cuts[] = {0, 5, len - 1};
    for (size_t i = 0; i < COUNT(cuts); i++) {
        stripe s = stripe_new(codec, len);
        for (size_t shard = s.k, cut = cuts[i]; shard-- > 0;) {
            EXPECT_OK(lrcodec_encoder_add(encoder, shard, cut, s.shards[shard] + cut, len - cut));
            EXPECT_OK(lrcodec_encoder_add(encoder, shard, 0, s.shards[shard], cut));
        }
        EXPECT_OK(lrcodec_encoder_finish(encoder, s.shards + s.k, len));
        EXPECT(stripe_equal(&s, &encoded));
        stripe_free(&s);
    }

    /* The encoder keeps no pointer: the record is freed before the stripe is sealed. */
    for (size_t shard = 0; shard < encoded.k; shard++) {
        memset(encoded.shards[shard], shard == 1, len);
    }
    uint8_t *record = memset(allocate(len), 1, len);
    EXPECT_OK(lrcodec_encoder_add(encoder, 1, 0, record, len));
    free(record);
    EXPECT_OK(lrcodec_encoder_seal(encoder, encoded.shards + encoded.k, len));
    EXPECT_OK(lrcodec_check(codec, inputs(encoded.shards), len));
    lrcodec_encoder_free(encoder);
    stripe_free(&encoded);
    lrcodec_free(codec);
}

static void a_refusal_leaves_the_stripe_open(void) {
    enum { LEN = 8 };
    lrcodec *codec = codec_of("lrc:k=2,groups=1,globals=1,q=65536");
    stripe encoded = stripe_encoded(codec, LEN), s = stripe_new(codec, LEN);
    lrcodec_encoder *encoder;
    EXPECT_REFUSED(lrcodec_encoder_new(NULL, LEN, &encoder), "`codec`");
    EXPECT_REFUSED(lrcodec_encoder_new(codec, 7, &encoder), "multiple of 2");
    EXPECT_REFUSED(lrcodec_encoder_new(codec, LEN, NULL), "`out`");
    EXPECT(lrcodec_encoder_new(codec, SIZE_MAX - 1, &encoder) == LRCODEC_ERROR_LIMIT && !encoder);
    EXPECT_OK(lrcodec_encoder_new(codec, LEN, &encoder));
    lrcodec_free(codec);

    const uint8_t *bytes = s.shards[1];
    EXPECT_OK(lrcodec_encoder_add(encoder, 0, 0, s.shards[0], LEN));
    EXPECT_OK(lrcodec_encoder_add(encoder, 1, LEN, NULL, 0));
    EXPECT_REFUSED(lrcodec_encoder_add(NULL, 1, 0, bytes, LEN), "`encoder`");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 0, 3, bytes, 1), "twice");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 2, 0, bytes, LEN), "shard 2");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 1, 1, bytes, LEN), "do not fit");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 1, SIZE_MAX, bytes, 2), "do not fit");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 1, 0, bytes, SIZE_MAX), "`bytes`");
    EXPECT_REFUSED(lrcodec_encoder_add(encoder, 1, 0, NULL, LEN), "`bytes`");
    EXPECT_REFUSED(lrcodec_encoder_finish(encoder, s.shards + 2, LEN), "shard 1");
    EXPECT_OK(lrcodec_encoder_add(encoder, 1, 0, bytes, LEN));

    int (*const ends[])(lrcodec_encoder *, uint8_t *const *, size_t) = {lrcodec_encoder_finish,
                                                                        lrcodec_encoder_seal};
    for (size_t i = 0; i < COUNT(ends); i++) {
        EXPECT_REFUSED(ends[i](NULL, s.shards + 2, LEN), "`encoder`");
        EXPECT_REFUSED(ends[i](encoder, NULL, LEN), "`parity`");
        EXPECT_REFUSED(ends[i](encoder, s.shards + 2, LEN - 2), "`len`");
        EXPECT_REFUSED(ends[i](encoder, s.shards + 2, SIZE_MAX), "`len`");
        EXPECT_REFUSED(ends[i](encoder, (uint8_t *[]){s.shards[2], NULL}, LEN), "`parity[1]`");
        EXPECT_REFUSED(ends[i](encoder, (uint8_t *[]){s.shards[2], s.shards[2]}, LEN), "overlaps");
    }
    EXPECT_OK(lrcodec_encoder_finish(encoder, s.shards + 2, LEN));
    EXPECT(stripe_equal(&s, &encoded));
    lrcodec_encoder_free(encoder);
    lrcodec_encoder_free(NULL);
    stripe_free(&s);
    stripe_free(&encoded);
}

typedef struct {
    lrcodec_arrivals *arrivals;
    lrcodec_encoder *encoder;
    const stripe *s;
    size_t shard;
    bool enough;
    pthread_t thread;
} disk;

static void *deliver(void *argument) {
    disk *self = argument;
    for (size_t at = 0; at < self->s->len; at += 16) {
        const uint8_t *bytes = self->s->shards[self->shard] + at;
        EXPECT_OK(lrcodec_encoder_add(self->encoder, self->shard, at, bytes, 16));
    }
    EXPECT_OK(lrcodec_arrivals_add(self->arrivals, self->shard, &self->enough));
    return NULL;
}

static void threads_feed_one_handle(const lrcodec *codec) {
    enum { LEN = 1 << 14 };
    stripe encoded = stripe_encoded(codec, LEN), s = stripe_new(codec, LEN);
    disk shared = {.s = &s}, disks[12];
    EXPECT_OK(lrcodec_arrivals_new(codec, LIST(12, 13, 14, 15), &shared.arrivals));
    EXPECT_OK(lrcodec_encoder_new(codec, LEN, &shared.encoder));
    for (size_t i = 0; i < COUNT(disks); i++) {
        disks[i] = shared;
        disks[i].shard = i;
        EXPECT(pthread_create(&disks[i].thread, NULL, deliver, &disks[i]) == 0);
    }
    size_t told_enough = 0;
    for (size_t i = 0; i < COUNT(disks); i++) {
        EXPECT(pthread_join(disks[i].thread, NULL) == 0);
        told_enough += disks[i].enough;
    }
    EXPECT_OK(lrcodec_encoder_finish(shared.encoder, s.shards + s.k, LEN));
    EXPECT(told_enough == 1 && stripe_equal(&s, &encoded));
    lrcodec_encoder_free(shared.encoder);
    lrcodec_arrivals_free(shared.arrivals);
    stripe_free(&s);
    stripe_free(&encoded);
}

int main(void) {
    lrcodec *codec = codec_of("12+2+2");
    a_hedged_read_ends_at_the_earliest_shard();
    bad_arrivals(codec);
    for (size_t i = 0; i < COUNT(SPECS); i++) {
        pieces_in_any_order_match_encoding(SPECS[i]);
    }
    a_refusal_leaves_the_stripe_open();
    threads_feed_one_handle(codec);
    lrcodec_free(codec);
    return EXIT_SUCCESS;
}
