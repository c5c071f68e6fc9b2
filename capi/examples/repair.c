/* Encodes a stripe, loses a shard, and rebuilds it from its group.
 *
 *     cc repair.c $(pkg-config --cflags --libs lrcodec) -o repair
 */

#include <lrcodec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { K = 12, N = 16, LEN = 4096 };

static void require(int status) {
    if (status != LRCODEC_OK) {
        fprintf(stderr, "lrcodec: %s\n", lrcodec_error_message());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    static uint8_t shards[N][LEN], rebuilt[LEN];

    lrcodec *codec;
    require(lrcodec_new("lrc:k=12,groups=2,globals=2", &codec));
    printf("%s on %s\n", lrcodec_spec(codec), lrcodec_kernel(codec));

    const uint8_t *data[K];
    uint8_t *parity[N - K];
    for (size_t i = 0; i < K; i++) {
        for (size_t byte = 0; byte < LEN; byte++) {
            shards[i][byte] = (uint8_t)rand();
        }
        data[i] = shards[i];
    }
    for (size_t i = K; i < N; i++) {
        parity[i - K] = shards[i];
    }
    require(lrcodec_encode(codec, data, parity, LEN));

    /* Plan before any I/O, then fetch only what the plan reads. */
    const size_t lost = 3;
    lrcodec_plan *plan;
    require(lrcodec_plan_new(codec, &lost, 1, &lost, 1, &plan));
    const size_t *reads;
    const size_t count = lrcodec_plan_reads(plan, &reads);
    const uint8_t *sources[N];
    for (size_t i = 0; i < count; i++) {
        sources[i] = shards[reads[i]];
    }
    uint8_t *outputs[] = {rebuilt};
    require(lrcodec_plan_run(plan, sources, outputs, LEN));

    const bool same = memcmp(rebuilt, shards[lost], LEN) == 0;
    printf("rebuilt shard %zu from %zu shards: %s\n", lost, count, same ? "identical" : "WRONG");

    lrcodec_plan_free(plan);
    lrcodec_free(codec);
    return same ? EXIT_SUCCESS : EXIT_FAILURE;
}
