"""Specs drawn from a seed, with their options in combination and at their edge values."""

import math
import random

PRIME_POWERS = [(2, 10), (2, 8), (2, 6), (3, 6), (3, 4), (5, 4), (7, 3), (11, 2)]
TINY = [2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 16, 17]
ORDINARY = [31, 32, 60, 61, 64, 81, 100, 105, 127, 128, 210, 243, 251, 256, 360, 509, 512, 1021, 1024]
LARGER = [2310, 4093, 4096, 6561, 8192, 10007, 16384]  # enough for old scores to spare an FFT
DECAYING = ["j^-2", "j^-3", "j^-6", "j^-12", "1/j", "0.5^j", "0.1^j", "0.9^j", "0.1*j^-2", "1e-6*j^-2"]
EXTREME = [["1", "1", "1e-300"], ["1e-100", "1e-200", "1"], ["100", "0.01", "1"]]
ORDERS = ["factorial(l)", "sqrt(factorial(l))", "0.5^l", "0.1^l", "1", "1/factorial(l)"]

# Formulas for rho_j and a_j, which are equal, falling or rising, and the numbers from which lists are drawn.
RHOS = [
    "1e-1000",
    "1e-300",
    "1e-70",
    "2^-112",
    "1e-20",
    "1e-6",
    "0.001",
    "1/16",
    "0.3",
    "0.5",
    "0.9",
    "0.999",
]
RHOS += ["1-1e-6", "1-1e-12"]
RHO_FORMULAS = [
    "(0.2*j^-3.6)^2",
    "0.5*j^-2",
    "0.5^j",
    "0.9^j",
    "1e-30^j",
    "exp(-j^2)",
    "1e-300/j",
    "(1-1e-12)^j",
]
RHO_FORMULAS += ["j/(d+1)", "1-0.5/j^2", "1-1e-12*(d+1-j)", "0.1^(d+1-j)", "1e-300*j", "1/pi"]
RATES = {
    "exponential": ["0", "1e-300", "1e-30", "1e-6", "0.05", "0.5", "1", "2", "5"],
    "gaussian": ["0", "1e-300", "1e-30", "1e-6", "0.05", "0.25", "0.4", "0.499", "0.5-1e-12"],
}
RATE_FORMULAS = {
    "exponential": ["0.1+j^-2", "0.6/sqrt(j)", "0.1^j", "2*j/d", "(j-1)/d", "1+1e-20*j"],
    "gaussian": ["0.1+0.3*j^-2", "0.4/sqrt(j)", "0.1^j", "0.5*j/(d+1)", "0.4*(j-1)/d", "0.5-0.1/j^2"],
}


def gamma(rng, d):
    kind = rng.random()
    if kind < 0.7:
        return rng.choice(DECAYING)
    if kind < 0.8:
        return rng.choice(["1", "0.05", "1/d", "0.3", "j/d"] if d < 50 else ["0.05", "1/d"])
    values = rng.choice(
        [
            ["0", "1", "0.5", "0.01"],
            ["0", "0", "0.3"],
            ["1", "1e-12", "1e-30", "0.2"],
            *(EXTREME if d <= 20 else []),
        ]
    )
    return [rng.choice(values) for _ in range(d)]


def order(rng, count):
    if rng.random() < 0.8:
        return rng.choice(ORDERS)
    return [rng.choice(["0", "1", "0.1"]) for _ in range(count)]


def family(rng, d):
    kinds = ["product"] * 5 + ["pod", "pod", "order", "spod", "general"]
    kind = rng.choice(kinds if d <= 40 else ["product"] * 5 + ["pod"])
    if kind == "general":
        sets = {tuple(sorted(rng.sample(range(1, d + 1), rng.randint(1, min(d, 4))))) for _ in range(2 * d)}
        weights = ["0", "1", "0.5", "0.1", "1e-12", "1", "300"]
        sets = sorted(sets)[:: rng.randint(1, 4)]
        return {"type": kind, "subsets": [{"u": list(u), "weight": rng.choice(weights)} for u in sets]}
    if kind == "spod":
        degree = rng.randint(1, 3 if d <= 12 else 2)
        formula = f"(0.5*{rng.choice(DECAYING)})^nu"
        return {"type": kind, "degree": degree, "gamma": formula, "order": order(rng, degree * d)}
    table = {"type": kind}
    if kind != "order":
        table["gamma"] = gamma(rng, d)
    if kind != "product":
        table["order"] = order(rng, d)
    if rng.random() < (0.6 if kind == "order" or (kind == "pod" and d > 40) else 0.1):
        table["max_order"] = rng.randint(1, 4)
    return table


def space(rng):
    criterion = rng.choice(["approximation", "integration"])
    if criterion == "integration" and rng.random() < 0.3:
        return {"criterion": criterion, "space": "sobolev"}
    return {"criterion": criterion, "alpha": rng.choice([2] * 8 + [4, 4, 4, 6, 8, 3, "3/2", "5/2"])}


def units(rng, n, count):
    return [rng.choice([z for z in range(1, n) if math.gcd(z, n) == 1]) for _ in range(count)]


def embedded(rng):
    base, most = rng.choice(PRIME_POWERS)
    top = rng.randint(1, most) if rng.random() < 0.3 else most
    keys = {"points": base**top, "embedded_from": base ** rng.choice([1, top, rng.randint(1, top)])}
    if rng.random() < 0.55:
        keys["balance"] = "totals"
        if rng.random() < 0.25:
            keys["beam"] = rng.randint(2, 4)
    return keys


def extension(rng, n, d):
    old = rng.choice([m for m in range(2, n + 1) if n % m == 0])
    z = units(rng, old, rng.choice([d, d, rng.randint(1, d)]))
    return {"points": old, "z": [1, *z[1:]] if rng.random() < 0.7 else z}


def prefix(rng, n, d, old):
    count = min(d, rng.choice([1, 2, 2, 3, 5, d - 1 or 1, d]))
    z = units(rng, n, count) if rng.random() < 0.75 else [rng.randrange(n) for _ in range(count)]
    z = [1, *z[1:]] if rng.random() < 0.6 else z
    if old:
        kept = [each + old["points"] * rng.randrange(n // old["points"]) for each in old["z"][:count]]
        z = kept + z[len(kept) :]
    return z


def index_set(rng, spec):
    """The criterion E, or reconstruction, on a set that is small enough."""
    keys = {"dimension": min(spec["dimension"], rng.randint(1, 5)), "M": rng.choice([1, 4, 10, 30])}
    if rng.random() < 0.5 and "embedded_from" not in spec:
        keys["criterion"] = "E"
    if "criterion" not in keys or rng.random() < 0.2:
        keys["reconstruct"] = True
        if "criterion" not in keys and rng.random() < 0.4:
            del keys["M"]
            keys["indices"] = [[rng.randint(-2, 2) for _ in range(keys["dimension"])] for _ in range(6)]
        if "embedded_from" not in spec and rng.random() < 0.3:
            keys["points"] = "smallest"
    return keys


def long_tail(rng):
    """Product weights that fall until the tolerance itself is too close to call."""
    spec = space(rng) | {"points": rng.choice([5, 8, 13, 16, 27, 31, 32, 64])}
    ratio, d = rng.choice([("0.5", 820), ("0.1", 260), ("0.01", 140), ("1e-5", 60)])
    if rng.random() < 0.4:
        spec |= {"embedded_from": rng.choice([spec["points"], 3 if spec["points"] == 27 else 2])}
        spec |= {"balance": rng.choice(["terms", "totals"])}
    weights = {"type": "product", "gamma": f"{ratio}^j"}
    return spec | {"dimension": d, "distinct": rng.random() < 0.2, "weights": weights}


def draw(seed):
    """A spec as plain JSON data. A few are not valid, and must be refused with a message."""
    rng = random.Random(seed)
    if rng.random() < 0.015:
        return long_tail(rng)
    spec = space(rng) | {"points": rng.choice(TINY if rng.random() < 0.25 else ORDINARY)}
    spec["dimension"] = rng.choice([1, 2, 3, 4, 5, 6, 8, 8, 12, 12, 20, 40, 90, 120])
    if rng.random() < 0.4:
        spec |= embedded(rng)
    if rng.random() < 0.04 and spec["dimension"] <= 20 and isinstance(spec.get("alpha", 2), int):
        spec["points"] = (
            spec["points"] * (27 if spec["points"] % 3 == 0 else 16)
            if "embedded_from" in spec
            else rng.choice(LARGER)
        )
    if rng.random() < 0.15 and "alpha" in spec:
        spec |= index_set(rng, spec)
    n, d = spec["points"], spec["dimension"]
    if rng.random() < 0.12 and "embedded_from" not in spec:
        spec["search"] = "korobov"
        if n != "smallest" and n > 256:
            spec["points"] = rng.choice([101, 128, 120])
        spec["dimension"] = d = min(d, 20 if n == "smallest" or n > 17 else 40)
    elif rng.random() < 0.15:
        spec |= {"search": "sampled", "candidates": rng.choice([1, 2, 7, 64]), "seed": rng.randrange(100)}
    if spec.get("search") != "korobov" and n != "smallest":
        if rng.random() < 0.25:
            spec["extends"] = extension(rng, n, d)
        if rng.random() < 0.3:
            spec["prefix"] = prefix(rng, n, d, spec.get("extends"))
    if rng.random() < 0.35:
        spec["distinct"] = True
    tables = [family(rng, d) for _ in range(2 if rng.random() < 0.12 and d <= 20 else 1)]
    return spec | {"weights": tables if len(tables) > 1 else tables[0]}


def for_coordinates(rng, d, numbers, formulas):
    """A value of `decay` or of psi: one number, a formula, or a list that rises, falls or is in no order."""
    kind = rng.random()
    if kind < 0.3:
        return rng.choice(numbers)
    if kind < 0.65:
        return rng.choice(formulas)
    some = rng.sample(range(len(numbers)), rng.choice([2, 3, len(numbers)]))
    places = [rng.choice(some) for _ in range(d)]
    if rng.random() < 0.6:
        places.sort(reverse=rng.random() < 0.5)
    return [numbers[place] for place in places]


def without_its_space(rng, spec):
    """The keys of a spec that go with any kernel. A listed set takes the place of A_d(M)."""
    kept = {key: value for key, value in spec.items() if key not in ("alpha", "space", "M")}
    if kept["criterion"] == "E":
        kept["criterion"] = "approximation"
    if "reconstruct" in kept and "indices" not in kept:
        kept["indices"] = [[rng.randint(-2, 2) for _ in range(kept["dimension"])] for _ in range(6)]
    return kept


def draw_analytic(seed):
    """The spec of `draw`, with `decay` in place of its alpha."""
    rng = random.Random(f"decay {seed}")
    spec = without_its_space(rng, draw(seed))
    if rng.random() < 0.1:
        spec["space"] = rng.choice(["cosine", "chebyshev"])
    return spec | {"decay": for_coordinates(rng, spec["dimension"], RHOS, RHO_FORMULAS)}


def draw_unbounded(seed):
    """The spec of `draw`, moved to the unbounded space."""
    rng = random.Random(f"psi {seed}")
    spec = without_its_space(rng, draw(seed))
    kind = rng.choice(list(RATES))
    psi = {kind: for_coordinates(rng, spec["dimension"], RATES[kind], RATE_FORMULAS[kind])}
    return spec | {"criterion": "integration", "space": "unbounded", "psi": psi}


DRAWS = {"alpha": draw, "decay": draw_analytic, "unbounded": draw_unbounded}
