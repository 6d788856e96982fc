"""The log-log plot of the criterion against n.

A criterion may lie outside the range of a float. So the vertical axis is a linear one that shows log10 of
the criterion, and only its tick labels are written as powers of ten. A criterion that is only an upper bound
is drawn as an arrow that points down from that bound, and is no part of a line.
"""

import math
from collections.abc import Sequence
from typing import Any

from latgen.io.plots import new_figure
from latgen.tables.rates import Curve, Series, rate_of

_SIZE_IN_INCHES = (6.4, 4.4)
_CRITERION_LABELS = {"S": "$S$", "integration_error_squared": "$e^2$", "E": "$E$"}
_MARKERS = "osD^vP"  # one for each series, in turn
_DASHES = ("--", ":", "-.")  # one for each rival, in turn
_UPPER_BOUND_STYLE = {"linestyle": "none", "marker": r"$\downarrow$", "markersize": 9}

# A legend for more lines than this would cover them, so it goes beside the axes.
_MAX_LINES_WITH_LEGEND_INSIDE = 6


def save_plot(all_series: Sequence[Series], path: str) -> None:
    """Write the plot of a table to `path`."""
    with new_figure(path, _SIZE_IN_INCHES) as figure:
        _draw(figure.subplots(), all_series)


def _draw(axes: Any, all_series: Sequence[Series]) -> None:
    """Draw all the series. The labels that they share go in the title, and the others in the legend."""
    keys = dict.fromkeys(key for series in all_series for key in series.labels)
    varying_keys = [key for key in keys if len({series.labels.get(key) for series in all_series}) > 1]
    for i, series in enumerate(all_series):
        legend_words = [f"{key} = {series.labels[key]}" for key in varying_keys]
        marker = _MARKERS[i % len(_MARKERS)]
        _draw_series(axes, series, legend_words, marker, rivals_share_colour=len(all_series) > 1)

    _format_axes(axes)
    shared_labels = [f"{key} = {all_series[0].labels[key]}" for key in keys if key not in varying_keys]
    axes.set_title(", ".join(shared_labels), parse_math=False)
    axes.grid(alpha=0.3)
    _add_legend(axes)


def _draw_series(
    axes: Any, series: Series, legend_words: Sequence[str], marker: str, rivals_share_colour: bool
) -> None:
    """Draw the criterion of one series as a solid line, and the criterion of each rival as a dashed one."""
    criterion = next(name for name in _CRITERION_LABELS if name in series.curves)
    our_curve = series.levels or series.curves[criterion]
    our_words = ["latgen", *legend_words] if series.rivals else legend_words
    our_line = _draw_curve(axes, our_curve, our_words, marker=marker)

    colour = our_line.get_color() if rivals_share_colour else None  # None takes the next colour
    for i, (name, curve) in enumerate(series.rivals.items()):
        if curve:
            words = [name, *legend_words]
            dashes = _DASHES[i % len(_DASHES)]
            _draw_curve(
                axes, curve, words, color=colour, linestyle=dashes, marker=marker, markerfacecolor="none"
            )
    axes.set_ylabel(_CRITERION_LABELS[criterion])


def _draw_curve(axes: Any, curve: Curve, legend_words: Sequence[str], **style: Any) -> Any:
    """Draw a curve and return its line. The legend gives its rate of convergence after `legend_words`."""
    words = list(legend_words)
    rate = rate_of(curve)
    if rate is not None:
        words.append(f"rate {rate:.2f}")
    # Matplotlib leaves out a label that begins with an underscore, so every label begins with a space.
    label = " " + ", ".join(words)
    values = [point for point in curve if not point.is_upper_bound]
    [line] = axes.plot(*_coordinates(values), markersize=4, label=label, **style)
    bounds = [point for point in curve if point.is_upper_bound]
    if bounds:
        bound_label = " " + ", ".join([*legend_words, "upper bound"])
        axes.plot(*_coordinates(bounds), color=line.get_color(), label=bound_label, **_UPPER_BOUND_STYLE)
    return line


def _coordinates(curve: Curve) -> tuple[list[int], list[float]]:
    return [point.n for point in curve], [point.log10_value for point in curve]


def _format_axes(axes: Any) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    axes.set_xscale("log", base=2)
    axes.set_xlabel("$n$")
    low, high = axes.get_ylim()
    spans_two_powers_of_ten = math.floor(high) - math.ceil(low) >= 1
    if not spans_two_powers_of_ten:  # the axis needs two ticks to label
        axes.set_ylim(math.floor(low), math.ceil(high))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda exponent, _: f"$10^{{{exponent:zg}}}$"))


def _add_legend(axes: Any) -> None:
    if len(axes.lines) > _MAX_LINES_WITH_LEGEND_INSIDE:
        legend = axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        legend = axes.legend(fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)  # the name of a rival's file may contain dollar signs
