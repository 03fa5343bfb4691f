"""numba's options, SIMD values, threads and the cache of compiled code."""
