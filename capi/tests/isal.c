/* Exchanges Reed-Solomon stripes with ISA-L: each library decodes what the other encoded. */

#include <isa-l/erasure_code.h>

#include "stripe.h"

enum { MAX_K = 32, MAX_M = 8 };

typedef struct {
    const char *name;
    void (*generate)(unsigned char *matrix, int rows, int k);
} matrix_kind;

static void isal_apply(uint8_t *rows, int k, int m, uint8_t **in, uint8_t **out, size_t len) {
    uint8_t tables[32 * MAX_K * MAX_M];
    ec_init_tables(k, m, rows, tables);
    ec_encode_data((int)len, k, m, tables, in, out);
}

/* Wipes the first m data shards, and rebuilds them from the last k shards. */
static void isal_repair(const uint8_t *generator, int k, int m, stripe *s) {
    uint8_t survivors[MAX_K * MAX_K], inverse[MAX_K * MAX_K];
    memcpy(survivors, generator + m * k, (size_t)(k * k));
    EXPECT(gf_invert_matrix(survivors, inverse, k) == 0);
    for (int i = 0; i < m; i++) {
        memset(s->shards[i], 0xFF, s->len);
    }
    isal_apply(inverse, k, m, s->shards + m, s->shards, s->len);
}

static void exchange(const matrix_kind *kind, int k, int m, size_t len) {
    char spec[64];
    snprintf(spec, sizeof spec, "rs:k=%d,m=%d,matrix=%s", k, m, kind->name);
    lrcodec *codec = codec_of(spec);
    uint8_t generator[(MAX_K + MAX_M) * MAX_K];
    kind->generate(generator, k + m, k);

    stripe original = stripe_encoded(codec, len);
    stripe ours = stripe_encoded(codec, len), theirs = stripe_new(codec, len);
    isal_apply(generator + k * k, k, m, theirs.shards, theirs.shards + k, len);
    EXPECT(stripe_equal(&theirs, &original));

    isal_repair(generator, k, m, &ours);
    EXPECT(stripe_equal(&ours, &original));

    for (size_t first = 0; first < theirs.n; first++) {
        size_t lost[MAX_M];
        for (size_t i = 0; i < (size_t)m; i++) {
            lost[i] = (first + i) % theirs.n;
        }
        EXPECT_OK(stripe_repair(&theirs, codec, lost, (size_t)m));
        EXPECT(stripe_equal(&theirs, &original));
    }

    stripe_free(&theirs);
    stripe_free(&ours);
    stripe_free(&original);
    lrcodec_free(codec);
}

int main(void) {
    static const matrix_kind kinds[] = {
        {"isal-cauchy", gf_gen_cauchy1_matrix},
        {"isal-vandermonde", gf_gen_rs_matrix},
    };
    static const int shapes[][2] = {{2, 1}, {4, 2}, {6, 3}, {10, 4}, {21, 4}, {32, 3}};
    static const size_t lengths[] = {1, 67, 4096, 20001};

    size_t stripes = 0;
    for (size_t kind = 0; kind < COUNT(kinds); kind++) {
        for (size_t shape = 0; shape < COUNT(shapes); shape++) {
            for (size_t length = 0; length < COUNT(lengths); length++, stripes++) {
                exchange(&kinds[kind], shapes[shape][0], shapes[shape][1], lengths[length]);
            }
        }
    }
    printf("ISA-L: %zu stripes exchanged in each direction\n", stripes);
    return EXIT_SUCCESS;
}
