"""The strongest variables against X, from the values that the result keeps."""

import datetime
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._util.arrays import to_host
from ..result import IndependenceResult
from .style import FOUND, FOUND_LATER, VERBATIM, dots, finish, in_available_glyphs, shortened
from .thresholds import steps_of, xi_thresholds

_LARGEST = 1e150  # Matplotlib's ticks overflow well before float64 does
_MOST_LABELS = 8
_SLANTED: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
_SECONDS_IN = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_NOT_FOUND = "#7d8794"  # darker than in the crowded plots


class Strongest:
    """Draws one variable at a time. `spell` turns users' text into what the fonts can show."""

    def __init__(
        self,
        result: IndependenceResult,
        x_label: str,
        spell: Callable[[str], str] = in_available_glyphs,
    ) -> None:
        examples = result._examples
        self._spell, self._values = spell, examples["y"]
        self._names = examples["names"] or [f"variable {j}" for j in examples["positions"]]
        self._xi = to_host(result.xi)[examples["positions"]]
        self._steps = steps_of(self._xi, xi_thresholds(result))
        self._x, self._categories, unit = _coordinates(examples["x"])
        self._x_label = spell(shortened(x_label, 31)) + (f" ({unit})" if unit else "")
        if self._x.size < result.n:
            self._x_label += f"\n{self._x.size:,} of {result.n:,} observations"

    def __len__(self) -> int:
        return len(self._names)

    def name(self, index: int) -> str:
        return self._spell(shortened(self._names[index], 25))

    def draw(self, ax: Axes, index: int) -> None:
        x, y, step = self._x, self._values[index].astype(np.float64), self._steps[index]
        colour = (_NOT_FOUND, FOUND, FOUND_LATER)[min(step, 2)]
        style = dots(colour, float(np.interp(x.size, [50, 1000], [4.5, 2.2])))
        style["alpha"] = 0.85
        placed = ~np.isnan(x) & ~np.isnan(y)
        finite = placed & (np.abs(y) <= _LARGEST)
        ax.plot(x[finite], y[finite], **style)
        style.update(markersize=6, clip_on=False, transform=ax.get_xaxis_transform())
        for edge, marker, beyond in [(0, "v", y < -_LARGEST), (1, "^", y > _LARGEST)]:
            if (at := x[placed & beyond]).size:
                style["marker"] = marker
                ax.plot(at, [edge] * at.size, **style)

        remarks = [f"ξ = {self._xi[index]:.2f}"] + ["not found"] * int(step == 0)
        if not placed.all():
            remarks.append(f"{np.count_nonzero(~placed):,} not shown")
        finish(ax, f"{self.name(index)}\n{', '.join(remarks)}", self._x_label, "")
        self._mark_x(ax)
        ax.yaxis.set_major_locator(MaxNLocator(4))
        # Matplotlib would write an offset such as 1e6 over the title.
        ax.yaxis.set_major_formatter(lambda value, _: _tick(value, ax.get_ylim()))

    def _mark_x(self, ax: Axes) -> None:
        if self._categories:
            ticks = range(0, len(self._categories), -(-len(self._categories) // _MOST_LABELS))
            labels = [self._spell(shortened(self._categories[tick], 13)) for tick in ticks]
            crowded = len(labels) * max(map(len, labels)) > 28
            ax.set_xticks(ticks, labels, **(_SLANTED if crowded else {}), **VERBATIM)
        elif self._x.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=2, maxticks=6)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _tick(value: float, limits: tuple[float, float]) -> str:
    """With the digits that it takes to tell neighbouring ticks apart."""
    span = abs(limits[1] - limits[0])
    digits = 7 + int(np.log10(max(1, abs(value) / span)))
    return f"{value if abs(value) > 1e-9 * span else 0:,.{digits}g}".replace("-", "−")


def _coordinates(x: np.ndarray) -> tuple[np.ndarray, list[str], str]:
    """Where each observation goes, the categories if X has them, and a duration's unit."""
    typed = _typed(x) if x.dtype.kind == "O" else x
    # Declared categories may be numbers or dates that are out of their natural order.
    if typed.dtype.kind not in "iufmM" or np.any(typed[1:] < typed[:-1]):
        return _side_by_side(x)
    if typed.dtype.kind == "M":
        return typed, [], ""
    if typed.dtype.kind == "m":
        if (calendar := np.datetime_data(typed.dtype)[0]) in "YM":  # of no fixed length
            return typed.astype(np.float64), [], {"Y": "years", "M": "months"}[calendar]
        seconds = typed / np.timedelta64(1, "s")
        fitting = (unit for unit, size in _SECONDS_IN.items() if np.ptp(seconds) >= 3 * size)
        unit = next(fitting, "seconds")
        return seconds / _SECONDS_IN[unit], [], unit
    values = typed.astype(np.float64)
    return np.where(np.abs(values) <= _LARGEST, values, np.nan), [], ""


def _typed(objects: np.ndarray) -> np.ndarray:
    """Python's numbers, dates and durations as NumPy's. Anything else is left as it is."""
    if all(isinstance(v, numbers.Real | Decimal) and not isinstance(v, bool) for v in objects):
        return objects.astype(np.float64)
    if all(isinstance(v, datetime.timedelta) for v in objects):
        return objects.astype("m8[us]")
    if all(isinstance(v, datetime.date) for v in objects):
        return np.array([_on_first_clock(v, objects[0]) for v in objects], "M8[us]")
    return objects


def _on_first_clock(moment: datetime.date, first: datetime.date) -> datetime.date:
    """NumPy has no time zones. One fixed offset keeps the order when the clocks go back."""
    offset = first.utcoffset() if isinstance(first, datetime.datetime) else None
    if offset is None or not isinstance(moment, datetime.datetime):
        return moment
    return moment.astimezone(datetime.timezone(offset)).replace(tzinfo=None)


def _side_by_side(x: np.ndarray) -> tuple[np.ndarray, list[str], str]:
    """Each category's observations spread around its place, so that equal values show."""
    starts = np.flatnonzero(np.append(True, x[1:] != x[:-1]))
    sizes = np.diff(starts, append=x.size)
    places = [j + np.linspace(-0.3, 0.3, size + 2)[1:-1] for j, size in enumerate(sizes)]
    return np.concatenate(places), [str(label) for label in x[starts]], ""
