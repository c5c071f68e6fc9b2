/*
 * lrcodec: locally repairable and Reed-Solomon erasure codes.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 *
 * Shards are numbered from 0: the k data shards, the global parities, then the local ones.
 *
 * Errors. Every `int` is a status: LRCODEC_OK or an LRCODEC_ERROR_ code, and then
 * lrcodec_error_message() names the cause. A call that fails has written to no shard (except
 * perhaps with LRCODEC_ERROR_INTERNAL), and has set its `*out` to NULL. A function that returns
 * something else gives 0, false or NULL for a null handle, and sets the message too.
 *
 * Buffers. The caller owns them. All buffers of one call hold `len` bytes, a multiple of
 * lrcodec_unit(), at any alignment. None may be NULL, even if `len` is 0; only an array of no
 * elements may be. Inputs may overlap each other. An output that overlaps an input or another
 * output is refused.
 *
 * Threads. Handles never change, so any number of threads may use one at once. Each is freed
 * once, after its last use; plans and updates may outlive their codec.
 */

#ifndef LRCODEC_H
#define LRCODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later releases may add codes: treat anything but LRCODEC_OK as a failure. */
enum {
    LRCODEC_OK = 0,
    /* A null pointer, a bad or repeated index, a bad length, or overlapping buffers. */
    LRCODEC_ERROR_ARGUMENT = 1,
    /* The spec is malformed, names no code, or names one that cannot carry bytes. */
    LRCODEC_ERROR_SPEC = 2,
    /* The surviving shards do not determine the wanted ones. */
    LRCODEC_ERROR_UNRECOVERABLE = 3,
    /* The parities do not match the data. */
    LRCODEC_ERROR_INCONSISTENT = 4,
    /* LRCODEC_KERNEL names no kernel, or one that this CPU cannot run. */
    LRCODEC_ERROR_KERNEL = 5,
    /* The request exceeds a limit on size or work. */
    LRCODEC_ERROR_LIMIT = 6,
    /* A bug in lrcodec, caught before it reached the caller. */
    LRCODEC_ERROR_INTERNAL = 7
};

/* A code, ready to run on this CPU. */
typedef struct lrcodec lrcodec;
/* How to get some shards from others. */
typedef struct lrcodec_plan lrcodec_plan;
/* How a change to one data shard changes the parities. */
typedef struct lrcodec_update lrcodec_update;

/* The library's version, such as "0.1.0". */
const char *lrcodec_version(void);

/* The cause of this thread's last failure, in UTF-8, or "" if there was none. The text lasts
 * until the thread fails again or ends. */
const char *lrcodec_error_message(void);

/* ---- Codecs ---- */

/* Builds the codec of a spec such as "lrc:k=12,groups=2,globals=2". It runs on the best kernel
 * for this CPU, unless the environment variable LRCODEC_KERNEL names another. */
int lrcodec_new(const char *spec, lrcodec **out);

/* Frees a codec. NULL is ignored. */
void lrcodec_free(lrcodec *codec);

/* Computes the n - k `parity` shards from the k `data` shards. */
int lrcodec_encode(const lrcodec *codec, const uint8_t *const *data, uint8_t *const *parity, size_t len);

/* Checks all n `shards` against each other: LRCODEC_OK, or LRCODEC_ERROR_INCONSISTENT. */
int lrcodec_check(const lrcodec *codec, const uint8_t *const *shards, size_t len);

/* ---- Parameters. Strings and lists last as long as the codec. ---- */

/* The canonical spec. Store this one with the data. */
const char *lrcodec_spec(const lrcodec *codec);

/* A hash of the matrix and the byte layout. Store it too, and compare before decoding. */
uint64_t lrcodec_fingerprint(const lrcodec *codec);

/* The name of the kernel in use, such as "avx2". */
const char *lrcodec_kernel(const lrcodec *codec);

/* n: the number of shards. */
size_t lrcodec_total_shards(const lrcodec *codec);

/* k: the number of data shards. */
size_t lrcodec_data_shards(const lrcodec *codec);

/* The number of global parities. They follow the data; the remaining shards are local parities. */
size_t lrcodec_global_parities(const lrcodec *codec);

/* r: the most shards that a repair inside a group reads. */
size_t lrcodec_locality(const lrcodec *codec);

/* delta: a group repairs up to delta - 1 losses by itself. */
size_t lrcodec_local_distance(const lrcodec *codec);

/* d, a proven lower bound on the distance: any d - 1 lost shards can be rebuilt. */
size_t lrcodec_distance(const lrcodec *codec);

/* Whether some loss of d shards is proven to be fatal. */
bool lrcodec_distance_is_exact(const lrcodec *codec);

/* q: the number of elements of the field. */
size_t lrcodec_field_order(const lrcodec *codec);

/* Every `len` must be a multiple of this. It is 1 over GF(2^8). */
size_t lrcodec_unit(const lrcodec *codec);

/* The number of repair groups; 0 for plain Reed-Solomon. */
size_t lrcodec_group_count(const lrcodec *codec);

/* Lists the shards of one group, ascending. */
int lrcodec_group(const lrcodec *codec, size_t group, const size_t **shards, size_t *count);

/* ---- Repair ---- */

/* Plans how to get the `wanted` shards without reading the `lost` ones. A wanted shard that is
 * not lost is copied. */
int lrcodec_plan_new(const lrcodec *codec, const size_t *lost, size_t lost_count,
                     const size_t *wanted, size_t wanted_count, lrcodec_plan **out);

/* The same, preferring cheap sources. `costs` has the price of reading each of the n shards. */
int lrcodec_plan_new_with_costs(const lrcodec *codec, const size_t *lost, size_t lost_count,
                                const size_t *wanted, size_t wanted_count, const uint32_t *costs,
                                lrcodec_plan **out);

/* Frees a plan. NULL is ignored. */
void lrcodec_plan_free(lrcodec_plan *plan);

/* Returns how many shards the plan reads. Unless `shards` is NULL, points it at their numbers,
 * which ascend and last as long as the plan. */
size_t lrcodec_plan_reads(const lrcodec_plan *plan, const size_t **shards);

/* Computes the `outputs`, in the order of wanted, from the `sources`, in the order of reads. */
int lrcodec_plan_run(const lrcodec_plan *plan, const uint8_t *const *sources,
                     uint8_t *const *outputs, size_t len);

/* ---- Overwriting one data shard without reading the others ---- */

/* Plans the parity updates for changes to `data_shard`. */
int lrcodec_update_new(const lrcodec *codec, size_t data_shard, lrcodec_update **out);

/* Frees an update. NULL is ignored. */
void lrcodec_update_free(lrcodec_update *update);

/* Returns how many parities change. Unless `shards` is NULL, points it at their shard numbers,
 * which last as long as the update. */
size_t lrcodec_update_parities(const lrcodec_update *update, const size_t **shards);

/* Changes the `parities`, in the order of that list, from matching `old_data` to matching
 * `new_data`. */
int lrcodec_update_run(const lrcodec_update *update, const uint8_t *old_data,
                       const uint8_t *new_data, uint8_t *const *parities, size_t len);

/* The same, given the XOR of the old and the new data. */
int lrcodec_update_run_delta(const lrcodec_update *update, const uint8_t *delta,
                             uint8_t *const *parities, size_t len);

#ifdef __cplusplus
}
#endif

#endif
