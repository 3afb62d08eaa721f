"""Tables with a row for each variable in each sample, which would pass for one long variable."""

from itertools import product

import numpy as np

from ..._util.wording import quote
from ..grid import names
from ..grid.numbers import matches
from .selection import Selection

_SAMPLE = (
    r"(?i)^((sample|run|file|library|specimen|cell|array|replicate)s?([ _.-]?(id|name))?|var[12])$"
)
_VALUE = r"(?i)^(values?|counts?|expression|abundance|intensity|npx|tpm|fpkm|freq)$"
_FEW_NUMBERS, _MANY_VARIABLES = 3, 8  # columns of numbers, and names in a column
_SAMPLED_ROWS = 2**18


def refuse_long_table(selection: Selection) -> None:
    """Stop, with the way to convert it, unless the user has said which way round it is."""
    table, options = selection.table, selection.options
    if options.variables is not None or table.n_label_columns is not None or table.width > 200:
        return
    header = table.header.to_pylist()
    is_numeric = (selection.numbers > selection.words) & ~matches(table.header, names.ID)
    numeric = [header[j] for j in np.flatnonzero(is_numeric) if header[j] != options.x]
    value = next((name for name in numeric if names.is_like(name, _VALUE)), None)
    known = [p.long for p in selection.producers if p.long and set(p.long) <= set(header)]
    pair = known[0] if known else _crossed_columns(selection, len(numeric), value is not None)
    if pair is not None:
        variable, sample = pair
        value = value or (numeric[0] if len(numeric) == 1 else "VALUE")
        raise ValueError(
            f"{table.name} is a long table, with a row for each {quote(variable)} in each "
            f"{quote(sample)}. Make it wide, with a column for each sample. In pandas: "
            f"table.pivot_table(index={variable!r}, columns={sample!r}, values={value!r}); in "
            "R: tidyr::pivot_wider. If each row is an observation, add --variables columns."
        )


def _crossed_columns(
    selection: Selection, n_numeric: int, has_value: bool
) -> tuple[str, str] | None:
    """A column of variables and one of samples, whose labels each recur with the other's."""
    table, x = selection.table, selection.options.x
    header = table.header.to_pylist()
    samples = [n for n in header if names.is_like(n, _SAMPLE) or names.is_like(n, names.SUBJECT)]
    if x in header and x not in samples and (has_value or n_numeric == 1):
        samples.append(x)
    variables = [name for name in header if names.is_like(name, names.VARIABLE)]
    if not (n_numeric and samples and variables):
        return None
    rows = np.arange(min(table.height, _SAMPLED_ROWS))
    labels = {name: table.texts(rows, header.index(name)) for name in {*samples, *variables}}
    sizes = {name: len(set(texts)) for name, texts in labels.items()}
    for variable, sample in product(sorted(variables, key=lambda name: -sizes[name]), samples):
        few, many = sorted([sizes[variable], sizes[sample]])
        n_pairs = len(set(zip(labels[variable], labels[sample], strict=True)))
        is_narrow = has_value or (n_numeric <= _FEW_NUMBERS and sample != x)
        is_narrow &= 2 * n_pairs >= len(rows)
        is_full = sizes[variable] >= max(_MANY_VARIABLES, 2 * n_numeric)
        is_full &= 2 * n_pairs > few * many
        if few > 1 and n_pairs >= 1.5 * many and (is_narrow or is_full):
            return variable, sample
    return None
