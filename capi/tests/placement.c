/* Placing shards in failure domains. */

#include "support.h"

typedef int place(const lrcodec *, size_t, lrcodec_placement **);

/* Checks a placement of 12+3+3 in three zones against its own lists, and against real plans.
 * Returns the mean of the reads between zones. */
static double three_zones(const lrcodec *codec, place *method) {
    lrcodec_placement *placement;
    EXPECT_OK(method(codec, 3, &placement));
    EXPECT(lrcodec_placement_survives(placement) == 1 && lrcodec_placement_is_exact(placement));
    EXPECT(lrcodec_placement_bound(placement) == 1);
    uint32_t *costs = allocate(18 * sizeof *costs);
    size_t total = 0, most = 0;
    for (size_t zone = 0; zone < 3; zone++) {
        const size_t *shards, *reads;
        size_t count, home;
        bool survives;
        EXPECT_OK(lrcodec_placement_domain(placement, zone, &shards, &count));
        EXPECT_OK(lrcodec_can_recover(codec, shards, count, shards, count, &survives));
        EXPECT(count == 6 && survives);
        EXPECT_OK(lrcodec_placement_costs(placement, zone, costs));
        for (const size_t *shard = shards; shard < shards + count; shard++) {
            EXPECT_OK(lrcodec_placement_domain_of(placement, *shard, &home));
            EXPECT(home == zone && costs[*shard] == 0);
            lrcodec_plan *plan;
            EXPECT_OK(lrcodec_plan_new_with_costs(codec, shard, 1, shard, 1, costs, &plan));
            size_t outside = 0;
            for (size_t i = lrcodec_plan_reads(plan, &reads); i-- > 0;) {
                outside += costs[reads[i]];
            }
            total += outside;
            most = outside > most ? outside : most;
            lrcodec_plan_free(plan);
        }
    }
    double mean;
    size_t worst;
    bool exact;
    EXPECT_OK(lrcodec_placement_cross_domain_reads(placement, &mean, &worst, &exact));
    EXPECT(exact && worst == most && mean == total / 18.0);
    free(costs);
    lrcodec_placement_free(placement);

    EXPECT_REFUSED(method(NULL, 3, &placement), "`codec`");
    EXPECT_REFUSED(method(codec, 0, &placement), "at least 1");
    EXPECT_REFUSED(method(codec, 3, NULL), "`out`");
    EXPECT(method(codec, SIZE_MAX, &placement) == LRCODEC_ERROR_LIMIT && !placement);
    return mean;
}

static const size_t ALL[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18};
static const size_t *const NAIVE[] = {ALL, ALL + 6, ALL + 12};

static void bad_lists(const lrcodec *codec) {
    const size_t sizes[] = {6, 6, 6}, beyond[] = {6, 6, 7}, huge[] = {6, SIZE_MAX, 6};
    const size_t *const missing[] = {ALL, NULL, ALL};
    lrcodec_placement *placement;
    EXPECT_REFUSED(lrcodec_place_as_given(NULL, NAIVE, sizes, 3, &placement), "`codec`");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, NULL, sizes, 3, &placement), "`domains`");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, NAIVE, NULL, 3, &placement), "`sizes`");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, missing, sizes, 3, &placement), "`domains[1]`");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, NAIVE, huge, 3, &placement), "`domains[1]`");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, NAIVE, beyond, 3, &placement), "shard 18");
    EXPECT_REFUSED(lrcodec_place_as_given(codec, NULL, NULL, 0, &placement), "at least 1");
    EXPECT(lrcodec_place_as_given(codec, NAIVE, sizes, SIZE_MAX, &placement) ==
           LRCODEC_ERROR_LIMIT);
    EXPECT(lrcodec_place_as_given(codec, NAIVE, sizes, 1, &placement) ==
           LRCODEC_ERROR_UNRECOVERABLE);
}

static void bad_questions(const lrcodec_placement *placement) {
    const size_t *shards;
    size_t count;
    uint32_t costs[18];
    double mean;
    bool exact;
    EXPECT_REFUSED(lrcodec_placement_domain(placement, 3, &shards, &count), "no domain 3");
    EXPECT_REFUSED(lrcodec_placement_domain(placement, 0, NULL, &count), "`shards`");
    EXPECT_REFUSED(lrcodec_placement_domain(placement, 0, &shards, NULL), "`count`");
    EXPECT_REFUSED(lrcodec_placement_domain_of(placement, 17, &count), "no domain holds shard 17");
    EXPECT_REFUSED(lrcodec_placement_domain_of(placement, SIZE_MAX, &count), "no domain");
    EXPECT_REFUSED(lrcodec_placement_domain_of(placement, 0, NULL), "`out`");
    EXPECT_REFUSED(lrcodec_placement_costs(placement, SIZE_MAX, costs), "out of range");
    EXPECT_REFUSED(lrcodec_placement_costs(placement, 0, NULL), "`costs`");
    EXPECT_REFUSED(lrcodec_placement_cross_domain_reads(placement, NULL, &count, &exact), "`mean`");
    EXPECT_REFUSED(lrcodec_placement_cross_domain_reads(placement, &mean, NULL, &exact), "`worst`");
    EXPECT_REFUSED(lrcodec_placement_cross_domain_reads(placement, &mean, &count, NULL), "`exact`");

    EXPECT_REFUSED(lrcodec_placement_domain(NULL, 0, &shards, &count), "`placement`");
    EXPECT_REFUSED(lrcodec_placement_domain_of(NULL, 0, &count), "`placement`");
    EXPECT_REFUSED(lrcodec_placement_costs(NULL, 0, costs), "`placement`");
    EXPECT_REFUSED(lrcodec_placement_cross_domain_reads(NULL, &mean, &count, &exact),
                   "`placement`");
    EXPECT(!lrcodec_placement_survives(NULL) && !lrcodec_placement_is_exact(NULL));
    EXPECT(!lrcodec_placement_bound(NULL));
    lrcodec_placement_free(NULL);
}

int main(void) {
    lrcodec *codec = codec_of("12+3+3");
    EXPECT(three_zones(codec, lrcodec_place) < three_zones(codec, lrcodec_place_spread));
    bad_lists(codec);

    /* Consecutive shards, with the last one lost already. */
    lrcodec_placement *naive;
    EXPECT_OK(lrcodec_place_as_given(codec, NAIVE, LIST(6, 6, 5), &naive));
    lrcodec_free(codec);
    EXPECT(lrcodec_placement_survives(naive) == 0 && lrcodec_placement_bound(naive) == 1);
    bad_questions(naive);
    lrcodec_placement_free(naive);
    return EXIT_SUCCESS;
}
