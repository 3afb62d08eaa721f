"""Reading the files that researchers have: tables, workbooks, GEO matrices and arrays.

formats/    bytes, unpacked and decoded -> rows of cells, or a `Matrix` of numbers
grid/       rows of cells -> a `Table`, with its header and numbers
layout/     a `Table` or `Matrix` -> a `Dataset`, once X, ids and variables are told apart
predictor/  what the file or a sample sheet gives for X -> numbers, dates or categories
"""

import os
from collections.abc import Iterable
from pathlib import Path

from .dataset import Dataset, Matrix
from .options import DELIMITER_NAMES, ReadOptions

__all__ = ["Dataset", "read"]


def read(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    x_header: bool = False,
    x_order: bool = False,
    x_file: str | os.PathLike[str] | None = None,
    x_id: str | None = None,
    x_sheet: str | int | None = None,
    x_pattern: str | None = None,
    x_type: str | None = None,
    date_order: str | None = None,
    variables: str | None = None,
    id: str | None = None,
    exclude: str | Iterable[str] = (),
    include: str | Iterable[str] = (),
    sheet: str | int | None = None,
    key: str | None = None,
    layer: str | None = None,
    header_line: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | Iterable[str] = (),
    workers: int | None = None,
    progress: bool | None = None,
) -> Dataset:
    """Read X and the variables from a file, as ``hdindep run`` does.

    Say where X is with `x`, `x_header`, `x_order` or `x_file`. The rest is worked out from the
    file, and the other arguments settle what it leaves open. Notes and errors call the arguments
    by their flags: ``--x-pattern`` is `x_pattern`.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV or whitespace table, a GEO series matrix, a GCT file, a workbook, or a Parquet,
        Feather or ``.npy`` file, each of which may be compressed; or an HDF5, Zarr or AnnData
        container. ``"-"`` is standard input.
    x : str, optional
        The column, row, GEO characteristic or field that is X. With `x_file`, its column there.
    x_header : bool, default False
        The variables are in rows, and X is the number in each header.
    x_order : bool, default False
        The variables are in rows, and X is the order of the columns.
    x_file : str or path-like, optional
        A sample sheet that holds X. It is joined to the data by sample id.
    x_id : str, optional
        The sample sheet's column of ids. By default, the one that matches best.
    x_sheet : str or int, optional
        Like `sheet`, for the sample sheet.
    x_pattern : str, optional
        A regular expression whose one group takes X out of each header or value.
    x_type : {"number", "category"}, optional
        By default X is numbers, dates or times where its values allow that.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024.
    variables : {"rows", "columns"}, optional
        Where the variables are. By default this follows from where X is.
    id : str, optional
        The column that names the rows.
    exclude : str or iterable of str, optional
        Columns or rows to leave out.
    include : str or iterable of str, optional
        Columns that are data, though they look like ids or annotation.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. By default, the first that holds a table.
    key, layer : str, optional
        The array to read in an HDF5 or Zarr container, and the layer of an AnnData file.
    header_line : int, optional
        The header's line, from 1. 0 means that there is none.
    delimiter : str, optional
        One character, or "comma", "semicolon", "tab", "space" or "pipe".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of text that has no byte-order mark and is not UTF-8.
    missing : str or iterable of str, optional
        Further spellings of a missing value, such as ``"ND"`` or ``"-999"``.
    workers : int, optional
        Threads that parse text. By default, one for each core.
    progress : bool, optional
        Whether to show a bar. By default only long reads get one, in a terminal or notebook.

    Returns
    -------
    Dataset
        With ``x``, ``y`` (observations by variables), ``names``, ``x_name`` and ``notes``.

    Raises
    ------
    ValueError
        If the file is damaged, or can be understood in more than one way.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import hdindep_gpu as hd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "liver.csv")
    ...     _ = path.write_text("gene;CT0;CT6;CT12\\nPer2;1,5;4,0;9,5\\nActb;7,1;7,0;7,2\\n")
    ...     data = hd.read(path, x_header=True)
    >>> data.x.tolist(), data.names.tolist(), data.y.shape
    ([0.0, 6.0, 12.0], ['Per2', 'Actb'], (3, 2))
    >>> print(data)
    Read liver.csv as semicolon-separated text (decimal commas).
    2 variables in rows (ids in 'gene'), and 3 observations in columns ('CT0' to 'CT12').
    X is read from the headers ('CT12' gives 12): numbers from 0 to 12, 3 distinct.
    """
    options = ReadOptions(
        x=x,
        x_header=x_header,
        x_order=x_order,
        x_file=None if x_file is None else _location(x_file),
        x_id=x_id,
        x_sheet=x_sheet,
        x_pattern=x_pattern,
        x_type=x_type,
        date_order=date_order,
        variables=variables,
        id=id,
        exclude=_several(exclude),
        include=_several(include),
        sheet=sheet,
        key=key,
        layer=layer,
        header_line=header_line,
        delimiter=delimiter and (DELIMITER_NAMES | {"\\t": "\t"}).get(delimiter, delimiter),
        decimal=decimal,
        encoding=encoding,
        missing=_several(missing),
        workers=workers,
        progress=progress,
    )
    return _read(_location(path), options)


def _location(path: str | os.PathLike[str]) -> str | Path:
    return (
        path
        if isinstance(path, str) and (path == "-" or "://" in path)
        else Path(path).expanduser()
    )


def _several(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int | float) else given))


def _read(path: str | Path, options: ReadOptions) -> Dataset:
    from .formats import load
    from .formats.streams import STANDARD_INPUT, display_name
    from .grid.assembly import Job
    from .layout import of_matrix, of_table
    from .stores import open_store

    name = display_name(path)
    if path == options.x_file == STANDARD_INPUT:
        raise ValueError("Standard input can be the data or the sample sheet, but not both.")
    # A pipe is no container, and a look at its first bytes would use them up.
    may_be_container = isinstance(path, Path) and (path.is_file() or path.is_dir())
    if may_be_container and (store := open_store(Path(path), key=options.key, layer=options.layer)):
        return of_matrix.to_dataset(store, options, name)
    if options.key is not None or options.layer is not None:
        raise ValueError(f"--key and --layer are for HDF5, Zarr and AnnData, and {name} is none.")
    loaded = load(path, Job(name, options))
    if isinstance(loaded, Matrix):
        return of_matrix.to_dataset(loaded, options, name)
    return of_table.to_dataset(loaded, options, str(path))
