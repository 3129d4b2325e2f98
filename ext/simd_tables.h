/* Powers of two and table look-ups, a vector at a time. */
#ifndef FUELS_SIMD_TABLES_H
#define FUELS_SIMD_TABLES_H

#include "simd.h"

#if LANES > 1
typedef uint32_t vbits __attribute__((vector_size(VECTOR_BYTES)));
#else
typedef uint32_t vbits;
#endif

/* Within 4e-6 of 2^x, with x held to ±60 so that no product is denormal or infinite. */
SIMD vfloat bounded_exp2(vfloat x) {
    const vfloat rounder = splat(12582912.0f); /* Adding it leaves no fraction. */
    x = vmin(vmax(x, splat(-60)), splat(60));
    vfloat rounded = x + rounder, f = x - (rounded - rounder);
    vfloat power = splat(0.0096663685f) * f + splat(0.055921976f);
    power = ((power * f + splat(0.24022349f)) * f + splat(0.69312103f)) * f + splat(1);
    vbits whole, bits;
    memcpy(&whole, &rounded, sizeof whole);
    memcpy(&bits, &power, sizeof bits);
    bits += whole << 23;
    memcpy(&power, &bits, sizeof power);
    return power;
}

SIMD vfloat entries(const float *table, vfloat index) {
    float lanes[LANES];
    store(lanes, index);
    for (int lane = 0; lane < LANES; lane++) lanes[lane] = table[(int)lanes[lane]];
    return load(lanes);
}

#endif
