"""Vector arithmetic for the engines' kernels.

The kernels work on 16 lanes at a time, with explicit vector types rather than loops that a
compiler may or may not vectorise. LLVM splits each vector to suit the processor (AVX-512, AVX2,
NEON). Every operation is exactly rounded and none is reordered, so all give the same bits.
"""
