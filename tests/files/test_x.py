"""From headers and cells to the values of X."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import hdindep_gpu as hd


@pytest.fixture
def from_headers(read):
    def from_headers(headers, **options):
        values = "\t".join(str(j + 0.5) for j in range(len(headers)))
        content = "gene\t" + "\t".join(headers) + f"\na\t{values}\nb\t{values}\n"
        return read(content, x_header=True, **options).x

    return from_headers


@pytest.fixture
def from_cells(read):
    def from_cells(cells, **options):
        rows = (f"s{i}\t{cell}\t{i}.5\n" for i, cell in enumerate(cells))
        return read("sample\tx\ta\n" + "".join(rows), x="x", **options)

    return from_cells


@pytest.mark.parametrize(
    ("headers", "x"),
    [
        ("18|19|20", [18, 19, 20]),
        ("X18|X19|X20", [18, 19, 20]),
        ("CT18|ct2|CT20", [18, 2, 20]),
        ("ZT0_rep1|ZT0_rep2|ZT4_rep1", [0, 0, 4]),
        ("Rep 1 0h|Rep 2 0h|Rep 1 4h", [0, 0, 4]),
        ("0|0|0|3|3|3", [0, 0, 0, 3, 3, 3]),
        ("0.5h|1h|12h", [0.5, 1, 12]),
        ("0,5h|1h|12h", [0.5, 1, 12]),
        ("0|0.1|1|10", [0, 0.1, 1, 10]),
        ("-2|0|2", [-2, 0, 2]),
        ("T-2|T0|T2", [-2, 0, 2]),
        ("T-2|T+1|T+2", [-2, 1, 2]),
        ("ZT-0|ZT-4|ZT-8", [0, 4, 8]),
        ("WT_0h|KO_0h|WT_4h", [0, 0, 4]),
        ("ZT0_A|ZT0_B|ZT4_A", [0, 0, 4]),
        ("A375_0h|A375_2h|A375_6h", [0, 2, 6]),
        ("1 day|2 days|10 days", [1, 2, 10]),
        ("1e-3 M|1e-2 M|0.1 M", [0.001, 0.01, 0.1]),
    ],
)
def test_headers(from_headers, headers, x):
    assert from_headers(headers.split("|")).tolist() == x


@pytest.mark.parametrize(
    "headers",
    [
        "m1_day3|m2_day3|m1_day7",
        "ZT0_1|ZT0_2|ZT4_1",
        "0h|30min|1h",
        "0 h|30 m|1 h",
        "day_1|day_3|week_1",
        "D1|D3|W1",
        "X.2|X0|X2",
        "X0|X0.1|X3|X3.1",
        "0|0.1|0.2|3|3.1|3.2",
        "ZT0.1|ZT0.2|ZT4.1|ZT4.2",
        "CT0|CT4|CT8|batch2",
    ],
)
def test_unclear_headers_ask_for_a_pattern(from_headers, headers):
    with pytest.raises(ValueError, match="--x-pattern"):
        from_headers(headers.split("|"))


@pytest.mark.parametrize("headers", [["m1_day3", "m2_day3", "m1_day7"], ["1_3", "2_3", "1_7"]])
def test_the_suggested_patterns_work(from_headers, headers):
    with pytest.raises(ValueError, match="several numbers") as error:
        from_headers(headers)
    patterns = re.findall(r"--x-pattern '(.+?)'", str(error.value))
    assert [from_headers(headers, x_pattern=p).tolist() for p in patterns] == [[1, 2, 1], [3, 3, 7]]


def test_headers_without_a_number(from_headers):
    with pytest.raises(ValueError, match="column 2: the header 'baseline' holds no number"):
        from_headers(["baseline", "1h", "2h"])
    with pytest.raises(ValueError, match="holds no number"):
        from_headers(["ctrl_rep1", "ctrl_rep2", "drug_rep1"])
    with pytest.raises(ValueError, match="finds nothing in the samples' names, such as 'a1'"):
        from_headers(["a1", "b", "c3"], x_pattern=r"day(\d)")


def test_headers_as_groups(from_headers):
    assert from_headers(["wt_1", "wt_2", "ko_1"], x_pattern="(.+)_").tolist() == ["wt", "wt", "ko"]
    assert from_headers(["wt", "wt", "ko"], x_type="category").tolist() == ["wt", "wt", "ko"]


def test_dates_as_headers(from_headers):
    x = from_headers(["X2024.01.31", "X2024.02.01", "X2023.12.25"])
    assert np.array_equal(x, np.array(["2024-01-31", "2024-02-01", "2023-12-25"], "M8[D]"))


@pytest.mark.parametrize(
    ("cells", "x"),
    [
        ("54 years|7 years|1 year", [54, 7, 1]),
        ("day 10|Day 2|day -1", [10, 2, -1]),
        ("5%|12.5%|50%", [5, 12.5, 50]),
        ("$1,200.50|$80|$3.25", [1200.5, 80, 3.25]),
        ("IL6 10 ng|IL6 2 ng|IL6 0.5 ng", [10, 2, 0.5]),
        ("3 h|NA|12 h|", [3, np.nan, 12, np.nan]),
    ],
)
def test_numbers_in_the_same_text(from_cells, cells, x):
    np.testing.assert_array_equal(from_cells(cells.split("|")).x, x)


@pytest.mark.parametrize(
    "cells",
    ["1|2|three|4", "1 h|2 h|30 min|4 h", "54|61|>89|40", "2024-01-02|2024-01-03|soon|2024-01-05"],
)
def test_mostly_numbers_is_an_error_that_names_the_cell(from_cells, cells):
    cells = cells.split("|")
    with pytest.raises(ValueError, match=rf"row 4, column 2 \('x'\).*'{cells[2]}'.*--x-type"):
        from_cells(cells)
    assert from_cells(cells, x_type="category").x.tolist() == cells


def test_categories(from_cells):
    data = from_cells(["high", "None", "low", "NA", "high"])
    assert data.x.tolist() == ["high", "None", "low", None, "high"]
    assert "categorical, with 3 labels in sorted order: 'None', 'high', 'low'" in str(data)
    assert "missing for 1 observation" in str(data)
    assert from_cells(["007", "7", "007"], x_type="category").x.tolist() == ["007", "7", "007"]
    with pytest.raises(ValueError, match="'low' is not a number"):
        from_cells(["low", "high"], x_type="number")


@pytest.mark.parametrize(
    "cells",
    [
        "2024-01-31|2024-02-03",
        "2024/1/31|2024/2/3",
        "31/01/2024|03/02/2024",
        "1/31/2024|2/3/2024",
        "1/31/24|2/3/24",
        "31.01.2024|03.02.2024",
        "31 Jan 2024|3 February 2024",
        "31-Jan-24|03-Feb-24",
        "31JAN2024|03FEB2024",
        "Jan 31, 2024|February 3rd, 2024",
        "2024-01-31 00:00|2024-02-03 12:00 AM",
        "2024-01-31T01:30:00+01:30|2024-02-02T19:00:00.000-05:00",
    ],
)
def test_dates(from_cells, cells):
    x = from_cells(cells.split("|")).x
    assert np.array_equal(x, np.array(["2024-01-31", "2024-02-03"], "M8[D]"))


def test_months_and_missing_dates(from_cells):
    expected = np.array(["2024-04", "NaT", "2023-12"], "M8[M]")
    np.testing.assert_array_equal(from_cells(["Apr 2024", "", "Dec 2023"]).x, expected)
    np.testing.assert_array_equal(from_cells(["2024-04", "NA", "2023-12"]).x, expected)


def test_times(from_cells):
    x = from_cells(["9:30", "1:05 PM", "26:00:00", "00:00:01.5"]).x
    assert (x / np.timedelta64(1, "s")).tolist() == [34200, 47100, 93600, 1.5]


def test_day_or_month_first(from_cells):
    cells = ["01/01/2024", "01/02/2024", "03/04/2024"]
    with pytest.raises(ValueError, match=r"row 3, column 2.*'01/02/2024'.*--date-order dmy"):
        from_cells(cells)
    assert from_cells(cells, date_order="dmy").x[1] == np.datetime64("2024-02-01")
    assert from_cells(cells, date_order="mdy").x[1] == np.datetime64("2024-01-02")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("2024-02-28|2024-02-30", "'2024-02-30' is not a date"),
        ("31/01/2024|30/01/2024|01/29/2024", "'01/29/2024' is not a date"),
        ("2024-01-01 10:00Z|2024-01-01 11:00", "time zone"),
        ("2024-01-01|11:00", "cannot be put in order"),
        ("NA|", "has no values"),
    ],
)
def test_values_that_cannot_be_ordered(from_cells, cells, words):
    with pytest.raises(ValueError, match=words):
        from_cells(cells.split("|"))


@pytest.mark.parametrize("form", ["{}", "ZT{}", "{} h", "ZT{}_rep1"])
@pytest.mark.parametrize("container", [list, np.array, pd.Categorical])
def test_stepdown_warns_of_labels_that_a_file_would_read_as_numbers(form, container):
    labels = [form.format(hour) for hour in range(0, 48, 2)]
    y = np.random.default_rng(0).random((24, 3))
    with pytest.warns(UserWarning, match="numbers written as text.*pass them as x"):
        found = hd.xi(container(labels), y, rng=0)
    np.testing.assert_array_equal(found, hd.xi(np.unique(labels, return_inverse=True)[1], y, rng=0))


def test_declared_codes_are_missing_in_x(from_cells):
    x = from_cells(["1", "Inf", "-inf", "-99.0", "2"], missing=["inf", "-99"]).x
    np.testing.assert_array_equal(x, [1, np.nan, np.nan, np.nan, 2])


def test_dates_as_text_are_warned_of_unless_they_sort_in_order():
    y = np.random.default_rng(0).random((12, 3))
    with pytest.warns(UserWarning, match="dates or times written as text"):
        hd.stepdown([f"{25 - k}/{k + 1:02}/2024" for k in range(12)], y, rng=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hd.stepdown([f"2024-{k + 1:02}-{25 - k}" for k in range(12)], y, rng=0)
