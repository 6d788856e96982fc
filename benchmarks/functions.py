"""Standard test functions of uncertainty quantification, each with the `[[inputs]]` of its spec."""

import numpy as np


def uniform(*ranges):
    return [{"uniform": list(pair)} for pair in ranges]


def borehole(x):
    rw, r, tu, hu, tl, hl, length, kw = x.T
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def wing_weight(x):
    sw, wfw, a, sweep, q, taper, tc, nz, wdg, wp = x.T
    cos = np.cos(np.radians(sweep))
    shape = (a / cos**2) ** 0.6 * q**0.006 * taper**0.04 * (100 * tc / cos) ** -0.3
    return 0.036 * sw**0.758 * wfw**0.0035 * shape * (nz * wdg) ** 0.49 + sw * wp


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def reciprocal(x):
    return 1 / (1 + x @ np.arange(1, x.shape[1] + 1) ** -2.0)


def otl_circuit(x):
    rb1, rb2, rf, rc1, rc2, beta = x.T
    gain = beta * (rc2 + 9)
    return ((12 * rb2 / (rb1 + rb2) + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(x):
    mass, area, v0, k, p0, ta, t0 = x.T
    force, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ta / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def robot_arm(x):
    return np.abs((x[:, 4:] * np.exp(1j * np.cumsum(x[:, :4], axis=1))).sum(axis=1))


def sobol_g(x):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return ((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1)


def friedman(x):
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]


def dette_pepelyshev(x):
    i = np.arange(4, 9)
    curve = 4 * (x[:, 0] - 2 + 8 * x[:, 1] - 8 * x[:, 1] ** 2) ** 2 + (3 - 4 * x[:, 1]) ** 2
    logs = np.log1p(np.cumsum(x[:, 2:], axis=1)[:, 1:]) @ i
    return curve + 16 * np.sqrt(x[:, 2] + 1) * (2 * x[:, 2] - 1) ** 2 + logs


def oscillatory(x):
    return np.cos(1 + x @ np.linspace(0.5, 2.5, x.shape[1]))


def gaussian_peak(x):
    return np.exp(-(((x - np.linspace(0.3, 0.7, x.shape[1])) * 2) ** 2).sum(axis=1))


def corner_peak(x):
    return (1 + x @ np.linspace(0.1, 0.5, x.shape[1])) ** -(x.shape[1] + 1.0)


def franke(x):
    u, v = 9 * x.T
    hills = 0.75 * np.exp(-((u - 2) ** 2 + (v - 2) ** 2) / 4) + 0.5 * np.exp(
        -((u - 7) ** 2 + (v - 3) ** 2) / 4
    )
    return (
        hills
        + 0.75 * np.exp(-((u + 1) ** 2) / 49 - (v + 1) / 10)
        - 0.2 * np.exp(-((u - 4) ** 2) - (v - 7) ** 2)
    )


def cantilever(x):
    modulus, across, down, width, height = x.T
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)


def short_column(x):
    stress, moment, force = x.T
    return 1 - 4 * moment / (5 * 15**2 * stress) - (force / (5 * 15 * stress)) ** 2


def oscillator(x):
    mass, c1, c2, r, force, time = x.T
    return 3 * r - np.abs(2 * force / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / mass) * time / 2))


def beam(x):
    width, height, length, modulus, load = x.T
    return 5 / 32 * load * length**4 / (modulus * width * height**3)


def exponential(x):
    return np.exp(x @ (0.5 / np.arange(1, x.shape[1] + 1)))


def waves(x):
    return np.sin(x[:, 0] + x[:, 1] / 2) + np.tanh(x[:, 2]) * (1 + x[:, 3] / 3)


def diffusion(x):
    """u(1/2) for -(a u')' = 1 on (0, 1) with u(0) = u(1) = 0 and a = 1 + the sum of x_j j^-2 sin(j pi s)."""
    s, j = (np.arange(256) + 0.5) / 256, np.arange(1, x.shape[1] + 1)
    inverse = 1 / (1 + (x * j**-2.0) @ np.sin(np.pi * j[:, None] * s))
    flux = (inverse @ s / inverse.sum(axis=1))[:, None] - s
    return (flux * inverse)[:, :128].sum(axis=1) / 256


def welch(x):
    linear = np.array(
        [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0, -0.01, -0.03, -5, 0]
    )
    curved = 5 * x[:, 11] / (1 + x[:, 0]) + 5 * (x[:, 3] - x[:, 19]) ** 2 + 40 * x[:, 18] ** 3
    return curved + 0.25 * x[:, 12] ** 2 + x @ linear


def branin(x):
    u, v = x.T
    return (
        (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2
        + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u)
        + 10
    )


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def impedance(x):
    resistance, frequency, inductance, capacity = x.T
    return np.hypot(resistance, frequency * inductance - 1 / (frequency * capacity))


def product_peak(x):
    return (1 / (1 + (1.5 * (x - np.linspace(0.2, 0.8, x.shape[1]))) ** 2)).prod(axis=1)


def flood(x):
    flow, friction, down, up = x.T
    return down + (flow / (300 * friction * np.sqrt((up - down) / 5000))) ** 0.6


def normal(*pairs):
    return [{"normal": list(pair)} for pair in pairs]


def lognormal(*pairs):
    return [{"lognormal": [float(np.log(median)), sigma]} for median, sigma in pairs]


_WELL = uniform((63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045))
_WING = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500)
_PISTON = (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (90000, 110000), (290, 296), (340, 360)
_UNIT, _HALF = uniform((0, 1)), uniform((-0.5, 0.5))

FUNCTIONS = {
    "borehole": (borehole, uniform((0.05, 0.15), (100, 50000)) + _WELL),
    "wing weight": (wing_weight, uniform(*_WING, (0.025, 0.08))),
    "Ishigami": (ishigami, uniform((-np.pi, np.pi)) * 3),
    "reciprocal": (reciprocal, _HALF * 30),
    "OTL circuit": (otl_circuit, uniform((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))),
    "piston": (piston, uniform(*_PISTON)),
    "robot arm": (robot_arm, uniform((0, 2 * np.pi)) * 4 + _UNIT * 4),
    "Sobol' G": (sobol_g, _UNIT * 8),
    "Friedman": (friedman, _UNIT * 10),
    "Dette-Pepelyshev": (dette_pepelyshev, _UNIT * 8),
    "oscillatory": (oscillatory, _UNIT * 6),
    "Gaussian peak": (gaussian_peak, _UNIT * 5),
    "corner peak": (corner_peak, _UNIT * 6),
    "Franke": (franke, _UNIT * 2),
    "diffusion": (diffusion, _HALF * 100),
    "borehole, normal": (borehole, normal((0.1, 0.0161812)) + lognormal((np.exp(7.71), 1.0056)) + _WELL),
    "cantilever": (cantilever, normal((2.9e7, 1.45e6), (500, 100), (1000, 100), (2.5, 0.1), (3.5, 0.1))),
    "short column": (short_column, lognormal((5, 0.1)) + normal((2000, 400), (500, 100))),
    "oscillator": (oscillator, normal((1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))),
    "beam": (beam, lognormal((0.15, 0.05), (0.3, 0.05), (5, 0.01), (3e4, 0.15), (0.01, 0.2))),
    "exponential": (exponential, normal((0, 1)) * 10),
    "waves": (waves, normal((0, 1)) * 4),
    "Welch": (welch, _HALF * 20),
    "Branin": (branin, uniform((-5, 10), (0, 15))),
    "Rosenbrock": (rosenbrock, uniform((-2, 2)) * 10),
    "impedance": (impedance, uniform((0, 100), (40 * np.pi, 560 * np.pi), (0, 1), (1e-6, 11e-6))),
    "product peak": (product_peak, _UNIT * 6),
    "flood": (flood, lognormal((1000, 0.5), (30, 0.25)) + uniform((49, 51), (54, 56))),
}
