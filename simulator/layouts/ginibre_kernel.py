"""The compiled sampler of the Ginibre process.

Points are drawn one at a time from the density Σ_j |ψ_j(z)|², where the ψ_j are an orthonormal
basis of the functions that vanish at the points so far. Column j of `real` + i `imag` holds ψ_j in
the basis φ_k(z) = z^k exp(-|z|²/2) / √(π k!).
"""

import cmath
import math

import numpy as np

from simulator.arrays import Floats
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import aligned_zeros, padded
from simulator.runtime.simd.vectors import WIDTH, floats, fma, lane_sum, load, store


@kernel
def sample_eigenvalues(count: int, rng: np.random.Generator) -> Floats:
    """The eigenvalues of a complex Gaussian matrix of this order, as (count, 2) points."""
    stride = padded(count)
    real, imag = (
        aligned_zeros(count * stride, np.float32),
        aligned_zeros(count * stride, np.float32),
    )
    for k in range(count):
        real[k * stride + k] = 1
    x, y = aligned_zeros(stride, np.float32), aligned_zeros(stride, np.float32)
    points = np.empty((count, 2))
    for left in range(count, 0, -1):
        while True:  # propose from Σ_k |φ_k|², which lies above the wanted density
            radius = math.sqrt(rng.standard_gamma(int(rng.random() * count) + 1))
            z = cmath.rect(radius, 2 * math.pi * rng.random())
            envelope = _evaluate(z, real, imag, count, left, x, y)
            height = 0.0
            for j in range(left):
                height += x[j] * x[j] + y[j] * y[j]
            if rng.random() * envelope < height:
                break
        points[left - 1] = z.real, z.imag
        _remove(real, imag, count, left, x, y, math.sqrt(height))
    return points


@inline
def _evaluate(
    z: complex, real: Floats, imag: Floats, count: int, left: int, x: Floats, y: Floats
) -> float:
    """Put ψ_j(z) in x + i y and return Σ_k |φ_k(z)|², up to a common factor."""
    x[:] = 0
    y[:] = 0
    size = abs(z)
    first = min(max(int(size * size - 7 * size), 0), count - 1)  # the other φ_k are negligible
    phi, envelope = 1e-4 + 0j, 0.0
    for k in range(first, min(int(size * size + 7 * size + 12), count)):
        envelope += phi.real**2 + phi.imag**2
        for at in range(0, left, WIDTH):
            a, b = load(real, k * len(x) + at), load(imag, k * len(x) + at)
            store(x, at, fma(a, phi.real, fma(b, -phi.imag, load(x, at))))
            store(y, at, fma(a, phi.imag, fma(b, phi.real, load(y, at))))
        phi *= z / math.sqrt(k + 1)
    return envelope


@inline
def _remove(
    real: Floats, imag: Floats, count: int, left: int, x: Floats, y: Floats, norm: float
) -> None:
    """Reflect the basis so that only its last function is not 0 at the new point, and drop it."""
    last = complex(x[left - 1], y[left - 1])
    scale = 1 / math.sqrt(norm * (norm + abs(last)))
    last += cmath.rect(norm, cmath.phase(last))
    x[left - 1], y[left - 1] = last.real, last.imag
    for j in range(left):
        x[j] *= scale
        y[j] *= scale
    for row in range(0, count * len(x), len(x)):
        ax, by, bx, ay = floats(0), floats(0), floats(0), floats(0)
        for at in range(0, left, WIDTH):
            a, b, u, v = load(real, row + at), load(imag, row + at), load(x, at), load(y, at)
            ax, by, bx, ay = fma(a, u, ax), fma(b, v, by), fma(b, u, bx), fma(a, v, ay)
        p, q = lane_sum(ax + by), lane_sum(bx - ay)
        for at in range(0, left, WIDTH):
            u, v = load(x, at), load(y, at)
            store(real, row + at, fma(u, -p, fma(v, q, load(real, row + at))))
            store(imag, row + at, fma(v, -p, fma(u, -q, load(imag, row + at))))
        real[row + left - 1] = imag[row + left - 1] = 0
