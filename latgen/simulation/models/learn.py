"""The spec of the next design, with weights and smoothness learned from a fitted model.

The space expects the squared coefficient of h to be about 1 / r(h) = gamma_u / prod |h_j|^alpha. This is
matched to a power of the squared coefficients that the model found, through three summaries of them:

- Each input's share of the variance gives its gamma_j.
- Each order's share, compared with what product weights would give it, gives the order weights Gamma_l. The
  weights are products unless some Gamma_l is large, and then they are POD.
- The share of factors with a degree above 1 gives alpha.

This is a heuristic. It takes one pass over the model's terms. A spec with `decay` gets gamma_j and rho_j from
`analytic.learn` instead.
"""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.problem import Problem, decay_of
from latgen.simulation.models.analytic.learn import fitted_decay
from latgen.simulation.models.analytic.periodic import FourierInterpolant
from latgen.simulation.models.model import Model
from latgen.simulation.models.periodic.lattice import LatticeModel
from latgen.simulation.models.series.model import SeriesModel
from latgen.simulation.sampling.design import node_count
from latgen.simulation.sampling.outputs import constant_columns
from latgen.spec.parse import parse_spec

# By default the next design has this many times the runs.
_GROWTH = 4
# The weights follow this power of the variances. Powers from 0.3 to 1 give nearly the same errors, and
# a lower one leans less on the first fit.
_POWER = 0.5
# What the runs did not see may still be there. So no input's share is taken to be below the first number,
# and the factor of order l is at least the second to the power l - 1.
_LEAST_INPUT_SHARE = 1e-6
_LEAST_ORDER_FACTOR = 1e-3
# Higher orders are too poorly known to have a weight of their own.
_MAX_ORDER = 4
# The weights are POD if an order's weight is at least this many times that of product weights.
_POD_THRESHOLD = 3.0
_ALPHAS = (2, 3, 4, 5, 6)

_CONSTANT_MODEL = "the model is constant, so its runs say nothing about the weights. Keep the spec"


class _VarianceProfile(NamedTuple):
    """How a model's variance is spread over its terms. Each output's variance is scaled to 1."""

    by_input: Array  # the variance of all terms that involve each input
    by_order: Array  # the variance of the terms of order 1, 2, ..., min(d, _MAX_ORDER)
    nonlinear_share: float  # the share of factors above degree 1, each weighted by its term's variance


def next_spec(model: Model, runs: int | None = None) -> str:
    """Return the spec, as TOML, of a design with weights and smoothness fitted to `model`.

    The design has at most `runs` nodes, by default four times as many as the model's.
    """
    problem = model.problem
    has_decay = decay_of(problem) is not None
    spec: dict[str, Any] = {
        "space": problem.space,
        "runs": _GROWTH * node_count(problem) if runs is None else runs,
        "dimension": problem.dimension,
        **(_keys_with_decay(model) if has_decay else _keys_with_alpha(model)),
    }
    parse_spec(spec)  # to refuse a bad number of runs now
    input_tables = _input_tables(problem) if "inputs" in problem.spec else []
    if input_tables:
        del spec["dimension"]
    text = tomli_w.dumps(spec)
    for table in input_tables:  # under its key, so that a table within it is written as [inputs.scipy]
        text += "\n" + tomli_w.dumps({"inputs": table}).replace("[inputs]", "[[inputs]]", 1)
    text = re.sub(r"\[\n +(.+),\n +(.+),\n\]", r"[\1, \2]", text)  # put a list of two on one line
    smoothness = "decay" if has_decay else "alpha"
    return f"# {smoothness} and the weights are fitted to {model.runs_used} runs.\n\n{text}"


def _keys_with_decay(model: Model) -> dict[str, Any]:
    """Return the keys `decay` and `weights`, fitted to the model's values at its nodes."""
    assert isinstance(model, FourierInterpolant | SeriesModel)
    columns = model.columns_at_nodes()
    varies = ~constant_columns(columns, model.layout)
    if not varies.any():
        raise InputError(_CONSTANT_MODEL)
    return fitted_decay(model.problem, model.z, columns[:, varies]).as_keys()


def _keys_with_alpha(model: Model) -> dict[str, Any]:
    """Return the keys `alpha` and `weights`, fitted to the model's terms."""
    if not isinstance(model, LatticeModel | SeriesModel):
        raise InputError("the kernel method has no terms to fit weights to. Use lattice or least-squares")
    profile = _variance_profile(model)
    return {"alpha": _fitted_alpha(profile.nonlinear_share), "weights": _fitted_weights(profile)}


def _variance_profile(model: LatticeModel | SeriesModel) -> _VarianceProfile:
    """Sum the squared coefficients by input, by order and by degree, or refuse a constant model."""
    d = model.problem.dimension
    variances = np.reshape(model.variance, -1)
    # Each output counts alike, whatever its unit.
    output_scales = np.divide(1, variances, out=np.zeros(len(variances)), where=variances > 0)
    by_input = np.zeros(d)
    by_order = np.zeros(_MAX_ORDER + 2)  # the last item collects all higher orders
    nonlinear = 0.0
    for indices, coefficients in model.terms():
        involved = indices != 0
        orders = involved.sum(axis=1)
        squares = np.abs(coefficients.reshape(len(indices), -1)) ** 2
        term_variances = (squares @ output_scales) * (orders > 0)
        by_input += term_variances @ involved
        by_order += np.bincount(np.minimum(orders, _MAX_ORDER + 1), term_variances, len(by_order))
        nonlinear += term_variances @ (np.abs(indices) > 1).sum(axis=1)
    if not by_input.any():
        raise InputError(_CONSTANT_MODEL)
    return _VarianceProfile(by_input, by_order[1 : 1 + min(_MAX_ORDER, d)], nonlinear / by_input.sum())


def _fitted_alpha(nonlinear_share: float) -> int:
    """Return the alpha that predicts the share of degrees above 1 best, on a logarithmic scale.

    If the variance at degree k falls like k^-p, with p = alpha / _POWER, that share is 1 - 1 / zeta(p).
    """
    from scipy.special import zeta

    predicted_shares = 1 - 1 / zeta(np.array(_ALPHAS) / _POWER)
    mismatches = np.abs(np.log(predicted_shares / max(nonlinear_share, 1e-30)))
    return _ALPHAS[int(mismatches.argmin())]


def _fitted_weights(profile: _VarianceProfile) -> dict[str, Any]:
    """Return the spec's table of product or POD weights.

    Suppose that a set u of inputs causes the variance F_|u| prod s_j, where s_j is the share of input j. Then
    order l holds F_l e_l(s), with e_l the elementary symmetric polynomial, and this gives the factors F_l.
    """
    shares = np.maximum(profile.by_input / profile.by_input.sum(), _LEAST_INPUT_SHARE)
    max_order = len(profile.by_order)
    exponents = np.arange(max_order)  # l - 1 for each order l
    order_factors = profile.by_order / profile.by_order.sum() / _elementary_symmetric(shares, max_order)
    order_factors = np.clip(order_factors, _LEAST_ORDER_FACTOR**exponents, 1 / _LEAST_ORDER_FACTOR)

    # Scaling all gamma_j lets product weights match the orders 1 and 2. The order weights take what is left.
    scale = min(order_factors[1] / order_factors[0], 1) if max_order > 1 else 1.0
    gamma = (scale * shares / 2) ** _POWER  # h and -h each have half of the share
    order_weights = np.maximum(order_factors / order_factors[0] / scale**exponents, 1) ** _POWER
    if order_weights.max() < _POD_THRESHOLD:
        return {"type": "product", "gamma": _to_three_digits(gamma)}
    return {
        "type": "pod",
        "gamma": _to_three_digits(gamma),
        "order": _to_three_digits(order_weights),
        "max_order": max_order,
    }


def _elementary_symmetric(values: Array, count: int) -> Array:
    """Return e_1, ..., e_count, where e_l sums the products of all subsets of l values."""
    sums = np.zeros(count + 1)
    sums[0] = 1
    for value in values:
        sums[1:] += value * sums[:-1]
    return sums[1:]


def _to_three_digits(values: Array) -> list[Decimal]:
    return [Decimal(f"{value:.2e}") for value in values]


def _input_tables(problem: Problem) -> list[Mapping[str, Any]]:
    """Return the spec's tables of inputs, less the default limits, which may be wider for more runs."""
    tables = list(problem.spec["inputs"])
    without_limits = [{key: value for key, value in table.items() if key != "limits"} for table in tables]
    defaults = parse_spec({"points": problem.points, "space": problem.space, "inputs": without_limits})
    versions = zip(tables, defaults.spec["inputs"], without_limits, strict=True)
    return [short if actual == default else actual for actual, default, short in versions]
