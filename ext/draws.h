/* Random numbers that are a function of where and when they are drawn, so that
 * neither the order of the work nor the width of a vector changes them. */
#ifndef FUELS_DRAWS_H
#define FUELS_DRAWS_H

#include "simd.h"

/* A new key from a key and a counter: the SplitMix64 generator. */
static inline uint64_t mixed(uint64_t key, uint64_t counter) {
    key += (counter + 1) * 0x9e3779b97f4a7c15u;
    key = (key ^ key >> 30) * 0xbf58476d1ce4e5b9u;
    key = (key ^ key >> 27) * 0x94d049bb133111ebu;
    return key ^ key >> 31;
}

#if LANES > 1
typedef uint32_t vbits __attribute__((vector_size(VECTOR_BYTES)));
#else
typedef uint32_t vbits;
#endif

/* Two uniform numbers in (0, 1) for each lane, from counters `first` upwards. */
SIMD void draw_pair(uint32_t first, vfloat *a, vfloat *b) {
    static const uint32_t lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7,
                                       8, 9, 10, 11, 12, 13, 14, 15};
    vbits bits;
    memcpy(&bits, lanes, sizeof bits);
    bits += first;
    bits = (bits ^ bits >> 16) * 0x85ebca6bu; /* MurmurHash3's finaliser. */
    bits = (bits ^ bits >> 13) * 0xc2b2ae35u;
    bits ^= bits >> 16;
    *a = (to_float((vmask)(bits >> 16)) + splat(0.5f)) * splat(1.0f / 65536);
    *b = (to_float((vmask)(bits & 0xffffu)) + splat(0.5f)) * splat(1.0f / 65536);
}

#endif
