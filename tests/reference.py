"""The criteria and the search, straight from the definitions. Nothing here imports latgen.

Sums run over all subsets and all points, in ball arithmetic, and omega comes from Hurwitz zeta values.
With `decay` it comes from its Fourier series, and in the unbounded space from a quadrature of its definition.
"""

import itertools
import math
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
from flint import acb, arb, ctx, fmpq

BITS = 600
QUADRATURE_BITS = 100
FAMILIES = ["product", "order", "finite", "pod", "spod", "general", "sum"]


def exact(number):
    number = Fraction(str(number)) if isinstance(number, float | Decimal | str) else Fraction(number)
    return arb(fmpq(number.numerator, number.denominator))


def subsets(items):
    items = list(items)
    return [u for size in range(len(items) + 1) for u in itertools.combinations(items, size)]


def random_weights(rng, family, d):
    """The `weights` entry of a spec, with explicit lists."""

    def numbers(count, zeros=0.0):
        return [
            0.0 if rng.random() < zeros else float(f"{10 ** rng.uniform(-2.5, 0.3):.4g}")
            for _ in range(count)
        ]

    if family == "product":
        return {"type": "product", "gamma": numbers(d, 0.1)}
    if family == "order":
        return {"type": "order", "order": numbers(d, 0.1)}
    if family == "finite":
        return {"type": "pod", "gamma": numbers(d), "order": numbers(2), "max_order": 2}
    if family == "pod":
        return {"type": "pod", "gamma": numbers(d, 0.1), "order": [20 * x for x in numbers(d, 0.1)]}
    if family == "spod":
        degree = int(rng.integers(2, 4))
        gamma = [numbers(degree, 0.1) for _ in range(d)]
        return {
            "type": "spod",
            "degree": degree,
            "gamma": gamma,
            "order": [5 * x for x in numbers(degree * d)],
        }
    if family == "general":
        every = subsets(range(1, d + 1))[1:]
        chosen = rng.choice(len(every), min(len(every), 5), replace=False)
        return {
            "type": "general",
            "subsets": [{"u": list(every[i]), "weight": numbers(1)[0]} for i in chosen],
        }
    return [random_weights(rng, str(part), d) for part in rng.choice(FAMILIES[:-1], int(rng.integers(2, 4)))]


def random_spec(seed, sizes=range(5, 50), alphas=(1.5, 2, 2.75, 3, 4), dimensions=(2, 3, 4), **fixed):
    rng = np.random.default_rng(seed)
    d = int(rng.choice(dimensions))
    spec = {
        "points": int(rng.choice(sizes)),
        "dimension": d,
        "alpha": alphas[rng.integers(len(alphas))],
        "criterion": ["approximation", "integration"][rng.integers(2)],
        "weights": random_weights(rng, FAMILIES[seed % len(FAMILIES)], d),
    }
    return spec | fixed


def random_kernel_spec(seed, kind, **options):
    """A `random_spec` whose coordinates each have their own kernel: `kind` is "decay" or a kind of psi."""
    spec = random_spec(seed, **options)
    del spec["alpha"]
    choices = {
        "decay": [1e-300, 1e-30, 1e-9, 1e-4, 0.02, 0.3, 0.9, 0.999999],
        "exponential": [0, 1e-40, 0.01, 0.4, 1, 2.5],
        "gaussian": [0, 1e-40, 0.01, 0.25, 0.45],
    }[kind]
    values = [
        choices[i] for i in np.random.default_rng([seed, 1]).integers(len(choices), size=spec["dimension"])
    ]
    if kind == "decay":
        return spec | {"decay": values}
    return spec | {"criterion": "integration", "space": "unbounded", "psi": {kind: values}}


def product_spec(n, d, gamma, alpha=2, **more):
    return {
        "points": n,
        "dimension": d,
        "alpha": alpha,
        "weights": {"type": "product", "gamma": gamma},
    } | more


def weight(table, u):
    """gamma_u, with coordinates from 0."""
    if not u:
        return arb(1)
    if isinstance(table, list):
        return sum(weight(part, u) for part in table)
    if table["type"] == "general":
        return sum((exact(s["weight"]) for s in table["subsets"] if s["u"] == [j + 1 for j in u]), arb(0))
    if table["type"] == "spod":
        return sum(
            exact(table["order"][sum(nu) - 1])
            * math.prod(exact(table["gamma"][j][v - 1]) for j, v in zip(u, nu, strict=True))
            for nu in itertools.product(range(1, table["degree"] + 1), repeat=len(u))
        )
    if len(u) > table.get("max_order", len(u)):
        return arb(0)
    order = exact(table["order"][len(u) - 1]) if "order" in table else arb(1)
    return order * math.prod(exact(table["gamma"][j]) if "gamma" in table else 1 for j in u)


@cache
def omega_table(alpha, n, bits=BITS):
    """omega(k / n) for every k: the DFT of Hurwitz zeta values."""
    with ctx.workprec(bits):
        a = exact(alpha)
        tails = [a.zeta(arb(r) / n) for r in range(1, n + 1)]
        cosines = [(arb(2 * r) / n).cos_pi() for r in range(n)]
        return [
            2 * sum(t * cosines[k * r % n] for r, t in enumerate(tails, 1)) / arb(n) ** a for k in range(n)
        ]


@cache
def analytic_table(rho, n, bits=BITS):
    """omega(k / n) for every k with the decay rho. Each class of h modulo n is a geometric series."""
    with ctx.workprec(bits):
        rho = exact(rho)
        classes = [rho ** (h - 1) / (1 - rho**n) for h in range(1, n + 1)]
        cosines = [(arb(2 * r) / n).cos_pi() for r in range(n)]
        return [2 * sum(x * cosines[k * h % n] for h, x in enumerate(classes, 1)) for k in range(n)]


@cache
def theta_table(kind, a, n):
    """theta(k / n) for every k, by rigorous quadrature to about QUADRATURE_BITS bits.

    With Q = 1 - Phi, the even integrand is (Q (1 - Q) - min(Q, x)) / psi^2 for y >= 0.
    """

    def above(y):
        return (y / arb(2).sqrt()).erfc() / 2

    def integral(f, start, end):
        def integrand(y, _):
            return f(above(y)) * (2 * a * y if kind == "exponential" else a * y * y).exp()

        return 2 * acb.integral(integrand, start, end).real

    with ctx.workprec(QUADRATURE_BITS):
        a = exact(a)
        # From `far` on, Q / psi^2 is below exp(-rate y), which bounds the rest of the integral.
        far = 4 * a + 13 if kind == "exponential" else (80 / (0.5 - a)).sqrt()
        rate = far / 2 - 2 * a if kind == "exponential" else far * (0.5 - a)
        rest = arb(0, 2) * (-rate * far).exp() / rate
        squares = integral(lambda q: q * q, 0, far) + rest
        half = [integral(lambda q: q * (1 - q), 0, far) + rest]
        for k in range(1, n // 2 + 1):
            x = arb(k) / n
            half.append(integral(lambda q, x=x: q - x, 0, arb(2).sqrt() * (2 * x).erfcinv()) - squares)
        return [half[min(k, n - k)] for k in range(n)]


def for_each(values, d):
    return values[:d] if isinstance(values, list) else [values] * d


class Reference:
    """The criteria of one spec. Use it within `ctx.workprec(BITS)`, which conftest's `balls` gives.

    `alphas` gives each coordinate a smoothness of its own, in place of the spec's. `decay` and `psi` must be
    numbers or lists of numbers.
    """

    def __init__(self, spec, alphas=None):
        self.n, self.d, self.alpha = spec["points"], spec["dimension"], spec.get("alpha")
        self.criterion = spec.get("criterion", "approximation")
        self.gamma = {u: weight(spec["weights"], u) for u in subsets(range(self.d))}
        self.has_floor = "decay" in spec
        if "decay" in spec:
            decay = for_each(spec["decay"], self.d)
            self.omegas = [analytic_table(rho, self.n, ctx.prec) for rho in decay]
            self.cs = [2 / (1 - exact(rho) ** 2) for rho in decay]
        elif "psi" in spec:
            ((kind, rates),) = spec["psi"].items()
            self.omegas = [theta_table(kind, a, self.n) for a in for_each(rates, self.d)]
            self.cs = [arb(0)] * self.d  # integration multiplies them by 0
        else:
            alphas = alphas or [self.alpha] * self.d
            self.omegas = [omega_table(alpha, self.n, ctx.prec) for alpha in alphas]
            self.cs = [2 * (2 * exact(alpha)).zeta() for alpha in alphas]
        self.bits = QUADRATURE_BITS - 20 if "psi" in spec else ctx.prec - 100  # that can be trusted

    def _c(self, u):
        return math.prod(self.cs[j] for j in u)

    def _partial(self, z, k, rest):
        """The sum over u within z's coordinates of gamma_(u + rest) times the product of omega."""
        return sum(
            self.gamma[u + rest] * math.prod(self.omegas[j][k * z[j] % self.n] for j in u)
            for u in subsets(range(len(z)))
        )

    def kernel(self, z):
        return [self._partial(z, k, ()) for k in range(self.n)]

    def e2(self, z):
        return sum(self.kernel(z)) / self.n - 1

    def S(self, z):
        integral = sum(g * g * self._c(u) for u, g in self.gamma.items())
        return sum(value * value for value in self.kernel(z)) / self.n - integral

    def value(self, z):
        return self.e2(z) if self.criterion == "integration" else self.S(z)

    def terms(self, z, candidates):
        """The term of each candidate for the component after z."""
        return self._terms(z, candidates, self.n)

    def floor(self, s):
        """The least term that the rule sees after s components: 2^-224 times that of the point 0 alone."""
        return self._terms([0] * s, [0], 1)[0] / 2**224 if self.has_floor else arb(0)

    def _terms(self, z, candidates, n):
        s = len(z)
        v, w = [arb(0)] * n, [arb(0)] * n
        for k in range(n):
            if self.criterion == "integration":
                w[k] = self._partial(z, k, (s,))
                continue
            for future in subsets(range(s + 1, self.d)):
                a, b = self._partial(z, k, future), self._partial(z, k, (s, *future))
                v[k] += self._c(future) * b * b
                w[k] += 2 * self._c(future) * a * b
        omega = self.omegas[s]
        psi = [value * value - self.cs[s] for value in omega]
        return [
            sum(psi[k * y % n] * v[k] + omega[k * y % n] * w[k] for k in range(n)) / n for y in candidates
        ]

    def candidates(self):
        return [y for y in range(1, max(2, self.n // 2 + 1)) if math.gcd(y, self.n) == 1]

    def search(self, prefix=(1,)):
        z, candidates = list(prefix), self.candidates()
        while len(z) < self.d:
            floor = self.floor(len(z))
            terms = [max(term.mid(), floor.mid()) for term in self.terms(z, candidates)]
            least, most = min(terms), max(terms)
            allowed = min(least, (most - least).mid()) / 10**9 + abs(most) * arb(2) ** -self.bits
            z.append(next(y for y, term in zip(candidates, terms, strict=True) if not term - least > allowed))
        return z

    def box(self, radius):
        """All h with entries up to `radius`, and 1 / r(h) in doubles."""
        h = np.indices([2 * radius + 1] * self.d).reshape(self.d, -1).T - radius
        by_mask = {sum(1 << j for j in u): float(g) for u, g in self.gamma.items()}
        weights = np.array([by_mask[mask] for mask in range(2**self.d)])[(h != 0) @ (1 << np.arange(self.d))]
        return h, weights / np.maximum(np.abs(h), 1).prod(axis=1) ** float(self.alpha)

    def real_kernel(self, x):
        """K at real points of shape (..., d), in doubles, from the polylogarithm."""
        import mpmath

        def omega(t):
            return 2 * float(mpmath.clcos(self.alpha, 2 * mpmath.pi * t) if t else mpmath.zeta(self.alpha))

        unique, where = np.unique(np.round(x % 1, 14) % 1, return_inverse=True)
        values = np.array([omega(t) for t in unique])[where].reshape(x.shape)
        return sum(float(g) * values[..., list(u)].prod(axis=-1) for u, g in self.gamma.items())


class Products:
    """Product weights with the state in balls at every point, and no sum over subsets."""

    def __init__(self, n, gamma, criterion, alpha=2):
        self.n, self.gamma, self.power = n, gamma, 1 + (criterion == "approximation")
        self.omega, self.c = np.array(omega_table(alpha, n, ctx.prec)), 2 * exact(2 * alpha).zeta()
        self.means = [1 + (self.power - 1) * self.c * g**2 for g in gamma]
        self.state, self.z = np.full(n, arb(1)), []
        self.append(1)

    def _factor(self, y):
        return (1 + self.gamma[len(self.z)] * self.omega[np.arange(self.n) * y % self.n]) ** self.power

    def term(self, y):
        """Without the factor `future`, which all candidates and all n share."""
        return (((self._factor(y) - self.means[len(self.z)]) @ self.state) / self.n).mid()

    def future(self):
        return math.prod(self.means[len(self.z) + 1 :])

    def append(self, y):
        self.state = self.state * self._factor(y)
        self.z.append(y)

    def candidates(self):
        return [y for y in range(1, self.n // 2 + 1) if math.gcd(y, self.n) == 1]


def value_of(result):
    return result.S or result.integration_error_squared


def rounds_to(figure, truth, digits=6):
    """Whether a figure is `truth` rounded to nearest, at `digits` digits as shown and one more as stored."""
    if not abs(truth) > 0:
        return figure.value == 0
    return all(
        len(number.as_tuple().digits) == count
        and abs(exact(number) - truth) < arb(10) ** (number.adjusted() - count + 1) * 0.5000001
        for number, count in ((figure.shown, digits), (figure.value, digits + 1))
    )


def rounds_up_to(figure, truth, digits=6):
    return all(
        not exact(number) < truth
        and exact(number) - truth < arb(10) ** (number.adjusted() - count + 1) * 1.0000001
        for number, count in ((figure.shown, digits), (figure.value, digits + 1))
    )
