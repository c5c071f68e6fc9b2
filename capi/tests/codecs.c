/* Statuses, and codecs from matrices. */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>

#include "support.h"

/* Ceph's `lrc` with k=4, m=2, l=3. */
static const uint16_t GENERATOR[] = {
    1, 0, 1, 0, 0, 0, 1,   1,    //
    0, 1, 1, 0, 0, 0, 70,  70,   //
    0, 0, 1, 1, 1, 0, 143, 142,  //
    0, 0, 1, 1, 0, 1, 200, 201,
};
static const size_t LEFT[] = {0, 1, 2, 3}, RIGHT[] = {4, 5, 6, 7}, SIZES[] = {4, 4};
static const size_t *const GROUPS[] = {LEFT, RIGHT};

static void *name_status(void *status) {
    EXPECT(strcmp(lrcodec_error_message(), "") == 0);
    return (void *)lrcodec_status_text(*(int *)status);
}

static void each_status_has_its_own_text_on_any_thread(void) {
    const char *unknown = lrcodec_status_text(-1);
    EXPECT(strcmp(lrcodec_status_text(LRCODEC_ERROR_UNCONFIRMED + 1), unknown) == 0);
    for (int status = LRCODEC_OK; status <= LRCODEC_ERROR_UNCONFIRMED; status++) {
        for (int other = -1; other < status; other++) {
            EXPECT(strcmp(lrcodec_status_text(status), lrcodec_status_text(other)) != 0);
        }
    }

    lrcodec *codec;
    int status = lrcodec_new("nonsense", &codec);
    pthread_t thread;
    void *text;
    EXPECT(pthread_create(&thread, NULL, name_status, &status) == 0);
    EXPECT(pthread_join(thread, &text) == 0);
    EXPECT(strcmp(text, lrcodec_status_text(LRCODEC_ERROR_SPEC)) == 0);
    EXPECT(strstr(lrcodec_error_message(), "nonsense"));
}

static void a_codec_without_streaming_gives_the_same_bytes(void) {
    lrcodec *codec = codec_of("12+2+2"), *cached;
    EXPECT(lrcodec_without_streaming(NULL, &cached) == LRCODEC_ERROR_ARGUMENT && !cached);
    EXPECT_OK(lrcodec_without_streaming(codec, &cached));
    stripe streamed = stripe_encoded(codec, 1 << 19), kept = stripe_encoded(cached, 1 << 19);
    EXPECT(stripe_equal(&streamed, &kept));
    stripe_free(&streamed);
    stripe_free(&kept);
    lrcodec_free(cached);
    lrcodec_free(codec);
}

static void a_generator_encodes_its_own_rows(void) {
    lrcodec *codec;
    EXPECT_OK(lrcodec_new_from_generator(256, GENERATOR, 4, 8, GROUPS, SIZES, 2, &codec));
    const size_t *shard_at;
    const size_t n = lrcodec_shards_by_position(codec, &shard_at);
    EXPECT(same_list(shard_at, n, LIST(0, 1, 4, 6, 2, 3, 5, 7)));
    EXPECT(lrcodec_group_count(codec) == 2 && lrcodec_distance(codec) == 3);
    EXPECT(strcmp(lrcodec_spec(codec), "") == 0);

    /* Byte i of the data is the i-th unit vector. */
    stripe s = stripe_new(codec, 4);
    for (size_t entry = 0; entry < 16; entry++) {
        s.shards[entry / 4][entry % 4] = entry / 4 == entry % 4;
    }
    EXPECT_OK(lrcodec_encode(codec, inputs(s.shards), s.shards + 4, 4));
    for (size_t entry = 0; entry < COUNT(GENERATOR); entry++) {
        EXPECT(s.shards[shard_at[entry % 8]][entry / 8] == GENERATOR[entry]);
    }
    stripe_free(&s);
    lrcodec_free(codec);
}

static void dependent_checks_give_plain_parity(void) {
    const uint16_t checks[] = {1, 1, 1, 2, 2, 2};
    lrcodec *codec;
    EXPECT_OK(lrcodec_new_from_checks(256, checks, 2, 3, NULL, NULL, 0, &codec));
    stripe s = stripe_encoded(codec, 50);
    EXPECT(s.n == 3 && s.k == 2);
    for (size_t byte = 0; byte < s.len; byte++) {
        EXPECT(s.shards[2][byte] == (s.shards[0][byte] ^ s.shards[1][byte]));
    }
    stripe_free(&s);
    lrcodec_free(codec);
}

typedef int from_matrix(size_t, const uint16_t *, size_t, size_t, const size_t *const *,
                        const size_t *, size_t, lrcodec **);

static void bad_matrices(from_matrix *build) {
    const uint16_t *const matrix = GENERATOR, ones[] = {1, 1};
    lrcodec *codec = (lrcodec *)&codec;
    EXPECT_REFUSED(build(100, matrix, 4, 8, NULL, NULL, 0, &codec), "q=100");
    EXPECT(codec == NULL);
    EXPECT_REFUSED(build(0, matrix, 4, 8, NULL, NULL, 0, &codec), "q=0");
    EXPECT_REFUSED(build(SIZE_MAX / 2 + 257, matrix, 4, 8, NULL, NULL, 0, &codec), "largest");
    EXPECT_REFUSED(build(16, matrix, 4, 8, NULL, NULL, 0, &codec), "70");
    EXPECT_ERROR(build(7, ones, 1, 2, NULL, NULL, 0, &codec), LRCODEC_ERROR_SPEC, "GF(7)");
    EXPECT_REFUSED(build(256, NULL, 4, 8, NULL, NULL, 0, &codec), "`matrix`");
    EXPECT_REFUSED(build(256, matrix, 0, 8, NULL, NULL, 0, &codec), "empty");
    EXPECT_REFUSED(build(256, matrix, SIZE_MAX, 0, NULL, NULL, 0, &codec), "empty");
    EXPECT_REFUSED(build(256, matrix, 4, 8, NULL, NULL, 0, NULL), "`out`");
    const size_t huge[] = {1 << 24, SIZE_MAX / 8 + 1, SIZE_MAX};
    for (size_t i = 0; i < COUNT(huge); i++) {
        EXPECT(build(256, matrix, huge[i], 8, NULL, NULL, 0, &codec) == LRCODEC_ERROR_LIMIT);
        EXPECT(build(256, matrix, 8, huge[i], NULL, NULL, 0, &codec) == LRCODEC_ERROR_LIMIT);
        EXPECT(build(256, matrix, 4, 8, GROUPS, SIZES, huge[i], &codec) == LRCODEC_ERROR_LIMIT);
        EXPECT_REFUSED(build(256, matrix, 4, 8, GROUPS, huge + i, 1, &codec), "`groups[0]`");
    }

    const size_t *const missing[] = {LEFT, NULL}, *const beyond[] = {(const size_t[]){0, 1, 2, 8}};
    EXPECT_REFUSED(build(256, matrix, 4, 8, NULL, SIZES, 2, &codec), "`groups`");
    EXPECT_REFUSED(build(256, matrix, 4, 8, GROUPS, NULL, 2, &codec), "`sizes`");
    EXPECT_REFUSED(build(256, matrix, 4, 8, missing, SIZES, 2, &codec), "`groups[1]`");
    EXPECT_REFUSED(build(256, matrix, 4, 8, beyond, SIZES, 1, &codec), "group 0");

    setenv("LRCODEC_KERNEL", "abacus", 1);
    EXPECT(build(256, ones, 1, 2, NULL, NULL, 0, &codec) == LRCODEC_ERROR_KERNEL);
    unsetenv("LRCODEC_KERNEL");
}

int main(void) {
    each_status_has_its_own_text_on_any_thread();
    a_codec_without_streaming_gives_the_same_bytes();
    a_generator_encodes_its_own_rows();
    dependent_checks_give_plain_parity();
    bad_matrices(lrcodec_new_from_generator);
    bad_matrices(lrcodec_new_from_checks);
    const size_t *list = LEFT;
    EXPECT(lrcodec_shards_by_position(NULL, &list) == 0 && list == NULL);
    return EXIT_SUCCESS;
}
