/* The production solver without payloads, for fountain_codec.analysis. */
#ifndef FC_SIMULATE_H
#define FC_SIMULATE_H

#include "fountain_codec.h"

typedef struct fc_trial_setup {
    uint32_t code;
    uint32_t k;
    uint32_t permanent;
    uint32_t policy; /* FC_POLICY_*; `balanced` is FC_POLICY_MINIMAL with a low max_dense */
    uint32_t max_dense;
    uint32_t unconditional; /* 1: peel over the last p symbols too */
    uint32_t random_stall; /* 1: at a stall take any unsolved symbol, not one of a degree-two row */
    uint32_t eager;        /* 1: solve from the k-th packet on, as a decoder does, and stop when
                            * complete. 0: take every packet first, as the paper does. */
    uint32_t max_packets;  /* most packets in one trial */
} fc_trial_setup;

typedef struct fc_trial_result {
    uint32_t packets;     /* packets taken */
    uint32_t uncovered;   /* u */
    uint32_t inactivated; /* i */
    uint32_t dopings;     /* symbols that the policy asked for; 0 if none were needed */
    uint32_t dense;       /* symbols solved by elimination */
    uint32_t xors;        /* symbol XORs that the payload passes need, once the dopings are in */
} fc_trial_result;

fc_status fc_trial_size(const fc_trial_setup *setup, size_t *size);

/* Runs `trials` blocks. Block t has seed seeds[t] and receives the symbol indices
 * indices[bounds[t]] to indices[bounds[t + 1] - 1]. */
fc_status fc_trial_run(const fc_trial_setup *setup, void *workspace, size_t size, size_t trials,
                       const uint32_t *seeds, const uint32_t *indices, const uint32_t *bounds,
                       fc_trial_result *results);

#endif
