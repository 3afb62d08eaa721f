"""The report: one HTML page that needs no other file and no network."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, Literal

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results import text
from .._results.plots.layout import panels_of
from .._results.plots.strongest import Strongest
from .._results.result import StepdownResult
from .._results.table import result_columns
from .._util.atomic import atomic_path
from .._util.wording import count
from .._version import __version__

_FEWEST_ROWS, _MOST_ROWS = 1000, 5000
# Text stays text, so the browser's fonts draw any script. The user's own style could clash.
_STYLE: list[Any] = ["default", {"svg.fonttype": "none", "svg.hashsalt": "hdindep"}]
_CAPTIONS = {
    "bootstrap": "How large the largest statistic gets by chance, if nothing depends on X. "
    "An observed value beyond the critical value is evidence that something does.",
    "xi": "ξ is near 0 for a variable unrelated to X, and near 1 for a function of X. Each step "
    "sets aside what it found, which can lower the threshold for the rest.",
    "qq": "Variables unrelated to X follow the diagonal. The band holds if they are also "
    "unrelated to each other; correlated ones stray further.",
}
_HEADINGS = {
    "variable": "Variable",
    "xi": "ξ",
    "statistic": "Statistic",
    "pvalue": "p-value",
    "pvalue_adjusted": "Adjusted p",
    "qvalue": "q-value",
}


@dataclass(frozen=True, kw_only=True)
class Report:
    result: StepdownResult
    subject: str  # what was tested, such as the file's name
    x_name: str
    reading: Sequence[str]  # how the data was understood, and what was left out
    caveats: Sequence[str]
    warnings: Sequence[str]
    settings: Mapping[str, object]
    command: str  # repeats the run
    fdr: Literal["bh", "by"] | None


def write_report(report: Report, path: Path) -> None:
    page = _page(report)
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _page(report: Report) -> str:
    result = report.result
    n_rows = min(max(_FEWEST_ROWS, text.n_rejected(result)), _MOST_ROWS, result.n_tested)
    words = {
        "subject": report.subject,
        "x_name": report.x_name,
        "outcome": "found" if result.reject else "nothing",
        "decision": text.decision(result),
        "meaning": _meaning(result),
        "scope": _scope(result, n_rows),
        "command": report.command,
        "version": __version__,
        "date": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
    }
    markup = {
        "details": _each("li", [text.global_test(result), *report.caveats]),
        "warnings": _each("p", report.warnings, ' class="warning"'),
        "panels": _panels(result),
        "strongest": _strongest(result, report.x_name),
        "table": _table(result, report.fdr, n_rows),
        "reading": _each("li", report.reading),
        "settings": "\n".join(
            f"<div>{_each('dt', [name])}{_each('dd', [value])}</div>"
            for name, value in report.settings.items()
        ),
    }
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return Template(template).substitute({key: escape(v) for key, v in words.items()} | markup)


def _each(tag: str, texts: Iterable[object], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(str(one))}</{tag}>" for one in texts)


def _meaning(result: StepdownResult) -> str:
    if not result.reject:
        return (
            "That does not show that they are independent of X: a weak dependence can go "
            f"unnoticed in {count(result.n, 'observation')}."
        )
    return (
        f"The test is set to keep the chance of even one false finding to {100 * result.alpha:g}%, "
        "provided that the observations are independent of each other. A dependence may have any "
        "shape, and need not mean that X is its cause."
    )


def _scope(result: StepdownResult, n_rows: int) -> str:
    if n_rows == result.n_tested:
        return "Every tested variable, strongest first."
    return (
        f"The strongest {n_rows:,} of {result.n_tested:,} tested variables. "
        "The results table (-o) has them all."
    )


def _table(result: StepdownResult, fdr: Literal["bh", "by"] | None, n_rows: int) -> str:
    columns = result_columns(result, fdr, n_rows)
    shown = [name for name in _HEADINGS if name in columns]
    rows = []
    for row, step in enumerate(columns["step"]):
        cells = [_cell(name, columns[name][row]) for name in shown]
        cells.append(f"yes, step {step}" if step else "no")
        rows.append(('<tr class="found">' if step else "<tr>") + _each("td", cells) + "</tr>\n")
    head = _each("th", [*(_HEADINGS[name] for name in shown), "Found"], ' scope="col"')
    return f"<thead><tr>{head}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody>"


def _cell(column: str, value: float) -> str:
    if column == "variable":
        return str(value)
    return f"{value:.3f}" if column in ("xi", "statistic") else text.probability(value)


def _panels(result: StepdownResult) -> str:
    figures = []
    for kind, draw in panels_of(result).items():
        image = _image(draw, result, (4.2, 3.5))
        figures.append(f"<figure>{image}{_each('figcaption', [_CAPTIONS[kind]])}</figure>")
    return "\n".join(figures)


def _strongest(result: StepdownResult, x_name: str) -> str:
    strongest = Strongest(result, x_name if x_name == "X" else f"X: {x_name}", spell=str)
    images = (_image(strongest.draw, j, (4.2, 2.7)) for j in range(len(strongest)))
    return "\n".join(f"<figure>{image}</figure>" for image in images)


def _image(draw: Callable[[Axes, Any], None], what: object, inches: tuple[float, float]) -> str:
    """Each plot is an image of its own, so that they stack on a narrow screen."""
    svg = io.BytesIO()
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(inches, layout="constrained")
        draw(ax := figure.subplots(), what)
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<img alt="{escape(ax.get_title("left"))}" src="{source}">'
