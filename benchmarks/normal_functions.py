"""Functions of many unbounded inputs, for the Hermite space.

`TUNED_ON` shaped its nodes and its fit. `HELD_OUT` was fixed before either, and no constant is tuned on it,
except that the diffusion with decay 1.5 helped to choose how the penalty beyond the runs allows for growth.
"""

import numpy as np

CELLS = 128


def standard_normals(count):
    return [{"normal": [0, 1]} for _ in range(count)]


def length(x):
    return np.sqrt((x**2).sum(axis=1))


def diffusion(decay, size):
    """u(1/2) for -(a u')' = 1 with u(0) = u(1) = 0, where log a = size * sum_j j^-decay y_j sin(j pi x)."""

    def solve(y):
        x = (np.arange(CELLS) + 0.5) / CELLS
        j = np.arange(1.0, y.shape[1] + 1)[:, None]
        resistance = np.exp(-y @ (size * j**-decay * np.sin(j * np.pi * x))) / CELLS
        flux = (resistance @ x / resistance.sum(axis=1))[:, None] - x
        return (flux * resistance)[:, : CELLS // 2].sum(axis=1)

    return solve


def asian_call(x):
    times = np.arange(1, x.shape[1] + 1) / x.shape[1]
    prices = 100 * np.exp(0.03 * times + 0.2 * np.cumsum(x, axis=1) * np.sqrt(times[0]))
    return np.maximum(prices.mean(axis=1) - 100, 0)


def chain_reach(x):
    """The distance between the ends of a planar chain, from the lengths and the bends of its links."""
    lengths, bends = np.split(x, 2, axis=1)
    return np.abs((lengths * np.exp(1j * np.cumsum(bends, axis=1))).sum(axis=1))


def lowest_frequency(x):
    """That of a row of unit masses, joined to each other and to two walls by springs of stiffness x."""
    masses = x.shape[1] - 1
    i = np.arange(masses)
    stiffness = np.zeros((len(x), masses, masses))
    stiffness[:, i, i] = x[:, :-1] + x[:, 1:]
    stiffness[:, i[1:], i[:-1]] = -x[:, 1:-1]
    return np.sqrt(np.linalg.eigvalsh(stiffness)[:, 0])


def falling(x, power):
    return x @ np.arange(1.0, x.shape[1] + 1) ** -power


TUNED_ON = {
    "length": (length, standard_normals(20)),
    "log of 1 + length²": (lambda x: np.log1p(length(x) ** 2), standard_normals(20)),
    "largest": (lambda x: x.max(axis=1), standard_normals(12)),
    "diffusion, decay 1": (diffusion(1.0, 1.0), standard_normals(60)),
    "exponential ridge": (lambda x: np.exp(0.4 * falling(x, 1)), standard_normals(30)),
    "sine ridge": (lambda x: np.sin(1 + falling(x, 0.5) / 2), standard_normals(10)),
    "neighbours' products": (lambda x: (x[:, 1:] * x[:, :-1]).sum(axis=1), standard_normals(25)),
    "three inputs": (lambda x: np.tanh(x[:, 0] + x[:, 1] / 2) + x[:, 2] ** 2 / 4, standard_normals(3)),
}

HELD_OUT = {
    "diffusion, decay 0.75": (diffusion(0.75, 0.6), standard_normals(60)),
    "diffusion, decay 1.5": (diffusion(1.5, 1.5), standard_normals(60)),
    "Asian call": (asian_call, standard_normals(16)),
    "chain": (chain_reach, [{"normal": [1, 0.02]}] * 10 + [{"normal": [0, 0.15]}] * 10),
    "springs": (lowest_frequency, [{"lognormal": [0, 0.4]}] * 15),
    "log-sum-exp": (lambda x: np.log(np.exp(x).sum(axis=1)), standard_normals(15)),
    "sum of sizes": (lambda x: np.abs(x - 0.5).sum(axis=1), standard_normals(24)),
    "logistic ridge": (lambda x: 1 / (1 + np.exp(-falling(x, 0.5))), standard_normals(40)),
    "Gaussian peak": (lambda x: np.exp(-(length(x - 0.3) ** 2) / 20), standard_normals(16)),
    "loads over strength": (
        lambda x: length(x[:, :12] * x[:, 12:13]) / (x[:, 13] + x[:, 14]),
        [{"normal": [1, 0.5]}] * 12 + [{"uniform": [1, 2]}] * 2 + [{"lognormal": [0, 0.3]}],
    ),
}
