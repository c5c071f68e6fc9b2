/*
 * lrcodec: locally repairable and Reed-Solomon erasure codes.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 * Made by capi/generate-header from lrcodec.h.in and the Rust sources. Edit those.
 *
 * Shards are numbered from 0: the k data shards, the global parities, then the local ones.
 *
 * Errors. Every `int` is a status: LRCODEC_OK or an LRCODEC_ERROR_ code. lrcodec_status_text()
 * names it on any thread, and lrcodec_error_message() gives the cause on the thread that failed.
 * A call that fails has written to no shard and changed no handle (except perhaps with
 * LRCODEC_ERROR_INTERNAL), and has set its `*out` to NULL, 0 or false. A function that returns
 * something else gives 0, false or NULL for a null handle, and sets the message too.
 *
 * Buffers. The caller owns them, and no call keeps a pointer that it was given. All shards of one
 * call hold `len` bytes, a multiple of lrcodec_length_step(), at any alignment. None may be NULL,
 * even if `len` is 0, unless a function says so; only an array of no elements may be. Inputs may
 * overlap each other. An output that overlaps an input or another output is refused.
 *
 * Lists. A `const size_t **` is pointed at numbers that last as long as the handle. A `size_t *`
 * that a call fills needs room for n numbers, or is NULL if only their count is wanted.
 *
 * Handles. Each is the caller's to free, once, after its last use, and may outlive the handle
 * that it was made from. Any number of threads may use one at once: codecs, plans, updates and
 * placements never change, and caches, arrivals and encoders have a lock of their own. The child
 * of a fork never waits for one: arrivals and encoders that were in use at that moment are refused
 * there, and must not be freed. All other handles go on working.
 */

#ifndef LRCODEC_H
#define LRCODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// A code, ready to run on this CPU.
typedef struct lrcodec lrcodec;
// Which shards to read, and what to compute or check from them.
typedef struct lrcodec_plan lrcodec_plan;
// How a change to one data shard changes the parities.
typedef struct lrcodec_update lrcodec_update;
// The plans that were used last.
typedef struct lrcodec_cache lrcodec_cache;
// The shards of a hedged read that have come so far.
typedef struct lrcodec_arrivals lrcodec_arrivals;
// The parities of one stripe whose data is still coming.
typedef struct lrcodec_encoder lrcodec_encoder;
// Which shard lies in which failure domain.
typedef struct lrcodec_placement lrcodec_placement;

// ---- Statuses ----

// Success. Later releases may add codes: treat anything else as a failure.
#define LRCODEC_OK 0

// A null pointer, a bad or repeated index, a bad length, or overlapping buffers.
#define LRCODEC_ERROR_ARGUMENT 1

// The spec is malformed or names no code; the code cannot carry bytes; or its matrix is too weak
// for new data.
#define LRCODEC_ERROR_SPEC 2

// The surviving shards do not determine the wanted ones.
#define LRCODEC_ERROR_UNRECOVERABLE 3

// The shards contradict each other, so at least one is corrupt.
#define LRCODEC_ERROR_INCONSISTENT 4

// LRCODEC_KERNEL names no kernel, or one that this CPU cannot run.
#define LRCODEC_ERROR_KERNEL 5

// The request exceeds a limit on size or work.
#define LRCODEC_ERROR_LIMIT 6

// A bug in lrcodec, caught before it reached the caller.
#define LRCODEC_ERROR_INTERNAL 7

// Shards are corrupt, and the parities do not establish which.
#define LRCODEC_ERROR_AMBIGUOUS 8

// No spare shard is left to confirm a correction.
#define LRCODEC_ERROR_UNCONFIRMED 9

// The cause of this thread's last failure, in UTF-8, or "" if there was none. The text lasts until
// the thread fails again or ends. Where a runtime moves tasks between threads, as Go's does, copy
// it before the task can move or yield, or make do with lrcodec_status_text().
const char *lrcodec_error_message(void);

// A short text for any status. It is static, and the same on every thread.
const char *lrcodec_status_text(int status);

// ---- Codecs ----

// The library's version, such as "0.3.0".
const char *lrcodec_version(void);

// Builds the codec of a spec such as "lrc:k=12,groups=2,globals=2". It runs on the best kernel for
// this CPU, unless the environment variable LRCODEC_KERNEL names another.
int lrcodec_new(const char *spec, lrcodec **out);

// Builds a second codec that gives the same bytes but never stores past the caches, nor do its
// plans. Use it for large outputs that you read next, to checksum them, say.
int lrcodec_without_streaming(const lrcodec *codec, lrcodec **out);

// Frees a codec. NULL is ignored.
void lrcodec_free(lrcodec *codec);

// Builds the codec that a matrix generates: `rows` independent rows of `columns` elements of
// GF(field_order), row after row. Group i lists sizes[i] columns, and must repair any one of them
// from the rest; there may be no groups. If each row has a column that is 1 there and 0 elsewhere,
// the first such is its data shard. See lrcodec_shards_by_position() for the others.
int lrcodec_new_from_generator(size_t field_order,
                               const uint16_t *matrix,
                               size_t rows,
                               size_t columns,
                               const size_t *const *groups,
                               const size_t *sizes,
                               size_t group_count,
                               lrcodec **out);

// The same, from checks that every stripe satisfies, which may be dependent. The parities are the
// last columns that the rank allows.
int lrcodec_new_from_checks(size_t field_order,
                            const uint16_t *matrix,
                            size_t rows,
                            size_t columns,
                            const size_t *const *groups,
                            const size_t *sizes,
                            size_t group_count,
                            lrcodec **out);

// ---- Parameters. Strings and lists last as long as the codec. ----

// The canonical spec. Store this one with the data. A codec from a matrix has "".
const char *lrcodec_spec(const lrcodec *codec);

// A hash of the matrix and the byte layout. Store it too, and compare before decoding.
uint64_t lrcodec_fingerprint(const lrcodec *codec);

// The name of the kernel in use, such as "avx2".
const char *lrcodec_kernel(const lrcodec *codec);

// n: the number of shards.
size_t lrcodec_total_shards(const lrcodec *codec);

// k: the number of data shards.
size_t lrcodec_data_shards(const lrcodec *codec);

// The number of global parities. They follow the data; the remaining shards are local parities.
size_t lrcodec_global_parities(const lrcodec *codec);

// r: the most shards that a repair inside a group reads.
size_t lrcodec_locality(const lrcodec *codec);

// delta: a group repairs up to delta - 1 losses by itself.
size_t lrcodec_local_distance(const lrcodec *codec);

// d, a proven lower bound on the distance: any d - 1 lost shards can be rebuilt.
size_t lrcodec_distance(const lrcodec *codec);

// Whether some loss of d shards is proven to be fatal.
bool lrcodec_distance_is_exact(const lrcodec *codec);

// q: the number of elements of the field.
size_t lrcodec_field_order(const lrcodec *codec);

// Shards may be cut at any multiple of this. It is 1 over GF(2^8).
size_t lrcodec_unit(const lrcodec *codec);

// Every `len` must be a multiple of this. It is the unit, but 2 for the GF(2^16) of
// reed-solomon-simd and Leopard, whose shards may end in a block of less than 64 bytes.
size_t lrcodec_length_step(const lrcodec *codec);

// The number of repair groups; 0 for plain Reed-Solomon.
size_t lrcodec_group_count(const lrcodec *codec);

// Lists the shards of one group, ascending.
int lrcodec_group(const lrcodec *codec, size_t group, const size_t **shards, size_t *count);

// Returns n. Unless `shards` is NULL, points it at the shard that each column of the matrix, or
// each position of the spec's construction, became.
size_t lrcodec_shards_by_position(const lrcodec *codec, const size_t **shards);

// ---- Objects ----

// The `len` of the shards of an object of `size` bytes; 0 if `size` is above PTRDIFF_MAX.
size_t lrcodec_shard_len(const lrcodec *codec, size_t size);

// Cuts `size` bytes into k consecutive pieces, padded with zeros, and writes all n `shards`. Their
// `len` must be lrcodec_shard_len(). Store `size` with them. A matrix that does not survive any m
// losses as Reed-Solomon should is LRCODEC_ERROR_SPEC.
int lrcodec_encode_bytes(const lrcodec *codec,
                         const uint8_t *bytes,
                         size_t size,
                         uint8_t *const *shards,
                         size_t len);

// Writes the `size` bytes of that object. `shards` has n entries, NULL for a lost one, and `len`
// must be lrcodec_shard_len(). Spare shards and the padding are checked, and a contradiction is
// LRCODEC_ERROR_INCONSISTENT. With no spare left, only a checksum can show a corrupt shard.
int lrcodec_decode_bytes(const lrcodec *codec,
                         const uint8_t *const *shards,
                         size_t len,
                         uint8_t *bytes,
                         size_t size);

// ---- Whole stripes ----

// Computes the n - k `parity` shards from the k `data` shards.
int lrcodec_encode(const lrcodec *codec,
                   const uint8_t *const *data,
                   uint8_t *const *parity,
                   size_t len);

// Checks all n `shards` against each other: LRCODEC_OK, or LRCODEC_ERROR_INCONSISTENT.
int lrcodec_check(const lrcodec *codec, const uint8_t *const *shards, size_t len);

// Rebuilds the `lost` ones among all n `shards`, in place. The others are only read. The codec
// keeps the plans of the last 128 losses.
int lrcodec_reconstruct(const lrcodec *codec,
                        uint8_t *const *shards,
                        size_t len,
                        const size_t *lost,
                        size_t lost_count);

// Lists the `corrupt` ones among all n `shards`, and the `unchecked` survivors, in which an error
// could have gone unnoticed. Both lists ascend. A `lost` shard is not read, and may be NULL.
// Finding corruption is LRCODEC_OK; damage that has no light explanation is
// LRCODEC_ERROR_AMBIGUOUS.
//
// With e lost and t corrupt, the answer is right if 2t + e < lrcodec_distance(). It is confirmed
// if `unchecked_count` is 0. One that took the last spare lists every other survivor as unchecked.
int lrcodec_locate(const lrcodec *codec,
                   const uint8_t *const *shards,
                   size_t len,
                   const size_t *lost,
                   size_t lost_count,
                   size_t *corrupt,
                   size_t *corrupt_count,
                   size_t *unchecked,
                   size_t *unchecked_count);

// The same, and rebuilds the corrupt and the lost shards in place. All n are outputs. It writes
// only what is confirmed, and otherwise gives LRCODEC_ERROR_UNCONFIRMED.
int lrcodec_correct(const lrcodec *codec,
                    uint8_t *const *shards,
                    size_t len,
                    const size_t *lost,
                    size_t lost_count,
                    size_t *corrupt,
                    size_t *corrupt_count,
                    size_t *unchecked,
                    size_t *unchecked_count);

// ---- Making plans ----

// Says whether the shards that are not `lost` determine the `wanted` ones, without planning. Pass
// the same list twice to ask about the whole stripe.
int lrcodec_can_recover(const lrcodec *codec,
                        const size_t *lost,
                        size_t lost_count,
                        const size_t *wanted,
                        size_t wanted_count,
                        bool *out);

// Plans how to get the `wanted` shards without reading the `lost` ones. A wanted shard that is not
// lost is copied.
int lrcodec_plan_new(const lrcodec *codec,
                     const size_t *lost,
                     size_t lost_count,
                     const size_t *wanted,
                     size_t wanted_count,
                     lrcodec_plan **out);

// The same, preferring cheap sources. `costs` has the price of reading each of the n shards.
int lrcodec_plan_new_with_costs(const lrcodec *codec,
                                const size_t *lost,
                                size_t lost_count,
                                const size_t *wanted,
                                size_t wanted_count,
                                const uint32_t *costs,
                                lrcodec_plan **out);

// Like lrcodec_plan_new(), but also reads spare shards. Its run first checks the sources, and
// gives LRCODEC_ERROR_INCONSISTENT if they disagree. There may be too few spares to check them
// all: ask lrcodec_plan_unchecked().
int lrcodec_plan_new_checked(const lrcodec *codec,
                             const size_t *lost,
                             size_t lost_count,
                             const size_t *wanted,
                             size_t wanted_count,
                             lrcodec_plan **out);

// Plans the check of some `shards` against each other: of one group, say. The plan has no outputs,
// and its run gives LRCODEC_OK or LRCODEC_ERROR_INCONSISTENT. It reads only the shards that some
// check covers, which may be none; lrcodec_plan_unchecked() lists the rest.
int lrcodec_check_new(const lrcodec *codec, const size_t *shards, size_t count, lrcodec_plan **out);

// Plans the parities of a `wide` stripe whose data is that of `count` older `stripes`, end to end.
// The plan's reads are numbered through those stripes, all n shards of each: at most 2^20 in all.
int lrcodec_merge_new(const lrcodec *wide,
                      const lrcodec *const *stripes,
                      size_t count,
                      lrcodec_plan **out);

// ---- Using plans ----

// Frees a plan. NULL is ignored.
void lrcodec_plan_free(lrcodec_plan *plan);

// Returns how many shards the plan reads. Unless `shards` is NULL, points it at their numbers,
// which ascend and last as long as the plan.
size_t lrcodec_plan_reads(const lrcodec_plan *plan, const size_t **shards);

// The same for the shards that it makes, in the order in which they were asked for.
size_t lrcodec_plan_wanted(const lrcodec_plan *plan, const size_t **shards);

// The same for the shards whose corruption a run would not notice, ascending. For a plan that does
// not check, these are all its reads.
size_t lrcodec_plan_unchecked(const lrcodec_plan *plan, const size_t **shards);

// Computes the `outputs`, in the order of wanted, from the `sources`, in the order of reads.
int lrcodec_plan_run(const lrcodec_plan *plan,
                     const uint8_t *const *sources,
                     uint8_t *const *outputs,
                     size_t len);

// Plans the share that some of a plan's reads contribute, such as one rack's. If parts divide the
// reads between them, the XOR of their outputs is the plan's. A plan that checks has no parts.
int lrcodec_plan_part(const lrcodec_plan *plan,
                      const size_t *sources,
                      size_t count,
                      lrcodec_plan **out);

// Fills `matrix` with a row for each wanted shard, and in it the coefficient of each read. `count`
// must be wanted times reads. For a code over a subfield of GF(2^8) they are elements of GF(2^8).
// A plan that checks has none.
int lrcodec_plan_coefficients(const lrcodec_plan *plan, uint16_t *matrix, size_t count);

// ---- Keeping plans ----

// Makes a cache of the `capacity` plans that were used last. A plan counts once for every 2,048 of
// its reads times its outputs.
int lrcodec_cache_new(const lrcodec *codec, size_t capacity, lrcodec_cache **out);

// Frees a cache. NULL is ignored.
void lrcodec_cache_free(lrcodec_cache *cache);

// What lrcodec_plan_new() gives, without planning if the same lists were seen lately. Free the
// plan as any other: it stays valid whatever the cache drops.
int lrcodec_cache_plan(lrcodec_cache *cache,
                       const size_t *lost,
                       size_t lost_count,
                       const size_t *wanted,
                       size_t wanted_count,
                       lrcodec_plan **out);

// ---- Hedged reads: ask many shards, and go on with the first that suffice ----

// Starts a read of the `wanted` shards, with none arrived.
int lrcodec_arrivals_new(const lrcodec *codec,
                         const size_t *wanted,
                         size_t wanted_count,
                         lrcodec_arrivals **out);

// Frees arrivals. NULL is ignored.
void lrcodec_arrivals_free(lrcodec_arrivals *arrivals);

// Notes that a shard has come and passed its checksum, and says whether those so far are `enough`.
// Once they are, every later call says so too. A shard that was added before is refused.
int lrcodec_arrivals_add(lrcodec_arrivals *arrivals, size_t shard, bool *enough);

// Lists the missing shards that are worth waiting for, ascending: none once there are enough.
int lrcodec_arrivals_helpful(const lrcodec_arrivals *arrivals, size_t *shards, size_t *count);

// Plans the wanted shards from those that were added; LRCODEC_ERROR_UNRECOVERABLE until they are
// enough. The plan is made in haste, for one stripe.
int lrcodec_arrivals_plan(const lrcodec_arrivals *arrivals, lrcodec_plan **out);

// ---- Encoding bytes as they come ----

// Makes an encoder for stripes whose shards have `len` bytes. It holds n - k such buffers, and up
// to three more if `len` is at most 256 KiB. Keep it for many stripes.
int lrcodec_encoder_new(const lrcodec *codec, size_t len, lrcodec_encoder **out);

// Frees an encoder, and drops its open stripe. NULL is ignored.
void lrcodec_encoder_free(lrcodec_encoder *encoder);

// Adds the `size` bytes that start at `offset` in a data shard. Pieces may have any size and come
// in any order. Bytes that were added before are refused.
int lrcodec_encoder_add(lrcodec_encoder *encoder,
                        size_t data_shard,
                        size_t offset,
                        const uint8_t *bytes,
                        size_t size);

// Writes the n - k `parity` shards, of the encoder's `len`, and starts the next stripe. It is
// refused if a data shard lacks any byte, and the stripe can then go on.
int lrcodec_encoder_finish(lrcodec_encoder *encoder, uint8_t *const *parity, size_t len);

// The same for a short stripe. Each byte that was not added counts as zero, and must read as zero
// in a repair.
int lrcodec_encoder_seal(lrcodec_encoder *encoder, uint8_t *const *parity, size_t len);

// ---- Overwriting one data shard without reading the others ----

// Plans the parity updates for changes to `data_shard`.
int lrcodec_update_new(const lrcodec *codec, size_t data_shard, lrcodec_update **out);

// Frees an update. NULL is ignored.
void lrcodec_update_free(lrcodec_update *update);

// Returns how many parities change. Unless `shards` is NULL, points it at their shard numbers,
// which last as long as the update.
size_t lrcodec_update_parities(const lrcodec_update *update, const size_t **shards);

// Changes the `parities`, in the order of that list, from matching `old_data` to matching
// `new_data`.
int lrcodec_update_run(const lrcodec_update *update,
                       const uint8_t *old_data,
                       const uint8_t *new_data,
                       uint8_t *const *parities,
                       size_t len);

// The same, given the XOR of the old and the new data.
int lrcodec_update_run_delta(const lrcodec_update *update,
                             const uint8_t *delta,
                             uint8_t *const *parities,
                             size_t len);

// ---- Placing shards in failure domains, such as disks, racks or zones ----

// Seeks the most domains that may fail together, and then the fewest reads between domains when
// one shard is repaired. A later release may place otherwise, so store where the shards went.
int lrcodec_place(const lrcodec *codec, size_t domain_count, lrcodec_placement **out);

// The same tolerance without gathering groups, for the disks of one machine.
int lrcodec_place_spread(const lrcodec *codec, size_t domain_count, lrcodec_placement **out);

// Judges your own placement, in which domain i lists sizes[i] shards. A shard may be in several
// domains. One in none is lost already, which may be LRCODEC_ERROR_UNRECOVERABLE.
int lrcodec_place_as_given(const lrcodec *codec,
                           const size_t *const *domains,
                           const size_t *sizes,
                           size_t domain_count,
                           lrcodec_placement **out);

// Frees a placement. NULL is ignored.
void lrcodec_placement_free(lrcodec_placement *placement);

// Lists the shards of one domain, ascending.
int lrcodec_placement_domain(const lrcodec_placement *placement,
                             size_t domain,
                             const size_t **shards,
                             size_t *count);

// Gives the first domain that holds a shard. A shard in none is refused.
int lrcodec_placement_domain_of(const lrcodec_placement *placement, size_t shard, size_t *out);

// A proven number of domains that may fail together, whichever they are.
size_t lrcodec_placement_survives(const lrcodec_placement *placement);

// Whether some failure of one more is proven to be fatal.
bool lrcodec_placement_is_exact(const lrcodec_placement *placement);

// No placement of one copy of each shard on this many domains survives more than this.
size_t lrcodec_placement_bound(const lrcodec_placement *placement);

// Fills the n `costs` for lrcodec_plan_new_with_costs() of a repair that runs in `domain`: 0 for a
// shard that lies there, and 1 for any other.
int lrcodec_placement_costs(const lrcodec_placement *placement, size_t domain, uint32_t *costs);

// Gives the `mean` and the `worst` number of shards that the repair of one reads from other
// domains. They are `exact` unless the code is so long that its shards were sampled.
int lrcodec_placement_cross_domain_reads(const lrcodec_placement *placement,
                                         double *mean,
                                         size_t *worst,
                                         bool *exact);

#ifdef __cplusplus
}
#endif

#endif
