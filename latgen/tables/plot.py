"""The log-log figure of a table."""

from collections.abc import Sequence
from typing import Any

from latgen.files.plots import new_figure
from latgen.tables.summary import Series

_AXIS_LABELS = {"S": "$S$", "integration_error_squared": "$e^2$", "E": "$E$"}
_MARKERS = "osD^vP"


def draw(axes: Any, groups: Sequence[Series]) -> None:
    """Draw each series' criterion against n. The legend gives what differs between them, and the rate."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    keys = dict.fromkeys(key for group in groups for key in group.labels)
    varying = [key for key in keys if len({group.labels.get(key) for group in groups}) > 1]
    for i, group in enumerate(groups):
        figure = next(name for name in _AXIS_LABELS if name in group.curves)
        parts = [f"{key} = {group.labels[key]}" for key in varying]
        if (rate := group.rate(figure)) is not None:
            parts.append(f"rate {rate:.2f}")
        points = group.curves[figure]
        style = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4, "label": " " + ", ".join(parts)}
        axes.plot([n for n, _ in points], [y for _, y in points], **style)
        axes.set_ylabel(_AXIS_LABELS[figure])
    axes.set_xscale("log", base=2)
    axes.set_xlabel("$n$")
    # The logs are plotted, as a criterion may lie outside the range of a float.
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"$10^{{{y:zg}}}$"))
    axes.set_title(
        ", ".join(f"{key} = {groups[0].labels[key]}" for key in keys if key not in varying), parse_math=False
    )
    axes.grid(alpha=0.3)
    for text in axes.legend(fontsize="small").get_texts():
        text.set_parse_math(False)


def save_plot(groups: Sequence[Series], path: str) -> None:
    """Write the figure of a table."""
    with new_figure(path, (6.4, 4.4)) as figure:
        draw(figure.subplots(), groups)
