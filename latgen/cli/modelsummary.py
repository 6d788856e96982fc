"""What `approx` prints about a fitted model: its JSON record, and the summary that is made from that."""

import math
from typing import Any

import numpy as np

from latgen.cli.console import Rows, aligned, printable
from latgen.cli.describe import title
from latgen.cli.runs import array_entries
from latgen.problem import inputs_of
from latgen.simulation.models.checks import extrapolates_to_bulk
from latgen.simulation.models.model import LEAST_SQUARES, Model

Record = dict[str, Any]

# The most numbers in a table of second-order Sobol' indices. A larger one is left to the Python interface.
_MOST_PAIR_INDICES = 2**22

# These limits keep the summary to about a screen. The record has everything.
_SHOWN_OUTPUTS = 8
_SHOWN_INPUTS = 12
_SHOWN_PAIRS = 6
_MOST_OUTPUTS_SIDE_BY_SIDE = 4  # up to this many outputs each get their own columns of Sobol' indices
_LEAST_SHOWN_PAIR_INDEX = 0.001
_LEAST_SHOWN_NOISE = 1e-4  # as a fraction of the output's variance

# The heading of each kind of error in the table of outputs, and its JSON key.
_ERROR_COLUMNS = {
    "error / sd (estimate)": "estimated_error_by_output",
    "error / sd (checked)": "checked_error_by_output",
}


def model_record(model: Model, threads: int | None) -> Record:
    """Return the JSON entries of `approx`, without those of the problem."""
    record: Record = {
        "method": model.method,
        "runs_used": model.runs_used,
        "outputs": model.outputs,
        "input_names": [each.name for each in inputs_of(model.problem)],
        "output_names": model.output_names,
    }
    record |= array_entries("mean", model.mean)
    record |= model.summary(threads)
    if model.estimated_error_by_output is not None:
        record["estimated_error_by_output"] = np.ravel(model.estimated_error_by_output).tolist()
        if extrapolates_to_bulk(model):
            record["estimate_is_sound"] = False
    if model.noise_variance is not None:
        record["noise_variance"] = model.noise_variance.tolist()
    if model.reach.tailed_inputs:
        record["reach"] = np.column_stack([model.reach.low, model.reach.high]).tolist()
    if model.has_sobol_indices:
        record |= _sobol_entries(model, by_output=False)
        record |= _sobol_entries(model, by_output=True)
    return record


def _sobol_key(kind: str, by_output: bool) -> str:
    """Return the JSON key of some Sobol' indices. `kind` is "first", "total" or "pairs"."""
    return f"sobol_{kind}_by_output" if by_output else f"sobol_{kind}"


def _sobol_entries(model: Model, by_output: bool) -> Record:
    """Return the Sobol' indices of each output, or else those of the variance summed over the outputs."""
    first, total = model.sobol_indices(by_output)
    entries = {
        _sobol_key("first", by_output): first.tolist(),
        _sobol_key("total", by_output): total.tolist(),
    }
    table_count = model.outputs if by_output else 1
    if table_count * model.problem.dimension**2 <= _MOST_PAIR_INDICES:
        entries[_sobol_key("pairs", by_output)] = model.sobol_pairs(by_output).tolist()
    return entries


def summary_lines(model: Model, record: Record, shifts: int) -> list[str]:
    """Return the summary of a model and its record, as tables with blank lines between them.

    `shifts` is the number of shifted lattices behind the record's error estimate, or 0 if that estimate
    comes from the runs themselves.
    """
    tables = [_fit_rows(model, record, shifts), _output_rows(model, record), _quantile_rows(model, record)]
    if model.has_sobol_indices:
        by_output = model.outputs <= _MOST_OUTPUTS_SIDE_BY_SIDE
        tables.append(_sobol_rows(model, record, by_output))
        tables.append(_pair_rows(model, record, by_output))

    lines: list[str] = []
    for rows in tables:
        if rows and lines:
            lines.append("")
        lines += aligned(rows)
    return lines


def _fit_rows(model: Model, record: Record, shifts: int) -> Rows:
    """Return the method, the sizes, how far the runs reach, and the error."""
    method = "least squares" if model.method == LEAST_SQUARES else f"the {model.method} method"
    rows: Rows = [[f"Fitted by {method}: {title(model.problem)}"], ["runs", model.runs_used]]
    if "reach" in record:
        beyond = f"{100 * model.reach.probability_beyond:.2g}".replace("1e+02", "100")
        rows.append(["reach", f"{model.reach.in_deviations()} ({beyond}% of the probability lies beyond)"])
    if model.outputs > 1:
        rows.append(["outputs", model.outputs])
    if "index_count" in record:
        at_threshold = f" at M = {record['M']:g}" if "M" in record else ""
        rows.append(["index set", f"{record['index_count']} indices{at_threshold}"])
    if "estimated_error" in record:
        source = f"{shifts} shifted lattices" if shifts else "the runs"
        if "estimate_is_sound" in record:
            source += ", which is not sound: see the warning"
        rows.append(["L2 error", f"{record['estimated_error']:.2e} (estimate from {source})"])
    if "checked_error" in record:
        rows.append(
            ["checked error", f"{record['checked_error']:.2e} (on {record['check_runs']} check runs)"]
        )
    return rows


def _output_rows(model: Model, record: Record) -> Rows:
    """Return the mean and the variance of the first outputs, with their error and noise if known."""
    means = np.ravel(model.mean)
    variances = np.ravel(record["variance"])
    errors = {heading: record[key] for heading, key in _ERROR_COLUMNS.items() if key in record}
    noise = np.ravel(record.get("noise_variance", 0.0))
    is_noisy = noise > _LEAST_SHOWN_NOISE * variances
    shows_noise = is_noisy[:_SHOWN_OUTPUTS].any()

    headings = ["output", "mean", "variance" if model.has_sobol_indices else "variance (estimate)", "sd"]
    headings += errors
    if shows_noise:
        headings.append("noise variance")

    rows: Rows = [headings]
    for i, name in enumerate(model.output_names[:_SHOWN_OUTPUTS]):
        deviation = math.sqrt(variances[i])
        row = [printable(name), f"{means[i]:.6g}", f"{variances[i]:.6g}", f"{deviation:.6g}"]
        row += [f"{each[i] / deviation:.1e}" if deviation else "-" for each in errors.values()]
        if shows_noise:
            row.append(f"{noise[i]:.3g}")
        rows.append(row)
    if model.outputs > _SHOWN_OUTPUTS:
        rows.append([f"  and {model.outputs - _SHOWN_OUTPUTS} more outputs: --json has all"])
    return rows


def _quantile_rows(model: Model, record: Record) -> Rows:
    """Return the quantiles of the first outputs, or no rows if none were asked for."""
    if "quantiles" not in record:
        return []
    percentages = [f"{100 * level:g}%" for level in record["quantile_levels"]]
    quantiles = np.reshape(record["quantiles"], (model.outputs, -1))
    rows: Rows = [["Quantiles"], ["output", *percentages]]
    for name, values in zip(model.output_names, quantiles[:_SHOWN_OUTPUTS], strict=False):
        rows.append([printable(name), *(f"{value:.5g}" for value in values)])
    return rows


def _sobol_rows(model: Model, record: Record, by_output: bool) -> Rows:
    """Return the first-order and total indices of the inputs with the largest totals, in the spec's order."""
    # Both have a column for each input, and a row for each output or one row for their sum.
    first = np.atleast_2d(record[_sobol_key("first", by_output)])
    total = np.atleast_2d(record[_sobol_key("total", by_output)])
    names = record["input_names"]

    heading = "Sobol' indices" if by_output else "Sobol' indices, of the variance summed over the outputs"
    rows: Rows = [[heading]]
    if by_output and model.outputs > 1:
        rows.append(["", *map(printable, model.output_names)])
    rows.append(["input"] + ["first   total"] * len(first))

    largest_first = np.argsort(-total.max(axis=0), kind="stable")
    shown = np.sort(largest_first[:_SHOWN_INPUTS])
    for j in shown:
        cells = [f"{first[i, j]:.4f}  {total[i, j]:.4f}" for i in range(len(first))]
        rows.append([names[j], *cells])
    hidden_count = len(names) - len(shown)
    if hidden_count > 0:
        largest_hidden = np.delete(total, shown, axis=1).max()
        rows.append(
            [f"  and {hidden_count} more inputs, with totals up to {largest_hidden:.4f}: --json has all"]
        )
    return rows


def _pair_rows(model: Model, record: Record, by_output: bool) -> Rows:
    """Return the largest second-order indices, or no rows if the record has none that are worth showing."""
    key = _sobol_key("pairs", by_output)
    if key not in record:
        return []
    d = model.problem.dimension
    # There is a symmetric (d, d) table for each output, or one for their sum. A pair must count only once.
    tables = np.triu(np.reshape(record[key], (-1, d, d)))
    largest = tables.max(axis=0)
    shown_count = min(_SHOWN_PAIRS, (largest >= _LEAST_SHOWN_PAIR_INDEX).sum())
    if shown_count == 0:
        return []

    names = record["input_names"]
    headings = map(printable, model.output_names) if len(tables) > 1 else ["second order"]
    rows: Rows = [["pair", *headings]]
    largest_first = np.argsort(-largest, axis=None, kind="stable")
    for flat_position in largest_first[:shown_count]:
        i, j = divmod(flat_position, d)
        rows.append([f"{names[i]}, {names[j]}", *(f"{index:.4f}" for index in tables[:, i, j])])
    return rows
