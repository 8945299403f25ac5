"""What the plots share."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bayescens.common.markup import spelt_out_controls
from bayescens.errors import InputError
from bayescens.inference.solution import ClassicalSolution, Solution, WeightedSolution

MODEL, DATA = "#1f6fb2", "#1c1c1c"
COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#0072b2", "#7f7f7f")
MARKERS = "os^Dv<>"


def literal(text: Any) -> str:
    """Text that Matplotlib will not take for mathematics, and that it can draw."""
    return spelt_out_controls(str(text)).replace("$", r"\$")


def weighted(post: Solution) -> WeightedSolution:
    if not isinstance(post, WeightedSolution):
        raise InputError("this plot needs draws or nodes; fit by NUTS or quadrature")
    return post


def fitted(post: Solution) -> Solution:
    """A posterior, or a classical estimate to draw in its place."""
    if isinstance(post, ClassicalSolution) and post.curve_draws is None:
        raise InputError(
            "some parameter has no estimate, so there is no curve to draw; use a simpler model, or "
            "fit with proper priors"
        )
    return post if getattr(post, "curve_draws", None) is not None else weighted(post)


def panels(count: int, across: int, size: tuple[float, float], ax: Any = None) -> list[Any]:
    """The axes of a new figure, each of this size; or the user's own."""
    if ax is not None:
        if len(given := list(np.ravel(ax))) != count:
            raise InputError(
                f"this plot has {count} panels, but ax has {len(given)}; give an Axes for each"
            )
        return given
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for made in axes:
        made.spines[["top", "right"]].set_visible(False)
    return axes


def panel(ax: Any, height: float = 3.9, width: float = 7.0, **labels: Any) -> Any:
    """The only axes of a plot."""
    (ax,) = panels(1, 1, (width, height), ax)
    ax.set(**labels)
    return ax


def with_legend(ax: Any, title: str = "", **options: Any) -> Any:
    """The finished figure."""
    ax.legend(frameon=False, fontsize="small", title=literal(title) or None, **options)
    return ax.figure


def time_label(fit: Solution, name: str = "time") -> str:
    return f"{name} ({literal(fit.data.unit)})" if fit.data.unit else name


def log_axis(ax: Any, which: str) -> None:
    """A logarithmic axis whose labels stay apart, over a span of any width."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(lambda v, _: f"{v:g}" if 1e-3 <= v < 1e5 else _power(v))
    axis.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    digits, power = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(power)}}}$"


class _LogTicks(LogLocator):
    def tick_values(self, low: float, high: float) -> Any:
        decades = math.log10(high / low) if 0 < low < high else 1.0
        if decades < 0.8:
            return MaxNLocator(4).tick_values(low, high)
        subs = (1, 2, 5) if decades < 1.7 else (1, 3) if decades < 2.6 else (1,)
        with np.errstate(over="ignore"):
            ticks = np.asarray(LogLocator(subs=subs, numticks=7).tick_values(low, high))
        return ticks[np.isfinite(ticks)]


def with_shared_legend(axes: list[Any], columns: int, given: Any = None) -> Any:
    """The finished figure. The legend goes under our own axes, and within the first of a user's."""
    if given is not None:
        return with_legend(axes[0])
    figure, entries = axes[0].figure, dict[str, Any]()
    for handles, labels in (each.get_legend_handles_labels() for each in axes):
        entries.update(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
    return figure
