# Declared as scalars so that Cython passes their arithmetic through to C.
# Never assign a scalar to one, cast one or compare two with an operator:
# use splat, greater and equal.

cdef extern from "simd.h" nogil:
    enum: LANES
    ctypedef float vfloat
    ctypedef int vmask

    vfloat load(const float *source)
    void store(float *target, vfloat value)
    vfloat splat(float value)
    vmask greater(vfloat a, vfloat b)
    vmask equal(vfloat a, vfloat b)
    bint any_lane(vmask mask)
    vfloat keep(vmask mask, vfloat a)
    vfloat choose(vmask mask, vfloat a, vfloat b)
    vfloat vmin(vfloat a, vfloat b)
    vfloat vmax(vfloat a, vfloat b)
    vfloat vabs(vfloat a)
    vfloat vsqrt(vfloat a)
