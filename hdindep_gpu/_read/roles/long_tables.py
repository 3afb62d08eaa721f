"""Tables with a row for each variable in each sample, which would pass for one long variable."""

import numpy as np

from ..._util.wording import quote
from ..grid import names
from ..grid.numbers import matches
from .selection import Selection

_VARIABLE = (
    r"(?i)^((gene|transcript|probe|probe.?set|protein|peptide|precursor|metabolite|compound|"
    r"analyte|lipid|taxon|taxa|otu|asv|species|genus|cpg|snp|marker|feature|variable|assay|target)"
    r"s?([ _.-]?(id|name|symbol))?|name|symbol|key|var[12]|olinkid)$"
)
_SAMPLE = r"(?i)^((sample|run|file|library|specimen|cell|array)s?([ _.-]?(id|name))?|var[12])$"
_VALUE = r"(?i)^(values?|counts?|expression|abundance|intensity|npx|tpm|fpkm|freq)$"
_MOST_NUMBERS = 3  # columns of them, unless one is named like a value
_SAMPLED_ROWS = 2**18


def refuse_long_table(selection: Selection) -> None:
    """Stop, with the way to convert it, unless the user has said which way round it is."""
    table, options = selection.table, selection.options
    if options.variables is not None or table.n_label_columns is not None or table.width > 200:
        return
    header = table.header.to_pylist()
    numeric = np.flatnonzero(
        (selection.numbers > selection.words) & ~matches(table.header, names.ID)
    )
    value = next((header[j] for j in numeric if names.is_like(header[j], _VALUE)), None)
    pairs = [p.long for p in selection.producers if p.long and set(p.long) <= set(header)]
    is_known = bool(pairs)
    if not is_known and len(numeric) and (value or len(numeric) <= _MOST_NUMBERS):
        samples = [
            n for n in header if names.is_like(n, _SAMPLE) or names.is_like(n, names.SUBJECT)
        ]
        if value and options.x in header:
            samples.append(options.x)
        variables = [name for name in header if names.is_like(name, _VARIABLE)]
        pairs = [(one, other) for one in variables for other in samples if one != other]
    for variable, sample in pairs:
        if is_known or _are_crossed(selection, header.index(variable), header.index(sample)):
            value = value or ("VALUE" if is_known else header[numeric[-1]])
            raise ValueError(
                f"{table.name} is a long table, with a row for each {quote(variable)} in each "
                f"{quote(sample)}. Make it wide, with a column for each sample. In pandas: "
                f"table.pivot_table(index={variable!r}, columns={sample!r}, values={value!r}); in "
                "R: tidyr::pivot_wider. If each row is an observation, add --variables columns."
            )


def _are_crossed(selection: Selection, *columns: int) -> bool:
    """Whether the labels of both columns recur, each with several of the other's."""
    table = selection.table
    rows = np.arange(min(table.height, _SAMPLED_ROWS))
    one, other = (table.texts(rows, column).tolist() for column in columns)
    n_pairs, sizes = len(set(zip(one, other, strict=True))), (len(set(one)), len(set(other)))
    return min(sizes) > 1 and n_pairs >= 1.5 * max(sizes)
