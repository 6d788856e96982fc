"""What must hold for any drawn spec. `python tests/hunting.py FIRST_SEED MINUTES [KIND...]` hunts at length.

Each seed gives a spec of each KIND, which is alpha, decay or unbounded. The default is all three.

The verifier proves what it can, and twins.py checks the other rules. Every spec must also give the same
result when it is written in another way, and when the search takes the routes for large problems.
"""

import collections
import contextlib
import copy
import itertools
import json
import random
import re
import signal
import sys
import time
import traceback
from unittest import mock

import twins
from draws import DRAWS

import latgen
from latgen.formats.records import construction_record
from latgen.search.construct import run
from latgen.search.parts import new_progress

ROUTES = {
    "lean": {"search.tuning.LEAN_POINTS": 1, "runtime.pool.BLOCK": 256},
    "streamed": {"search.plan.estimate.available_memory": lambda: 0},
    "old scores": {"search.plan.costs.sums_per_fft": lambda *sizes: 40.0},
    "long cycles": {
        "arithmetic.groups.FOLD_FROM": 8,
        "search.tuning.FEW_ORBITS": 7,
        "evaluation.stream.TABLE_POINTS": 0,
    },
    "second process": {"search.plan.costs.START": 0},
    "large blocks": {"arithmetic.rows._TRIM_FROM": 0},
    "drift": {"search.tuning.FEW_COMPONENTS": 1, "search.tuning.LATEST_STEPS": 2},
    "measured rows": {"search.tuning.MEASURED_FROM": 0, "search.tuning.MEASURED_PEAK": 1},
    "rough G, at each point": {
        "weights.forms._EXACT_RANK": 1,
        "search.tuning.LOOSE_BOUND": 2.0**-80,
        "search.tuning.TRIM_FROM": 0,
    },
}


def build(spec, **options):
    return latgen.construct(latgen.parse_spec(spec), **{"threads": 1, "terms": True} | options)


def stated(result):
    """Every figure of a construction for S or e^2, with its extra digit, by the name that `verify` takes."""
    names = ("S", "M", "error_bound", "integration_error_squared")
    figures = {name: getattr(result, name) for name in names if getattr(result, name)}
    figures |= {f"terms[{s}]": term for s, term in enumerate(result.terms or (), 1)}
    for level in result.levels:
        figures |= {f"levels[{level.points}].{key}": x for key, x in vars(level).items() if key != "points"}
    return {name: f"<{x.value}" if x.is_upper_bound else x.value for name, x in figures.items()}


def prove(result):
    """The verifier must accept a construction, and find the tolerance too close to call where it did."""
    verdict = latgen.verify(result.problem, result.z, figures=stated(result))
    assert verdict.verified, (verdict.first_wrong, verdict.expected, verdict.wrong_figures)
    if not result.levels:  # the verdict also lists those of the levels' own searches
        assert result.undecided_from == min(verdict.too_close_to_call, default=None)


def prove_other_digits(result, digits):
    """The figures as the command writes them in a header, where they have no extra digit."""
    options = {"digits": digits, "threads": 1, "with_terms": False, "min_bits": 0, "extra_digit": False}
    again = run(result.problem, new_progress(result.problem), lambda: None, **options)
    assert again.z == result.z
    prove(again)


def check_figures(result):
    """Where the rule is beyond the verifier, the figures need not be: give it the vector as a prefix."""
    if result.E:
        assert result.terms[-1] == result.E
        return
    keys = ("points", "dimension", "alpha", "decay", "psi", "criterion", "space", "weights")
    spec = {key: result.problem.spec[key] for key in keys if key in result.problem.spec}
    figures = {name: value for name, value in stated(result).items() if not name.startswith("levels")}
    assert latgen.verify(latgen.parse_spec(spec | {"prefix": result.z}), result.z, figures=figures).verified


def as_other_families(weights):
    """The same weights as a list of tables of other types."""
    if isinstance(weights, list):
        return [table for part in reversed(weights) for table in as_other_families(part)]
    if weights["type"] == "general":
        return [weights | {"subsets": weights["subsets"][i::2]} for i in range(2)]
    if weights["type"] in ("product", "order"):
        return [{"gamma": 1, "order": 1} | weights | {"type": "pod"}]
    return [weights, {"type": "product", "gamma": 0}]


def respaced(data, rng):
    if isinstance(data, dict):
        return {key: value if key == "type" else respaced(value, rng) for key, value in data.items()}
    if isinstance(data, list):
        return [respaced(entry, rng) for entry in data]
    if not isinstance(data, str):
        return data
    return re.sub(r"(?=[()*/^])|(?<=[(*/^])|^", lambda _: rng.choice(["\t", "\n", "\u00a0", " "]), data)


def resumed(spec, rng):
    """The search from what a checkpoint could have held at some moment."""
    problem, saved = latgen.parse_spec(spec), []
    options = {"digits": 6, "threads": 1, "with_terms": True, "min_bits": 0}
    progress = new_progress(problem)
    run(problem, progress, lambda: saved.append(copy.deepcopy(progress)), **options)
    return run(problem, rng.choice(saved or [progress]), lambda: None, **options)


def on_route(spec, name):
    with contextlib.ExitStack() as stack:
        for target, value in ROUTES[name].items():
            stack.enter_context(mock.patch(f"latgen.{target}", value))
        return build(spec, threads=2)


def variants(spec, rng):
    """Other ways to the same result."""
    weights = spec["weights"]
    yield "spacing", lambda: build(spec | {"weights": respaced(weights, rng)})
    if spec["dimension"] <= 120:
        yield "family", lambda: build(spec | {"weights": as_other_families(weights)})
    yield "more bits", lambda: build(spec, min_bits=rng.choice([60, 120]))
    yield "resumed", lambda: resumed(spec, rng)
    for name in ROUTES:
        yield name, lambda name=name: on_route(spec, name)


def outcome(result):
    return result.problem.points, construction_record(result), result.terms


def hunt(seed, kind="alpha"):
    """How the spec of a seed fared. A fault is an AssertionError, or any error that is not latgen's own."""
    spec, rng = DRAWS[kind](seed), random.Random(-seed)
    try:
        result = build(spec)
    except latgen.LatgenError as error:
        return "refused: " + re.sub(r"[0-9]+", "N", str(error))[:40]
    beyond = spec.get("criterion") == "E" or "reconstruct" in spec or "beam" in spec
    (check_figures if beyond else prove)(result)
    if beyond:
        twins.check(spec, result)
    elif rng.random() < 0.2 and "1e-300" not in str(spec):
        prove_other_digits(result, rng.choice([1, 2, 6, 12, 40]))
    ways = list(variants(spec, rng))
    for name, way in ways[:2] + rng.sample(ways[2:], 2) if beyond else rng.sample(ways, 2):
        with contextlib.suppress(latgen.ComputeError):  # another route may reach the cap sooner
            assert outcome(way()) == outcome(result), name
    return "checked beyond the verifier" if beyond else "verified"


class TooSlow(BaseException):
    pass


def give_up(number, frame):
    raise TooSlow


def main(first_seed, minutes, kinds):
    signal.signal(signal.SIGVTALRM, give_up)
    end, counts = time.monotonic() + 60 * minutes, collections.Counter()
    for seed, kind in ((seed, kind) for seed in itertools.count(first_seed) for kind in kinds):
        signal.setitimer(signal.ITIMER_VIRTUAL, 30)
        try:
            found = details = hunt(seed, kind)
        except TooSlow:
            found, details = "given up after 30 s", traceback.format_exc(limit=4).split("\n")[-5].strip()
        except Exception as error:
            found, details = "FAULT", repr(error)[:300]
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        counts[found] += 1
        if found.startswith(("FAULT", "given up", "refused: cannot certify")):
            print(f"seed {seed}, {kind}: {found}: {details}: {json.dumps(DRAWS[kind](seed))}", flush=True)
        if time.monotonic() >= end:
            break
    print(f"Up to seed {seed}:", *(f"{count:7} {name}" for name, count in counts.most_common()), sep="\n")
    return counts["FAULT"] > 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:] or list(DRAWS)))
