import csv
import gzip
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

import hdindep_gpu as hd
from hdindep_gpu._results.table import result_columns
from hdindep_gpu._write import delimited, workbook
from hdindep_gpu._write.table import check_format, write_table
from tests.helpers import graded_signals

ORDINARY = ["007", "1e5", "NA", "1-Mar", "-3", "-0.5", "-1e-3", "+2", "---", "HLA-A", "a=b", "é基"]
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", '=HYPERLINK("a","b")', "-3\n=1"]
AWKWARD = ["a,b", 'a"b', "a\nb", "a\tb", "a;=1", " a ", "<r>&</r>", "{=1}", "mailto:a", "_x0041_"]


def named(names):
    return {"variable": np.array(names, dtype=object), "xi": -np.arange(len(names)) / 8}


def names_in(path, delimiter=","):
    with path.open(newline="", encoding="utf-8") as file:
        return [row[0] for row in csv.reader(file, delimiter=delimiter)][1:]


def read_back(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    if path.suffix == ".xlsx":
        return pd.read_excel(path, engine="openpyxl")
    delimiter = "," if ".csv" in path.name.lower() else "\t"
    return pd.read_csv(path, sep=delimiter, float_precision="round_trip")


@pytest.fixture(scope="module")
def columns():
    """Many equal rows, an untested variable, and a statistic of −∞."""
    x, y = graded_signals(13, 300, strongest=20)
    y[:, 4] = 1
    y[np.argsort(x), 5] = [6, 12, 0, 11, 1, 10, 2, 9, 3, 8, 4, 7, 5]
    result = hd.stepdown(x, y, method="holm", names=[f"g{j}" for j in range(300)], rng=0)
    assert result.rejected.any()
    assert result.statistics[5] == -np.inf
    return result_columns(result, "bh")


@pytest.mark.parametrize(
    "extension", ["csv", "CSV", "tsv", "txt", "csv.gz", "tsv.gz", "parquet", "xlsx"]
)
def test_every_format_reads_back(columns, extension, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_ROWS_AT_ONCE", 64)
    monkeypatch.setattr(workbook, "_ROWS_AT_ONCE", 64)
    path = tmp_path / f"results.{extension}"
    write_table(columns, path)
    table = read_back(path)

    assert list(tmp_path.iterdir()) == [path]
    assert list(table) == list(columns)
    assert table["rejected"].dtype == bool
    assert_array_equal(table.pop("variable"), columns["variable"])
    for name in table:  # a workbook holds 16 digits
        assert_allclose(table[name], columns[name], rtol=1e-15 * (extension == "xlsx"))


def test_the_text_of_a_table(tmp_path):
    columns = named(["007", "a,b"]) | {
        "pvalue": np.array([1e-300, np.nan]),
        "rejected": np.array([True, False]),
    }
    write_table(columns, tmp_path / "r.csv.gz")
    assert gzip.decompress((tmp_path / "r.csv.gz").read_bytes()) == (
        b'variable,xi,pvalue,rejected\n007,0,1e-300,True\n"a,b",-0.125,,False\n'
    )


@pytest.mark.parametrize(("extension", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_only_formulas_are_marked(extension, delimiter, tmp_path):
    path = tmp_path / f"r.{extension}"
    with pytest.warns(UserWarning, match=f"{len(FORMULAS)} names with an apostrophe"):
        write_table(named(ORDINARY + FORMULAS + AWKWARD), path)
    assert names_in(path, delimiter) == ORDINARY + [f"'{name}" for name in FORMULAS] + AWKWARD
    lines = path.read_text(encoding="utf-8").splitlines()[1:]
    assert [line.split(delimiter)[0] for line in lines[: len(ORDINARY)]] == ORDINARY


def test_text_dates_and_durations_in_any_column(tmp_path):
    columns = named(["a", "b"]) | {
        "=kept": np.array(["=1", None], object),
        "at": np.array(["2024-01-31T08:30", "NaT"], "datetime64[us]"),
        "after": np.array(["NaT", -95_400_500], "timedelta64[ms]"),
        "step": np.array([1, 1]),
        "a,b": np.array([None, "x,y"], object),
    }
    with pytest.warns(UserWarning, match="3 names with an apostrophe"):
        write_table(columns, tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text().splitlines() == [
        'variable,xi,\'=kept,at,after,step,"a,b"',
        "a,0,'=1,2024-01-31T08:30,,1,",
        'b,-0.125,,,\'-26:30:00.500000,1,"x,y"',
    ]
    write_table(columns, tmp_path / "r.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "r.xlsx").active["C"][:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=kept", "s"), ("=1", "s")]


def test_no_formula_appears_where_spreadsheets_split_at_semicolons(tmp_path):
    write_table(named(["a;=1"]), tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text().splitlines()[1] == '"a;=1",0'


@pytest.mark.filterwarnings("ignore:The table has")
@given(st.lists(st.text("a1 ,;\"'\t\r\n=+-@é", max_size=5), min_size=1), st.sampled_from(",\t"))
def test_any_name_reads_back_as_text(tmp_path_factory, names, delimiter):
    path = tmp_path_factory.getbasetemp() / ("any.csv" if delimiter == "," else "any.tsv")
    write_table(named(names), path)
    for name, written in zip(names, names_in(path, delimiter), strict=True):
        assert written in (name, f"'{name}")
        assert not written.lstrip().startswith(("=", "@", "+a", "-a"))


def test_names_are_text_cells_in_a_workbook(tmp_path):
    from python_calamine import CalamineWorkbook

    names, path = ORDINARY + FORMULAS + AWKWARD, tmp_path / "r.xlsx"
    write_table(named(names), path)
    rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows[1:]] == names
    cells = openpyxl.load_workbook(path).active["A"][1:]
    assert {(c.data_type, c.number_format, c.hyperlink) for c in cells} == {("s", "@", None)}


def test_a_name_too_long_for_a_cell_is_cut_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="row 2 is cut"):
        write_table(named(["a" * 40_000]), tmp_path / "r.xlsx")
    assert openpyxl.load_workbook(tmp_path / "r.xlsx").active["A2"].value == "a" * 32_767


def test_parquet_keeps_names_and_has_nulls(tmp_path):
    write_table(named(FORMULAS) | {"xi": np.full(len(FORMULAS), np.nan)}, tmp_path / "r.parquet")
    table = parquet.read_table(tmp_path / "r.parquet").to_pydict()
    assert table == {"variable": FORMULAS, "xi": [None] * len(FORMULAS)}


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (np.array([4, 0]), ["4", "0"]),
        (np.array(["a", "bc"]), ["a", "bc"]),
        (np.array([7, "a", 1.5], object), ["7", "a", "1.5"]),
    ],
)
def test_positions_and_names_that_are_not_text(names, expected, tmp_path):
    write_table(named(names) | {"variable": names}, tmp_path / "r.csv")
    assert names_in(tmp_path / "r.csv") == expected


def test_the_row_limit_of_a_sheet_counts_the_header(tmp_path):
    check_format(tmp_path / "r.xlsx", 1_048_575)
    check_format(tmp_path / "r.csv", 1_048_576)
    with pytest.raises(ValueError, match=r"1,048,576 variables. Write a \.csv"):
        check_format(tmp_path / "r.xlsx", 1_048_576)


@pytest.mark.parametrize(
    ("name", "module", "step"), [("r.csv", delimited, "_quoted"), ("r.xlsx", workbook, "_fill")]
)
def test_an_interrupted_write_keeps_the_old_file(name, module, step, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / name
    path.write_text("old")
    monkeypatch.setattr(module, step, interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_table(named(["a"]), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_no_room_for_an_output(tmp_path):
    """A limit on the size of files fails a write as a full disk does, and needs no mount."""
    names = ["r.csv", "r.csv.gz", "r.parquet", "r.xlsx"]
    for name in names:
        (tmp_path / name).write_text("old")
    program = f"""if True:
        import resource, sys
        from hdindep_gpu._cli.main import main
        demo = ["demo", "--method", "holm", "--device", "cpu"]
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        for name in {names}:
            assert main([*demo, "-o", sys.argv[1] + "/" + name]) == 2
        sys.exit(main(demo))
    """
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [sys.executable, "-c", program, tmp_path]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    lines = done.stderr.splitlines()
    assert (done.returncode, len(lines)) == (2, len(names) + 1), done.stderr
    assert all("could not be written" in line and "Make room" in line for line in lines)
    assert "the disk is full" in lines[-1]
    assert {f.name: f.read_text() for f in tmp_path.iterdir()} == dict.fromkeys(names, "old")
