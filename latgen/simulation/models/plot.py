"""The picture of a model: its Sobol' indices, and its predictions for runs that it did not see.

Each output gets a row, with a bar chart of the indices beside a scatter plot of the cross-validation. Many
outputs share one such row, and a heat map below it shows the total indices of each. Check runs are drawn over
the cross-validation.
"""

import math
import os
import warnings
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.io.plots import check_plot, new_figure
from latgen.io.text import StrPath
from latgen.problem import inputs_of
from latgen.simulation.models.checking import Check
from latgen.simulation.models.model import Model
from latgen.simulation.sampling.rows import scattered_indices

# More outputs than this are drawn together.
_MOST_SEPARATE_OUTPUTS = 4
_MOST_INPUTS = 15
# A scatter plot has a sample of at most this many markers, and the worst predictions besides.
_MOST_MARKERS = 4096
_WORST_MARKERS = 256
# The heat map names at most this many outputs, and slants the names if they need more characters than this.
_MOST_TICKS = 16
_MOST_LEVEL_CHARACTERS = 70
_LONGEST_LABEL = 28
_BAR_HEIGHT = 0.72

_DARK = "#1f5f9e"
_LIGHT = "#a9cbe8"
_GREY = "#666666"
_VALIDATION_MARKER = {"color": _DARK, "alpha": 0.55}
_CHECK_MARKER = {"color": "#d95f02", "alpha": 0.8, "marker": "D"}


def plot_model(model: Model, path: StrPath, *, check: Check | None = None) -> None:
    """Draw the Sobol' indices, the cross-validation and the runs of a `check`, as .png, .pdf or .svg.

    A panel that the model cannot give is left out: a least-squares model from a file has no runs.
    """
    check_plot(os.fspath(path))
    predictions = _Predictions(model, check)
    panel_widths = []
    if model.has_sobol_indices:
        panel_widths.append(1.25)
    if predictions.exist:
        panel_widths.append(1.0)
    if not panel_widths:
        raise InputError("this model has neither Sobol' indices nor cross-validated predictions to draw")

    if model.outputs <= _MOST_SEPARATE_OUTPUTS:
        draw = _draw_outputs_separately
        rows = model.outputs
    else:
        draw = _draw_outputs_together
        rows = 2 if model.has_sobol_indices else 1
    inches = (0.6 + 4.4 * len(panel_widths), 0.3 + 3.4 * rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script shows as boxes
        with new_figure(os.fspath(path), inches) as figure:
            figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1)
            grid = figure.add_gridspec(
                rows, len(panel_widths), width_ratios=panel_widths, wspace=0.06, hspace=0.06
            )
            draw(figure, grid, model, predictions)


def _draw_outputs_separately(figure: Any, grid: Any, model: Model, predictions: "_Predictions") -> None:
    """Fill one row of the grid for each output."""
    for row, name in enumerate(model.output_names):
        subject = _label(name)
        if model.has_sobol_indices:
            first_order, total = model.sobol_indices(by_output=True)
            axes = _add_panel(figure, grid[row, 0])
            _draw_indices(axes, _input_labels(model), first_order[row], total[row], subject)
        if predictions.exist:
            predictions.draw(_add_panel(figure, grid[row, -1]), slice(row, row + 1), f"{subject} in the run")


def _draw_outputs_together(figure: Any, grid: Any, model: Model, predictions: "_Predictions") -> None:
    """Fill the first row of the grid for all outputs at once, and the second with the heat map."""
    subject = f"all {model.outputs} outputs"
    if model.has_sobol_indices:
        first_order, total = model.sobol_indices()
        _draw_indices(_add_panel(figure, grid[0, 0]), _input_labels(model), first_order, total, subject)
    if predictions.exist:
        x_label = f"{subject} in the run, less their means"
        predictions.draw(_add_panel(figure, grid[0, -1]), slice(None), x_label, np.ravel(model.mean))
    if model.has_sobol_indices:
        _draw_heat_map(figure.add_subplot(grid[1, :]), model)


def _add_panel(figure: Any, place: Any) -> Any:
    """Return new axes that are open at the top and on the right."""
    axes = figure.add_subplot(place)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _label(name: str) -> str:
    """Return a name made printable, and shortened in the middle if it is long.

    Draw it with parse_math=False, or Matplotlib takes a dollar sign in it for the start of a formula.
    """
    name = "".join(character if character.isprintable() else "?" for character in name)
    if len(name) <= _LONGEST_LABEL:
        return name
    return f"{name[: _LONGEST_LABEL - 9]}…{name[-8:]}"


def _input_labels(model: Model) -> list[str]:
    return [_label(variable.name) for variable in inputs_of(model.problem)]


def _leading_inputs(total: Array) -> Array:
    """Return the inputs to show, by falling total index. Ties up to rounding keep the spec's order."""
    return np.argsort(-total.round(9), kind="stable")[:_MOST_INPUTS]


def _index_text(index: float) -> str:
    if index >= 5e-4:
        return f"{index:.3f}"
    return "< 0.001" if index else "0"


def _draw_indices(axes: Any, labels: list[str], first_order: Array, total: Array, subject: str) -> None:
    """Draw a bar for each leading input's total index, with its first-order index on top of it."""
    shown = _leading_inputs(total)
    places = np.arange(len(shown))
    bars = axes.barh(places, total[shown], _BAR_HEIGHT, color=_LIGHT, label="total, with interactions")
    axes.barh(places, first_order[shown], _BAR_HEIGHT, color=_DARK, label="first order")
    texts = [_index_text(index) for index in total[shown]]
    axes.bar_label(bars, texts, padding=3, fontsize="small", color=_GREY)
    axes.set_yticks(places, [labels[j] for j in shown], parse_math=False)
    axes.tick_params(axis="y", length=0)

    # Leave room for the text after the longest bar, and for four bars, so that fewer are not drawn too thick.
    axes.set(xlim=(0, 1.16 * (total.max() or 1)), ylim=(max(len(shown), 4) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(1, axes.get_xlim()[1])])
    x_label = "share of the variance"
    if len(shown) < len(labels):
        x_label += f" ({len(shown)} of {len(labels)} inputs)"
    axes.set_xlabel(x_label)
    axes.set_title(f"Sobol' indices of {subject}", loc="left", parse_math=False)

    if total.any():
        last_bars_reach_legend = len(shown) > 2 and total[shown][-2:].max() > total.max() / 2
        if last_bars_reach_legend:
            axes.set_ylim(bottom=axes.get_ylim()[0] + len(shown) / 5)
        axes.legend(loc="lower right", frameon=False, fontsize="small", reverse=True)


def _markers(observed: Array, predicted: Array) -> tuple[Array, Array]:
    """Return the x and the y of the markers. A complex value gives one marker for each of its two parts."""
    pairs = np.stack([observed, predicted]).reshape(2, -1)
    if np.iscomplexobj(pairs):
        pairs = np.concatenate([pairs.real, pairs.imag], axis=1)
    x, y = pairs
    worst = np.argsort(np.abs(x - y))[-_WORST_MARKERS:]
    shown = np.union1d(scattered_indices(len(x), _MOST_MARKERS), worst)
    return x[shown], y[shown]


class _Predictions:
    """A model's predictions for runs that it did not see: in cross-validation, in a check, or in both."""

    def __init__(self, model: Model, check: Check | None) -> None:
        if check is not None and check.observed.shape[1] != model.outputs:
            raise InputError("this check is of a model with other outputs. Give that of this model")
        self._model = model
        self._validation = model.cross_validation()
        self._check = check
        self.exist = self._validation is not None or check is not None

    def draw(self, axes: Any, outputs: slice, x_label: str, centres: Array | float = 0.0) -> None:
        """Draw the predictions of these outputs against their results, both less the `centres`."""
        titles = []
        ranges = []
        for runs, title, label, style in (
            (self._validation, "cross-validation on {} runs", "cross-validation", _VALIDATION_MARKER),
            (self._check, "{} check runs", "check runs", _CHECK_MARKER),
        ):
            if runs is not None:
                x, y = _markers(runs.observed[:, outputs] - centres, runs.predicted[:, outputs] - centres)
                axes.scatter(x, y, s=16 if len(x) < 1000 else 5, linewidths=0, label=label, **style)
                titles.append(title.format(len(runs.observed)))
                ranges += [x.min(), x.max(), y.min(), y.max()]
        low = min(ranges)
        high = max(ranges)
        margin = 0.05 * ((high - low) or abs(high) or 1)
        ends = (low - margin, high + margin)
        axes.plot(ends, ends, color=_GREY, linewidth=0.7, zorder=0.9)
        axes.set(xlim=ends, ylim=ends, ylabel="predicted without that run")
        axes.set_xlabel(x_label, parse_math=False)
        axes.set_title(",\nand ".join(titles).capitalize(), loc="left")
        if len(titles) > 1:
            axes.legend(loc="lower right", frameon=False, fontsize="small", handletextpad=0.1)
        axes.text(0.04, 0.96, self._remark(outputs), transform=axes.transAxes, va="top", fontsize="small")
        axes.locator_params(nbins=6)
        axes.ticklabel_format(scilimits=(-3, 5))

    def _remark(self, outputs: slice) -> str:
        """Return a text that gives the errors of these outputs as shares of their standard deviation.

        The first is the model's own estimate if it has one, and otherwise that of the cross-validation.
        """
        variance = np.ravel(self._model.variance)[outputs].sum()
        if not variance:
            return "constant"
        errors = {}
        if self._model.estimated_error_by_output is not None:
            errors["estimated error"] = self._model.estimated_error_by_output
        elif self._validation is not None:
            misses = np.abs(self._validation.observed - self._validation.predicted)
            errors["typical miss"] = np.sqrt((misses**2).mean(axis=0))
        if self._check is not None:
            errors["checked error"] = self._check.checked_error_by_output
        lines: list[str] = []
        for heading, by_output in errors.items():
            share = float(np.sqrt(np.sum(np.ravel(by_output)[outputs] ** 2) / variance))
            percent = float(f"{100 * share:.2g}")  # two significant digits
            share_text = f"{percent:g}%" if share >= 1e-4 else f"{share:.0e}"
            lines.append(
                f"{heading}: {share_text}" if lines else f"{heading}:\n{share_text} of the standard deviation"
            )
        return "\n".join(lines)


def _draw_heat_map(axes: Any, model: Model) -> None:
    """Draw the total index of each leading input for each output."""
    _, overall_total = model.sobol_indices()
    _, totals = model.sobol_indices(by_output=True)
    shown = _leading_inputs(overall_total)
    image = axes.imshow(
        totals[:, shown].T, aspect="auto", cmap="Blues", vmin=0, vmax=1, interpolation="nearest"
    )
    input_labels = _input_labels(model)
    axes.set_yticks(range(len(shown)), [input_labels[j] for j in shown], parse_math=False)

    ticks = range(0, model.outputs, math.ceil(model.outputs / _MOST_TICKS))
    labels = [_label(model.output_names[i]) for i in ticks]
    if len(labels) * max(map(len, labels)) > _MOST_LEVEL_CHARACTERS:
        axes.set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
    else:
        axes.set_xticks(ticks, labels, parse_math=False)
    axes.set_title("Total index for each output", loc="left")
    axes.figure.colorbar(image, ax=axes, pad=0.01)
