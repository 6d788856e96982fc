"""`latgen approx`."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from latgen.cli import options
from latgen.cli.console import aligned, say, warn
from latgen.errors import InputError

if TYPE_CHECKING:
    from latgen.approximation.model import Model

_SHOWN = 5


@click.command(short_help="Approximate a function from its values at the points.")
@options.spec
@options.vector
@options.overrides
@click.option(
    "--function", metavar="FILE.py:NAME", help="A Python function from (m, d) arrays to (m,) or (m, outputs)."
)
@click.option(
    "--samples", type=options.FILE, metavar="FILE", help="Values, a row for each point: text, CSV or .npy."
)
@click.option(
    "--method",
    type=click.Choice(["lattice", "kernel"], case_sensitive=False),
    default="lattice",
    help="The paper's lattice algorithm (the default), or kernel interpolation.",
)
@click.option(
    "-M", "threshold", metavar="M", help="Threshold of the lattice method's index set. Default: chosen for z."
)
@options.output("Save the model.", "MODEL.npz")
@click.option(
    "--coefficients", type=options.FILE, metavar="FILE", help="Write the index set and coefficients as text."
)
@click.option(
    "--shifts",
    type=click.IntRange(0, 10**4),
    default=5,
    metavar="R",
    help="Estimate a function's error on R shifted lattices, for R n more calls (default 5; 0 for none).",
)
@options.as_json
@options.threads
@options.quiet
def approx(
    spec: str,
    vector: str,
    function: str | None,
    samples: str | None,
    method: str,
    threshold: str | None,
    output: str | None,
    coefficients: str | None,
    shifts: int,
    as_json: bool,
    threads: int | None,
    quiet: bool,
    **overrides: Any,
) -> None:
    """Approximate a periodic function on the lattice of VECTOR, in the space of SPEC.

    \b
    Examples:
      latgen approx spec.toml z.txt --function f.py:f -o model.npz
      latgen approx spec.toml z.txt --samples values.csv --method kernel -o model.npz
    """
    from latgen.approximation.fit import estimate_error, fit
    from latgen.approximation.lattice import LatticeModel
    from latgen.cli.describe import title
    from latgen.files.arrays import read_array
    from latgen.files.output import write_text
    from latgen.files.userfunction import load_function
    from latgen.formats import records
    from latgen.formats.models import save_model, write_coefficients
    from latgen.spec.fields import rational

    if (function is None) == (samples is None):
        raise InputError("give either --function FILE.py:NAME or --samples FILE")
    if coefficients is not None and method != "lattice":
        raise InputError("--coefficients needs --method lattice: the kernel method has no index set")
    inputs = {
        "the spec": spec,
        "the vector": vector,
        "--samples": samples,
        "--function": (function or "").rpartition(":")[0],
    }
    options.check_files(
        inputs, {"-o": output, "--coefficients": coefficients, "--json": "-" if as_json else None}
    )
    problem, z = options.load(spec, vector, **overrides)
    given = None if threshold is None else rational("-M", threshold)
    values = None if samples is None else read_array(samples)
    with redirect_stdout(sys.stderr):  # what the function prints is not our data
        f = None if function is None else load_function(function)
        model = fit(problem, z, samples=values, function=f, method=method, M=given, threads=threads)
    # The samples may have taken hours, so the model is saved before anything else can fail.
    if output is not None:
        save_model(model, output)
    if coefficients is not None and isinstance(model, LatticeModel):
        write_coefficients(model, coefficients)
    record = _record(model, threads)
    if f is not None and shifts:
        with redirect_stdout(sys.stderr):
            record["estimated_error"] = estimate_error(model, f, shifts=shifts, threads=threads)
    lines = aligned([[f"Fitted by the {method} method: {title(problem)}"], *_rows(record, shifts)])
    if as_json:
        write_text("-", records.to_json(records.problem_record(problem) | record))
    elif "-" not in (output, coefficients):
        write_text("-", "\n".join(lines) + "\n")
    elif not quiet:
        say(*lines)
    if record.get("damped_modes"):
        warn(
            f"{record['damped_modes']} of the kernel's {problem.points} eigenvalues are below rounding, and "
            f"their modes were damped. The root mean square miss at the samples is {record['residual']:.2e}"
        )


def _record(model: "Model", threads: int | None) -> dict[str, Any]:
    from latgen.approximation.interpolation import KernelModel
    from latgen.approximation.lattice import LatticeModel

    record = {"method": model.method, "outputs": model.outputs, "mean": model.mean.tolist()}
    if isinstance(model, KernelModel):
        variance = model._variance(threads).tolist()
        return record | {"variance": variance, "damped_modes": model.damped_modes, "residual": model.residual}
    assert isinstance(model, LatticeModel)
    first, total = model.sobol_indices()
    record |= {"variance": model.variance.tolist(), "M": model.M, "index_count": model.index_count}
    return record | {"sobol_first": first.tolist(), "sobol_total": total.tolist()}


def _numbers(values: float | list[float], style: str) -> str:
    listed = values if isinstance(values, list) else [values]
    return ", ".join(format(value, style) for value in listed[:_SHOWN]) + (
        ", ..." if len(listed) > _SHOWN else ""
    )


def _rows(record: dict[str, Any], shifts: int) -> list[list[object]]:
    rows: list[list[object]] = [["outputs", record["outputs"]]] if record["outputs"] > 1 else []
    if "M" in record:
        rows.append(["index set", f"{record['index_count']} indices at M = {record['M']:g}"])
    estimated = " (estimate)" if record["method"] == "kernel" else ""
    rows += [
        ["mean", _numbers(record["mean"], ".6g")],
        ["variance", _numbers(record["variance"], ".6g") + estimated],
    ]
    if "M" in record:
        rows += [[f"Sobol' {kind}", _numbers(record[f"sobol_{kind}"], ".4f")] for kind in ("first", "total")]
    if "estimated_error" in record:
        rows.append(
            ["L2 error", f"{record['estimated_error']:.2e} (estimate from {shifts} shifted lattices)"]
        )
    return rows
