"""A second set of standard functions, on which no constant of the method is ever tuned.

Most are in Surjanovic and Bingham's Virtual Library of Simulation Experiments, which names their authors.
The set was fixed before any of them was fitted. Adding to it is allowed, and taking from it is not.
"""

from itertools import combinations

import numpy as np
from functions import lognormal, normal, uniform


def hartmann(x):
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return -np.exp(-(np.array(widths) * (x[:, None] - 1e-4 * np.array(centres)) ** 2).sum(axis=2)) @ [
        1,
        1.2,
        3,
        3.2,
    ]


def currin(x):
    u, v = x.T
    ratio = np.polyval([2300, 1900, 2092, 60], u) / np.polyval([100, 500, 4, 20], u)
    return -np.expm1(-0.5 / np.maximum(v, 1e-9)) * ratio


def park(x):
    a, b, c, d = x.T
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def lim(x):
    return ((30 + 5 * x[:, 0] * np.sin(5 * x[:, 0])) * (4 + np.exp(-5 * x[:, 1])) - 100) / 6


def gramacy_lee(x):
    return np.exp(np.sin((0.9 * (x[:, 0] + 0.48)) ** 10)) + x[:, 1] * x[:, 2] + x[:, 3]


def dette_exponential(x):
    return 100 * np.exp(-2 / np.maximum(x, 1e-9) ** [1.75, 1.5, 1.25]).sum(axis=1)


def bratley(x):
    return np.cumprod(-x, axis=1).sum(axis=1)


def morokoff_caflisch(x):
    return ((1 + 1 / x.shape[1]) * x ** (1 / x.shape[1])).prod(axis=1)


def morris(x):
    w, i = 2 * x - 1, np.arange(1, 21)
    w[:, [2, 4, 6]] = 2.2 * x[:, [2, 4, 6]] / (x[:, [2, 4, 6]] + 0.1) - 1
    pairs = np.triu(np.where(np.maximum.outer(i, i) <= 6, -15, (-1.0) ** np.add.outer(i, i)), 1)
    triples = sum(w[:, u].prod(axis=1) for u in map(list, combinations(range(5), 3)))
    return (
        w @ np.where(i <= 10, 20, (-1.0) ** i)
        + (w @ pairs * w).sum(axis=1)
        - 10 * triples
        + 5 * w[:, :4].prod(axis=1)
    )


def ackley(x):
    return -20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1))) - np.exp(np.cos(2 * np.pi * x).mean(axis=1))


def genz_continuous(x):
    return np.exp(-np.abs(x - np.linspace(0.3, 0.7, x.shape[1])) @ np.linspace(2, 0.5, x.shape[1]))


def genz_discontinuous(x):
    return np.exp(x @ np.linspace(1, 0.25, x.shape[1])) * (x[:, 0] < 0.7) * (x[:, 1] < 0.6)


def spill(x):
    """The concentration of a pollutant at the place 1.5 and the time 40."""
    mass, diffusion, place, time = x.T
    spills = ((0, 40), (place, 40 - time))
    return sum(
        mass / np.sqrt(diffusion * t) * np.exp(-((1.5 - s) ** 2) / (4 * diffusion * t)) for s, t in spills
    )


def sulfur(x):
    transmittance, cloudless, ground, backscatter, efficiency, humidity, source, oxidised, life = x.T
    return (
        transmittance**2
        * cloudless
        * ground**2
        * backscatter
        * efficiency
        * humidity
        * source
        * oxidised
        * life
    )


def damped_oscillator(x):
    """The mean square displacement of the second of two coupled oscillators under white noise."""
    mp, ms, kp, ks, zp, zs, intensity = x.T
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    coupling = za * zs / (zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2)
    return np.pi * intensity / (4 * zs * ws**3) * coupling * (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)


def four_branches(x):
    """The four-branch series system of reliability analysis."""
    u, v = x.T
    return np.minimum(3 + 0.1 * (u - v) ** 2 - np.abs(u + v) / np.sqrt(2), 7 / np.sqrt(2) - np.abs(u - v))


_UNIT = uniform((0, 1))
_SULFUR = (
    (0.76, 1.2),
    (0.39, 1.1),
    (0.85, 1.1),
    (0.3, 1.3),
    (5, 1.4),
    (1.7, 1.2),
    (71, 1.15),
    (0.5, 1.5),
    (5.5, 1.5),
)
_OSCILLATOR = (1.5, 0.1), (0.01, 0.1), (1, 0.2), (0.01, 0.2), (0.05, 0.4), (0.02, 0.5), (100, 0.1)

HELD_OUT = {
    "Hartmann": (hartmann, _UNIT * 6),
    "Currin": (currin, _UNIT * 2),
    "Park": (park, _UNIT * 4),
    "Lim": (lim, _UNIT * 2),
    "Gramacy-Lee": (gramacy_lee, _UNIT * 6),
    "Dette-Pepelyshev, exponential": (dette_exponential, _UNIT * 3),
    "Bratley": (bratley, _UNIT * 10),
    "Morokoff-Caflisch": (morokoff_caflisch, _UNIT * 6),
    "Morris": (morris, _UNIT * 20),
    "Ackley": (ackley, uniform((-2, 2)) * 5),
    "Genz, continuous": (genz_continuous, _UNIT * 5),
    "Genz, discontinuous": (genz_discontinuous, _UNIT * 4),
    "spill": (spill, uniform((7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295))),
    "sulfur": (sulfur, lognormal(*((median, float(np.log(factor))) for median, factor in _SULFUR))),
    "damped oscillator": (damped_oscillator, lognormal(*_OSCILLATOR)),
    "four branches": (four_branches, normal((0, 1)) * 2),
}
