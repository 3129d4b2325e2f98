/* Vectors of 16-bit lanes, for exact arithmetic on 8-bit pixels. Arithmetic wraps;
 * comparisons are signed and give all ones or zero. */
#ifndef FUELS_SIMD16_H
#define FUELS_SIMD16_H

#include "simd.h"

#if LANES > 1

#define SHORT_LANES (2 * LANES)
typedef uint16_t vshort __attribute__((vector_size(VECTOR_BYTES)));
typedef int16_t vsigned __attribute__((vector_size(VECTOR_BYTES)));

SIMD vshort splat16(uint16_t x) { return x + (vshort){0}; }
SIMD vshort greater16(vshort a, vshort b) { return (vshort)((vsigned)a > (vsigned)b); }
SIMD vshort equal16(vshort a, vshort b) { return (vshort)(a == b); }
SIMD int any_lane16(vshort m) {
#if defined(X86) && VECTOR_BYTES < 64
    return X86(movemask_epi8)((__typeof__(X86(set1_epi16)(0)))m) != 0;
#else
    return any_lane((vmask)m);
#endif
}

#else

#define SHORT_LANES 1
typedef uint16_t vshort;

SIMD vshort splat16(uint16_t x) { return x; }
SIMD vshort greater16(vshort a, vshort b) { return -((int16_t)a > (int16_t)b); }
SIMD vshort equal16(vshort a, vshort b) { return -(a == b); }
SIMD int any_lane16(vshort m) { return m != 0; }

#endif

SIMD vshort load16(const uint16_t *from) {
    vshort value;
    memcpy(&value, from, sizeof value);
    return value;
}
SIMD void store16(uint16_t *to, vshort value) { memcpy(to, &value, sizeof value); }
SIMD vshort choose16(vshort m, vshort a, vshort b) { return (m & a) | (~m & b); }

#ifdef X86
typedef __typeof__(X86(set1_epi16)(0)) vnative;
#define LANEWISE(name, a, b) (vshort) X86(name)((vnative)(a), (vnative)(b))
SIMD vshort min16(vshort a, vshort b) { return LANEWISE(min_epi16, a, b); }
SIMD vshort max16(vshort a, vshort b) { return LANEWISE(max_epi16, a, b); }
SIMD vshort high_product(vshort a, vshort b) { return LANEWISE(mulhi_epu16, a, b); }
#else
SIMD vshort min16(vshort a, vshort b) { return choose16(greater16(a, b), b, a); }
SIMD vshort max16(vshort a, vshort b) { return choose16(greater16(a, b), a, b); }
SIMD vshort high_product(vshort a, vshort b) {
    uint16_t x[SHORT_LANES], y[SHORT_LANES];
    store16(x, a);
    store16(y, b);
    for (int lane = 0; lane < SHORT_LANES; lane++)
        x[lane] = (uint16_t)((uint32_t)x[lane] * y[lane] >> 16);
    return load16(x);
}
#endif

/* table[index % 8], for an index up to 15. The table holds its 8 entries 4 times. */
SIMD vshort look_up(const uint16_t *table, vshort index) {
#if defined(X86) && VECTOR_BYTES > 16
    return LANEWISE(shuffle_epi8, load16(table), index * 0x0202 + 0x0100);
#else
    vshort found = splat16(0);
    for (uint16_t entry = 0; entry < 8; entry++)
        found |= equal16(index & 7, splat16(entry)) & splat16(table[entry]);
    return found;
#endif
}

#endif
