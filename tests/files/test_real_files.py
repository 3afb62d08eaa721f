"""Public files, as their owners saved them, against pandas given every hint."""

import numpy as np
import pandas as pd
import pytest

import hdindep_gpu as hd

GEO = {"sep": "\t", "comment": "!"}


@pytest.mark.parametrize(
    ("name", "options", "hints", "first_x"),
    [
        ("liver_5000x48.csv", {"x_header": True}, {}, [18, 19, 20]),
        ("yeast_4381x23.csv", {"x_header": True}, {}, [40, 50, 60]),
        ("yeast_4381x23.csv", {"x": "time"}, {}, [40, 50, 60]),
        ("mosquito_replicates.txt", {"x_header": True}, {"sep": "\t"}, [0, 0, 4]),
        ("proteins_duplicate_headers.csv", {"x_header": True}, {}, [0, 0, 0]),
        ("liver_hash_header.txt", {"x_header": True}, {"sep": "\t"}, [20, 24, 28]),
        ("GSE19161_series_matrix.txt.gz", {"x": "survival in months"}, GEO, [66, 12, 55]),
        ("GSE51280_series_matrix.txt.gz", {"x": "age"}, GEO, [58, 58, 46]),
        ("GSE42872_series_matrix.txt.gz", {"x_order": True}, GEO, [1, 2, 3]),
    ],
)
def test_matrices(real_data, name, options, hints, first_x):
    data = hd.read(real_data / name, **options)
    frame = pd.read_csv(real_data / name, index_col=0, float_precision="round_trip", **hints)
    assert data.x[:3].tolist() == first_x
    assert data.names.tolist() == list(map(str, frame.index))
    np.testing.assert_array_equal(data.y.T, frame.to_numpy())


def test_titles_whose_numbers_do_not_vary(real_data):
    path = real_data / "GSE42872_series_matrix.txt.gz"
    assert "categorical" in str(hd.read(path, x="title"))
    groups = hd.read(path, x="title", x_pattern=r"24h (\w+)").x
    assert groups.tolist() == ["Control"] * 3 + ["Vemurafenib"] * 3


def test_series_without_rows(real_data):
    with pytest.raises(ValueError, match=r"(?s)no rows.*counts\.csv\.gz"):
        hd.read(real_data / "GSE99709_series_matrix.txt.gz", x="title")
