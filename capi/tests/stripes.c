/* Calls on all n shards: objects, reconstruction, and locating corruption. */

#include "support.h"

static void objects_come_back(const lrcodec *codec, size_t size) {
    uint8_t *object = allocate(size), *back = allocate(size);
    for (size_t byte = 0; byte < size; byte++) {
        object[byte] = (uint8_t)(1 + byte % 251);
    }
    const size_t len = lrcodec_shard_len(codec, size), unit = lrcodec_length_step(codec);
    stripe s = stripe_new(codec, len);
    EXPECT(len % unit == 0 && len * s.k >= size && len * s.k < size + unit * s.k);
    EXPECT_OK(lrcodec_encode_bytes(codec, object, size, s.shards, len));
    for (size_t byte = 0; byte < len * s.k; byte++) {
        EXPECT(s.shards[byte / len][byte % len] == (byte < size ? object[byte] : 0));
    }
    EXPECT_OK(lrcodec_check(codec, inputs(s.shards), len));

    stripe left = s;
    left.shards[0] = left.shards[s.k - 1] = left.shards[s.n - 1] = NULL;
    EXPECT_OK(lrcodec_decode_bytes(codec, inputs(left.shards), len, back, size));
    EXPECT(memcmp(back, object, size) == 0);
    stripe_free(&s);
    free(back);
    free(object);
}

static void bad_objects(const lrcodec *codec) {
    enum { LEN = 10, SIZE = 115 };
    uint8_t object[12 * LEN + 1] = {0};
    stripe original = stripe_encoded(codec, LEN), s = stripe_encoded(codec, LEN), bad = s;
    EXPECT(lrcodec_shard_len(NULL, 1) == 0 && lrcodec_shard_len(codec, SIZE_MAX) == 0);
    EXPECT_OK(lrcodec_encode_bytes(codec, NULL, 0, s.shards, 0));
    EXPECT_OK(lrcodec_decode_bytes(codec, inputs(s.shards), 0, NULL, 0));

    EXPECT_REFUSED(lrcodec_encode_bytes(NULL, object, SIZE, s.shards, LEN), "`codec`");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, NULL, SIZE, s.shards, LEN), "`bytes`");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE_MAX, s.shards, LEN), "`bytes`");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, NULL, LEN), "`shards`");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, s.shards, LEN - 1), "expected 10");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, 1, s.shards, LEN), "expected 1");
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, s.shards, SIZE_MAX), "`len`");
    EXPECT_REFUSED(lrcodec_decode_bytes(NULL, inputs(s.shards), LEN, object, SIZE), "`codec`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, NULL, LEN, object, SIZE), "`shards`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, NULL, SIZE), "`bytes`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, object, SIZE_MAX), "`bytes`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(s.shards), SIZE_MAX, object, SIZE), "`len`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, object, 121), "121");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, object, 60), "60");
    EXPECT_ERROR(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, object, SIZE),
                 LRCODEC_ERROR_INCONSISTENT, "past the first 115 bytes");
    s.shards[13][0] ^= 1;
    EXPECT_ERROR(lrcodec_decode_bytes(codec, inputs(s.shards), LEN, object, 120),
                 LRCODEC_ERROR_INCONSISTENT, "contradict");
    s.shards[13][0] ^= 1;

    lrcodec *weak = codec_of("rs:k=6,m=5,matrix=isal-vandermonde");
    EXPECT_ERROR(lrcodec_encode_bytes(weak, object, 6 * LEN, s.shards, LEN), LRCODEC_ERROR_SPEC,
                 "weaker");
    lrcodec_free(weak);

    bad.shards[15] = object + SIZE - 1;
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, bad.shards, LEN), "`shards[15]`");
    EXPECT_REFUSED(lrcodec_decode_bytes(codec, inputs(bad.shards), LEN, object, SIZE),
                   "`bytes` overlaps `shards[15]`");
    bad.shards[15] = s.shards[0];
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, bad.shards, LEN), "`shards[0]`");
    bad = s;
    bad.shards[1] = bad.shards[2] = bad.shards[3] = bad.shards[4] = NULL;
    EXPECT_REFUSED(lrcodec_encode_bytes(codec, object, SIZE, bad.shards, LEN), "`shards[1]`");
    EXPECT(lrcodec_decode_bytes(codec, inputs(bad.shards), LEN, object, SIZE) ==
           LRCODEC_ERROR_UNRECOVERABLE);
    EXPECT(stripe_equal(&s, &original) && memcmp(object, object + 1, sizeof object - 1) == 0);
    stripe_free(&s);
    stripe_free(&original);
}

/* Lists with room for exactly n shards. */
typedef struct {
    size_t *corrupt, corrupt_count, *unchecked, unchecked_count;
} findings;

#define INTO(found) \
    (found).corrupt, &(found).corrupt_count, (found).unchecked, &(found).unchecked_count

static findings findings_new(size_t n) {
    return (findings){allocate(n * sizeof(size_t)), 9, allocate(n * sizeof(size_t)), 9};
}

static void findings_free(findings *found) {
    free(found->corrupt);
    free(found->unchecked);
}

static void damage_is_mended_in_place(const lrcodec *codec) {
    const size_t len = 3 * lrcodec_unit(codec);
    stripe original = stripe_encoded(codec, len), s = stripe_encoded(codec, len);
    const size_t lost[] = {s.n - 1, 0, 3};
    for (size_t count = 0; count <= COUNT(lost); count++) {
        for (size_t i = 0; i < count; i++) {
            memset(s.shards[lost[i]], 0xFF, len);
        }
        EXPECT_OK(lrcodec_reconstruct(codec, s.shards, len, lost, count));
        EXPECT(stripe_equal(&s, &original));
    }

    findings found = findings_new(s.n);
    EXPECT_OK(lrcodec_locate(codec, inputs(s.shards), len, NULL, 0, INTO(found)));
    EXPECT(found.corrupt_count == 0 && found.unchecked_count == 0);
    s.shards[5][len - 1] ^= 1;
    stripe left = s;
    left.shards[0] = NULL;
    EXPECT_OK(lrcodec_locate(codec, inputs(left.shards), len, LIST(0), INTO(found)));
    EXPECT(same_list(found.corrupt, found.corrupt_count, LIST(5)));
    /* One lost and one corrupt take three checks, and a fourth confirms the answer. */
    const bool has_spare = lrcodec_distance(codec) > 4;
    EXPECT(found.unchecked_count == (has_spare ? 0 : s.n - 2));

    if (has_spare) {
        memset(s.shards[0], 0xFF, len);
    } else {
        EXPECT_ERROR(lrcodec_correct(codec, s.shards, len, LIST(0), INTO(found)),
                     LRCODEC_ERROR_UNCONFIRMED, "shard 5");
    }
    found.corrupt[0] = 0;
    EXPECT_OK(lrcodec_correct(codec, s.shards, len, (const size_t[]){0}, has_spare, INTO(found)));
    EXPECT(same_list(found.corrupt, found.corrupt_count, LIST(5)) && stripe_equal(&s, &original));
    findings_free(&found);
    stripe_free(&s);
    stripe_free(&original);
}

static void what_parity_cannot_tell(void) {
    lrcodec *codec = codec_of("3+1");
    stripe damaged = stripe_encoded(codec, 20), s = stripe_encoded(codec, 20);
    damaged.shards[1][7] = ++s.shards[1][7];
    findings found = findings_new(s.n);
    EXPECT(lrcodec_locate(codec, inputs(s.shards), 20, NULL, 0, INTO(found)) ==
           LRCODEC_ERROR_AMBIGUOUS);
    EXPECT(found.corrupt_count == 0 && found.unchecked_count == 0);
    EXPECT(lrcodec_correct(codec, s.shards, 20, NULL, 0, INTO(found)) == LRCODEC_ERROR_AMBIGUOUS);
    EXPECT(lrcodec_correct(codec, s.shards, 20, LIST(0, 2), INTO(found)) ==
           LRCODEC_ERROR_UNRECOVERABLE);
    EXPECT(lrcodec_reconstruct(codec, s.shards, 20, LIST(0, 2)) == LRCODEC_ERROR_UNRECOVERABLE);
    EXPECT(lrcodec_correct(codec, s.shards, 20, LIST(2), INTO(found)) == LRCODEC_ERROR_UNCONFIRMED);
    EXPECT(stripe_equal(&s, &damaged));

    EXPECT_OK(lrcodec_locate(codec, inputs(s.shards), 20, LIST(2), INTO(found)));
    EXPECT(same_list(found.unchecked, found.unchecked_count, LIST(0, 1, 3)));
    size_t corrupt, unchecked;
    EXPECT_OK(
        lrcodec_locate(codec, inputs(s.shards), 20, LIST(2), NULL, &corrupt, NULL, &unchecked));
    EXPECT(corrupt == 0 && unchecked == 3);
    const uint8_t *const none[4] = {NULL};
    EXPECT_OK(lrcodec_locate(codec, none, 20, LIST(0, 1, 2, 3), INTO(found)));
    findings_free(&found);
    stripe_free(&s);
    stripe_free(&damaged);
    lrcodec_free(codec);
}

static void survivors_may_share_one_buffer(const lrcodec *codec) {
    static const uint8_t zeros[8];
    uint8_t rebuilt[8] = {1, 2, 3}, *shards[16];
    for (size_t shard = 0; shard < 16; shard++) {
        shards[shard] = shard == 4 ? rebuilt : (uint8_t *)zeros;
    }
    EXPECT_OK(lrcodec_reconstruct(codec, shards, 8, LIST(4)));
    EXPECT(memcmp(rebuilt, zeros, 8) == 0);
    size_t count;
    EXPECT_REFUSED(lrcodec_correct(codec, shards, 8, LIST(4), NULL, &count, NULL, &count),
                   "overlaps");
}

#define EXPECT_ALL_REFUSE(text, codec, shards, ...)                                            \
    do {                                                                                       \
        EXPECT_REFUSED(lrcodec_reconstruct(codec, shards, __VA_ARGS__), text);                 \
        EXPECT_REFUSED(lrcodec_locate(codec, inputs(shards), __VA_ARGS__, INTO(found)), text); \
        EXPECT_REFUSED(lrcodec_correct(codec, shards, __VA_ARGS__, INTO(found)), text);        \
    } while (0)

static void bad_stripes(const lrcodec *codec) {
    enum { LEN = 16 };
    stripe before = stripe_new(codec, LEN), s = stripe_new(codec, LEN), bad = s;
    findings found = findings_new(s.n);
    const size_t first = 0;
    EXPECT_ALL_REFUSE("`codec`", NULL, s.shards, LEN, LIST(0));
    EXPECT_ALL_REFUSE("`shards`", codec, NULL, LEN, LIST(0));
    EXPECT_ALL_REFUSE("`len`", codec, s.shards, SIZE_MAX, LIST(0));
    EXPECT_ALL_REFUSE("multiple of 2", codec, s.shards, LEN - 1, LIST(0));
    EXPECT_ALL_REFUSE("`lost`", codec, s.shards, LEN, NULL, 1);
    EXPECT_ALL_REFUSE("`lost`", codec, s.shards, LEN, &first, SIZE_MAX);
    EXPECT_ALL_REFUSE("shard 10", codec, s.shards, LEN, LIST(10));
    EXPECT_ALL_REFUSE("out of range", codec, s.shards, LEN, LIST(SIZE_MAX));
    EXPECT_ALL_REFUSE("twice", codec, s.shards, LEN, LIST(1, 1));
    bad.shards[9] = NULL;
    EXPECT_ALL_REFUSE("`shards[9]`", codec, bad.shards, LEN, LIST(0));
    EXPECT_REFUSED(lrcodec_correct(codec, bad.shards, LEN, LIST(9), INTO(found)), "`shards[9]`");

    /* Shard 9 is in the other group, so the repair of shard 0 does not read it. */
    bad.shards[9] = s.shards[0] + 1;
    EXPECT_REFUSED(lrcodec_reconstruct(codec, bad.shards, 2, LIST(0)),
                   "`shards[0]` overlaps `shards[9]`");
    EXPECT_REFUSED(lrcodec_reconstruct(codec, bad.shards, 2, LIST(9, 0)),
                   "`shards[9]` overlaps `shards[0]`");
    size_t count = 9;
    EXPECT_REFUSED(lrcodec_locate(codec, inputs(s.shards), LEN, NULL, 0, NULL, NULL, NULL, &count),
                   "`corrupt_count`");
    EXPECT(count == 0);
    EXPECT_REFUSED(lrcodec_correct(codec, s.shards, LEN, NULL, 0, NULL, &count, NULL, NULL),
                   "`unchecked_count`");
    EXPECT(stripe_equal(&s, &before));
    findings_free(&found);
    stripe_free(&s);
    stripe_free(&before);
}

int main(void) {
    for (size_t i = 0; i < COUNT(SPECS); i++) {
        lrcodec *codec = codec_of(SPECS[i]);
        const size_t row = lrcodec_data_shards(codec) * lrcodec_unit(codec);
        const size_t sizes[] = {0, 1, row - 1, row, row + 1, 2 * row - lrcodec_unit(codec), 20011};
        for (size_t size = 0; size < COUNT(sizes); size++) {
            objects_come_back(codec, sizes[size]);
        }
        damage_is_mended_in_place(codec);
        lrcodec_free(codec);
    }
    what_parity_cannot_tell();
    lrcodec *codec = codec_of("12+2+2"), *pairs = codec_of("lrc:k=6,groups=2,globals=2,q=65536");
    survivors_may_share_one_buffer(codec);
    bad_objects(codec);
    bad_stripes(pairs);
    lrcodec_free(pairs);
    lrcodec_free(codec);
    return EXIT_SUCCESS;
}
