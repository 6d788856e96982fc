"""From the data of a spec, and the flags that override it, to a `Problem`.

The keys are read in a fixed order, and the first flaw ends the reading: the criterion, the space, n, d, the
keys of the search, the parameters, the values of `decay` or `psi`, the weights and the inputs. Each step adds
its entries to the resolved spec. The order of those entries shows in reports and in the headers of vectors.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from latgen import limits
from latgen.arithmetic.primes import factors
from latgen.errors import InputError, quoted, suggestion
from latgen.io.text import StrPath, name_of
from latgen.problem import ALIASING, APPROXIMATION, INTEGRATION, Problem
from latgen.spec import fields
from latgen.spec.defaults import checked_runs, default_weights, has_defaults, points_for_runs
from latgen.spec.inputnames import input_counts
from latgen.spec.kernelkeys import parse_decay, parse_psi
from latgen.spec.reading import plain_data
from latgen.spec.scope import Scope, names_written
from latgen.spec.searchkeys import LARGEST_COMPONENT, SEARCH_KEYS, SEARCH_ONLY, SMALLEST, parse_search_keys
from latgen.spec.source import read_spec
from latgen.spec.space import SPACE_KEYS, Space, parse_space, without_displaced_smoothness
from latgen.spec.weights import parse_weights

if TYPE_CHECKING:
    from latgen.formats.vectors.reading.vector import Vector
    from latgen.spec.inputs import ParsedInputs

_KEYS = (
    "points",
    "runs",
    "dimension",
    "alpha",
    "criterion",
    *SPACE_KEYS,
    "prefix",
    "embedded_from",
    *SEARCH_KEYS,
    "parameters",
    "weights",
    "inputs",
)

Number = int | float | str | Fraction


class _Size(NamedTuple):
    """The size of a lattice."""

    n: int
    is_smallest: bool  # whether the search is to find the number of points. n is then only a lower bound
    d: int
    full_dimension: int  # up to which a prefix and listed subsets may reach, before they are cut to d


def _checked_data(spec: Mapping[str, Any], folder: StrPath | None, alpha: Any, decay: Any) -> dict[str, Any]:
    """Return a spec as plain data with known keys, and with the override of `decay` in place."""
    data = without_displaced_smoothness(plain_data(spec, folder), alpha, decay)
    if decay is not None:
        data["decay"] = plain_data(str(decay) if isinstance(decay, Fraction) else decay, folder, "decay")
    data.pop("result", None)  # a report is a spec with this table added
    fields.check_keys(data, _KEYS, "the spec")
    return data


def _criterion(data: Mapping[str, Any]) -> str:
    criteria = (APPROXIMATION, INTEGRATION, ALIASING)
    # `choice` compares in lower case, so "E" needs an alias.
    return fields.choice("criterion", data.get("criterion", APPROXIMATION), criteria, {"e": ALIASING})


def _with_runs(data: dict[str, Any], space: str) -> dict[str, Any]:
    """Return `data` with the keys that `runs` stands for: `points`, and by default `distinct`."""
    if "points" in data:
        raise InputError("runs and points each give the size of the lattice. Remove one of them")
    return {"distinct": True, **data, "points": points_for_runs(data, space)}


def _checked_dimension(value: Any) -> int:
    return fields.integer("dimension", value, 1, limits.DIMENSION)


def _input_count(inputs: Any, dimensions: list[Number | None], vector: "Vector | None") -> int:
    """Return the number of inputs. Each of the `dimensions` that is not None must equal it."""
    if not isinstance(inputs, list) or not inputs:
        raise InputError("inputs: write one [[inputs]] table, in double brackets, for each input")
    count = sum(input_counts(inputs))
    for given in dimensions:
        if given is not None and _checked_dimension(given) != count:
            raise InputError(f"dimension is {given}, and there are {count} inputs. Leave the dimension out")
    if vector is not None and len(vector.z) < count:
        raise InputError(
            f"there are {count} inputs, and the vector has {len(vector.z)} components. "
            "Construct one from this spec"
        )
    return count


def _size(
    data: Mapping[str, Any],
    space: str,
    points: Number | None,
    dimension: Number | None,
    vector: "Vector | None",
) -> _Size:
    """Return n and d. `points` and `dimension` override the vector, and the vector overrides the spec."""
    if vector is not None and points is None:
        points = vector.points
    example = "runs = 256" if has_defaults(data, space) else 'points = "2^20"'
    points = fields.required(data, "points", points, f"Add {example}, or give -n")
    is_smallest = isinstance(points, str) and points.strip().lower() == SMALLEST
    if is_smallest and vector is not None:
        raise InputError(f'points is "{SMALLEST}", and the vector does not give its n. Give -n')
    n = 2 if is_smallest else fields.point_count("points", points)

    spec_dimension = _checked_dimension(data["dimension"]) if "dimension" in data else None
    if "inputs" in data:
        d = _input_count(data["inputs"], [spec_dimension, dimension], vector)
        return _Size(n, is_smallest, d, full_dimension=d)
    if vector is not None and dimension is None:
        dimension = min(spec_dimension or len(vector.z), len(vector.z))
    d = _checked_dimension(fields.required(data, "dimension", dimension, "Add dimension = 100, or give -d"))
    return _Size(n, is_smallest, d, full_dimension=max(d, spec_dimension or limits.DIMENSION))


def _first_entries(size: _Size, space: Space, criterion: str) -> dict[str, Any]:
    """Return the entries that every resolved spec begins with."""
    points = SMALLEST if size.is_smallest else size.n
    return {
        "points": points,
        "dimension": size.d,
        **space.resolved,
        "criterion": criterion,
        "space": space.name,
    }


def _prefix_from_vector(table: Mapping[str, Any], size: _Size) -> list[Any]:
    """Return the first d components of the vector that a file gave, modulo n if its own n is a multiple."""
    components = list(table["z"][: size.d])
    if "points" not in table:
        return components
    own_points = fields.point_count("prefix.points", table["points"])
    if own_points % size.n:
        raise InputError(
            f"prefix is a vector for n = {own_points}, and points is {size.n}, which does not divide that. "
            "To add points to a lattice use extends, and to keep these numbers list them"
        )
    return [fields.integer("prefix.z", z, 0, LARGEST_COMPONENT) % size.n for z in components]


def _prefix(value: Any, size: _Size) -> list[int]:
    """Return the at most d components that the key `prefix` fixes."""
    is_vector = isinstance(value, dict) and set(value) <= {"points", "z"} and isinstance(value.get("z"), list)
    if is_vector:
        value = _prefix_from_vector(value, size)
    if not isinstance(value, list):
        raise InputError(f"prefix must be a list of components, such as [1, 433], not {quoted(value)}")
    if len(value) > size.full_dimension:
        raise InputError(
            f"prefix has {len(value)} components, and dimension is {size.full_dimension}. Shorten it"
        )
    n = size.n
    components = [fields.integer(f"prefix[{j}] (points is {n})", z, 0, n - 1) for j, z in enumerate(value, 1)]
    return components[: size.d]


def _embedded_from(value: Any, n: int) -> int:
    """Return the number of points of the lowest level. It and n must be powers of one prime."""
    lowest = fields.integer("embedded_from", value, 2, limits.POINTS)
    primes = factors(n)
    if len(primes) > 1:
        raise InputError(f"embedded_from needs points to be a power of a prime, such as 2^20, not {n}")
    if n % lowest:
        raise InputError(f"embedded_from = {lowest} must be a power of {min(primes)}, up to points = {n}")
    return lowest


def _prefix_and_levels(data: Mapping[str, Any], size: _Size) -> dict[str, Any]:
    """Return the entries `prefix` and `embedded_from` of the resolved spec, where it has them."""
    resolved: dict[str, Any] = {}
    prefix = _prefix(data.get("prefix", []), size)
    if prefix:
        resolved["prefix"] = prefix
    if "embedded_from" in data:
        resolved["embedded_from"] = _embedded_from(data["embedded_from"], size.n)
    return resolved


def _parameters(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the spec's parameters with the `changes`, sorted by name.

    A change may also supply a parameter that the formulas use and the spec does not define.
    """
    defined = data.get("parameters", {})
    if not isinstance(defined, dict):
        raise InputError(f"parameters must be a table, not {quoted(defined)}")
    formulas = [data.get(key) for key in ("weights", "decay", "psi")]
    for name in changes:
        if name not in defined and name not in names_written([*formulas, defined]):
            raise InputError(f"the spec has no parameter {quoted(name)} to set. {suggestion(name, defined)}")
    changed = defined | plain_data(changes, None, "parameters")
    return dict(sorted(changed.items()))


def _weight_tables(data: Mapping[str, Any], space: str) -> Any:
    """Return the spec's key `weights`, or the default weights where it may be left out."""
    if has_defaults(data, space):
        return data.get("weights", default_weights())
    return fields.required(data, "weights", None, 'Add [weights] with type = "product" and gamma = "j^-2"')


def _inputs(
    data: Mapping[str, Any], size: _Size, space: str, extends: Any, vector: "Vector | None"
) -> "ParsedInputs | None":
    """Return the spec's inputs, if it has any. Only then is their module loaded."""
    if "inputs" not in data:
        return None
    from latgen.spec.inputs import limit_defaults, parse_inputs

    return parse_inputs(data["inputs"], limit_defaults(size.n, size.d, space, extends, vector))


def _spec_text(vector: "Vector | None") -> str:
    """Return the text of the spec in a vector's file. Its reader is loaded only if there is a vector."""
    if vector is None:
        return ""
    from latgen.formats.vectors.reading.vector import spec_text_of

    return spec_text_of(vector)


def parse_spec(
    spec: Mapping[str, Any],
    *,
    points: Number | None = None,
    dimension: Number | None = None,
    alpha: Number | None = None,
    decay: Number | Sequence[Number] | None = None,
    parameters: Mapping[str, Any] | None = None,
    vector: "Vector | None" = None,
    folder: StrPath | None = ".",
) -> Problem:
    """Return the problem that a spec, given as a mapping, describes. The other arguments override it.

    With a `vector` the problem is fitted to it as the commands do: n is the vector's if it has one, d is
    the smaller of the two, and the keys that only steer the search are left out. Files that the spec names
    are looked for in `folder`; None forbids them.
    """
    data = _checked_data(spec, folder, alpha, decay)
    criterion = _criterion(data)
    space = parse_space(data, criterion, alpha)
    if "runs" in data:
        data = _with_runs(data, space.name)
    extends = data.get("extends")  # the limits of the inputs depend on it even if there is no search
    if vector is not None:
        data = {key: value for key, value in data.items() if key not in SEARCH_ONLY}
    size = _size(data, space.name, points, dimension, vector)
    if vector is not None:
        vector.reduced(size.n, size.d)  # refuses a vector that does not fit

    resolved = _first_entries(size, space, criterion) | _prefix_and_levels(data, size)
    search = parse_search_keys(data, resolved)
    resolved |= search.resolved
    parameters = _parameters(data, parameters or {})
    if parameters:
        resolved["parameters"] = parameters

    scope = Scope.of(resolved)
    rhos = parse_decay(resolved["decay"], scope, size.d) if "decay" in resolved else None
    psi = parse_psi(resolved["psi"], scope, size.d) if "psi" in resolved else None
    weights = parse_weights(_weight_tables(data, space.name), scope, size.d, size.full_dimension)
    resolved["weights"] = weights.resolved
    parsed = _inputs(data, size, space.name, extends, vector)
    if parsed is not None:
        resolved["inputs"] = parsed.resolved

    return Problem(
        points=size.n,
        dimension=size.d,
        alpha=space.alpha,
        criterion=criterion,
        space=space.name,
        prefix=tuple(resolved.get("prefix", ())),
        embedded_from=resolved.get("embedded_from"),
        spec=resolved,
        _weights=weights.family,
        _keys=search.keys,
        _inputs=() if parsed is None else tuple(parsed.inputs),
        _decay=rhos,
        _psi=psi,
        _vector_spec=_spec_text(vector),
        _runs=checked_runs(data) if "runs" in data else None,
    )


def load_spec(
    path: StrPath,
    *,
    points: Number | None = None,
    dimension: Number | None = None,
    alpha: Number | None = None,
    decay: Number | Sequence[Number] | None = None,
    parameters: Mapping[str, Any] | None = None,
    vector: "Vector | None" = None,
) -> Problem:
    """Return the problem in a spec file, a report, or the header of a vector file.

    The other arguments override the file, as in `parse_spec`.
    """
    data = read_spec(path)
    try:
        return parse_spec(
            data,
            points=points,
            dimension=dimension,
            alpha=alpha,
            decay=decay,
            parameters=parameters,
            vector=vector,
        )
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None
