"""The textbook fast CBC search in numpy: the baseline when LatNet Builder is not at hand.

It follows Nuyens and Cools: one long real FFT for each orbit of the points, in plain double precision,
on one thread, with every order of POD weights kept. n is a prime or a power of 2.

    python benchmarks/textbook.py N D ALPHA product|pod DECAY
"""

import math
import sys

import numpy as np


def cycles(n: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The candidates in cyclic order, and the orbits of the points, of which the first is as long."""
    if n & (n - 1):
        primes = [
            p for p in range(2, n) if (n - 1) % p == 0 and all(p % q for q in range(2, math.isqrt(p) + 1))
        ]
        root = next(g for g in range(2, n) if all(pow(g, (n - 1) // p, n) != 1 for p in primes))
        length, moduli = (n - 1) // 2, [n]
    else:
        root, length, moduli = 5, n // 4, [n >> i for i in range(n.bit_length() - 2)]
    powers = np.ones(1, np.int64)
    while len(powers) < length:
        powers = np.append(powers, powers * pow(root, len(powers), n) % n)
    return powers[:length], [powers[: length * m // n] % m * (n // m) for m in moduli]


def omega(x: np.ndarray, alpha: int) -> np.ndarray:
    """The Korobov kernel for alpha = 2 or 4."""
    y = x * (1 - x)
    return 2 * math.pi**2 * (1 / 6 - y) if alpha == 2 else 2 * math.pi**4 / 3 * (1 / 30 - y * y)


def search(n: int, d: int, alpha: int, pod: bool, decay: float) -> list[int]:
    """The vector for gamma_j = j^-decay and, if `pod`, Gamma_l = l!."""
    candidates, orbits = cycles(n)
    kernels = [omega(points / n, alpha) for points in orbits]
    spectra = [np.fft.rfft(kernel) for kernel in kernels]
    states = [np.zeros((d + 1 if pod else 1, len(kernel))) for kernel in kernels]
    for state in states:
        state[0] = 1
    z = []
    for j in range(1, d + 1):
        orders, scores = np.arange(1.0, j + 1), np.zeros(len(candidates))
        for state, spectrum in zip(states, spectra, strict=True):
            data = orders @ state[:j] if pod else state[0]
            view = scores.reshape(-1, len(data))
            view += np.fft.irfft(np.fft.rfft(data).conj() * spectrum, len(data))
        best = int(scores.argmin()) if j > 1 else 0
        z.append(min(int(candidates[best]), n - int(candidates[best])))
        for state, kernel in zip(states, kernels, strict=True):
            factor = j**-decay * np.roll(kernel, -best)
            if pod:
                state[1 : j + 1] += orders[:, None] * factor * state[:j]
            else:
                state[0] *= 1 + factor
    return z


if __name__ == "__main__":
    print(*search(*map(int, sys.argv[1:4]), sys.argv[4] == "pod", float(sys.argv[5])))
