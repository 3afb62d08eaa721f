"""X from a second file."""

import numpy as np
import pytest

import hdindep_gpu as hd

ROWS = "gene,s1,s2,s3\na,1.5,2,3\nb,6,5.5,4\n"
COLUMNS = "sample,a,b\ns1,1.5,6\ns2,2,5.5\ns3,3,4\n"
EXPECTED = ([54, 33, 41], {"a": [1.5, 2, 3], "b": [6, 5.5, 4]})
SHEET = "sample,sex,age\ns3,F,41\ns1,F,54\ns2,M,33\n"


@pytest.fixture
def join(read, write):
    return lambda data, sheet, **options: read(data, x_file=write(sheet, "sheet.csv"), **options)


@pytest.mark.parametrize("data", [ROWS, COLUMNS])
@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.upper(),
        SHEET.replace(",", ";").encode("utf-16"),
        "Samples, as of May\n\n" + SHEET,
        "sex age\ns3 F 41\ns1 F 54\ns2 M 33\n",
        ",age,tube\n1,41 y,s3\n2,54 y,s1\n3,33 y,s2\n",
        SHEET + "s1,F,54\n",
        "age\ns3 41\ns1 54\ns2 33\n",
        "[Header],,\nDate,2020-01-01,\nPlate,A,\n,,\n[Data],,\n" + SHEET,
        SHEET.replace("sample,sex,age", "#SampleID,sex,age\n#q2:types,categorical,numeric"),
    ],
)
def test_joined_by_id(join, contents, data, sheet):
    assert contents(join(data, sheet, x="age")) == EXPECTED


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("", {}),
        ("id,group\n", {}),
        ("group\n", {"x": "group"}),
        ("Group\n\nid,group\n", {"x": "group"}),
        ("#SampleID,group\n", {"x": "group", "x_id": "#SampleID"}),
    ],
)
def test_a_sheet_without_numbers(join, header, options):
    data = join(ROWS, header + "s3,WT\ns1,WT\ns2,KO\n", **options)
    assert data.x.tolist() == ["WT", "KO", "WT"]


@pytest.mark.parametrize("sheet", ["id,age\ns3,41\ns1,54\ns2,33\n", "s3,41\ns1,54\ns2,33\n"])
def test_two_columns_need_no_name(join, contents, sheet):
    assert contents(join(ROWS, sheet)) == EXPECTED


@pytest.mark.parametrize("data", [ROWS, COLUMNS])
def test_what_did_not_match_is_reported(join, contents, data):
    result = join(data, SHEET.replace("s2", "s9"), x="age")
    assert contents(result) == ([54, 41], {"a": [1.5, 3], "b": [6, 4]})
    assert "Left out 1 sample not in the sheet: 's2'." in result.notes
    assert "1 sample of the sheet did not match the data: 's9'." in result.notes


def test_names_that_r_has_changed(join):
    data = "gene,X1.a,X2.b,c.3\na,1.5,2,3\nb,6,5.5,4\n"
    assert join(data, "id,t\nc 3,7\n2-b,8\n1-a,9\n", x="t").x.tolist() == [9, 8, 7]


def test_ids_are_text(join):
    data = "gene,007,7,NA\na,1.5,2,3\nb,6,5.5,4\n"
    assert join(data, "id,t\nNA,1\n7,2\n007,3\n", x="t").x.tolist() == [3, 2, 1]


def test_row_numbers_do_not_win_over_ids(join):
    data = ",gene,s1,s2,s3\n1,a,1.5,2,3\n2,b,6,5.5,4\n3,c,0,1,0\n"
    result = join(data, ",tube,t\n1,s3,7\n2,s1,8\n3,s9,9\n", x="t")
    assert (result.x.tolist(), result.names.tolist()) == ([8, 7], ["a", "b", "c"])


def test_two_ways_to_join_are_asked_about(join):
    sheet = "tube,partner,t\ns1,s2,1\ns2,s3,2\ns3,s1,3\n"
    with pytest.raises(ValueError, match="--x-id"):
        join(ROWS, sheet, x="t")
    assert join(ROWS, sheet, x="t", x_id="partner").x.tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("sheet", "options", "words"),
    [
        (SHEET.replace("\ns", "\nt"), {"x": "age"}, "No sample id.*'t3'.*'s1'"),
        (SHEET + "s1,F,55\n", {"x": "age"}, "row 5.*'s1' is listed twice"),
        (SHEET, {"x": "agee"}, "no column 'agee'.*Did you mean 'age'"),
        (SHEET, {}, "Say which column.*'sex', 'age'"),
        (SHEET.replace("54", "old"), {"x": "age"}, r"sheet.csv, row 3, column 3 \('age'\)"),
        ("age\n54\n33\n41\n", {"x": "age"}, "needs a column of sample ids"),
    ],
)
def test_errors(join, sheet, options, words):
    with pytest.raises(ValueError, match=words):
        join(ROWS, sheet, **options)


@pytest.mark.parametrize("sheet", ["54\n33\n41\n", "age\n54\n33\n41\n", np.array([54, 33, 41])])
@pytest.mark.parametrize("transpose", [False, True])
def test_arrays_are_matched_in_order(tmp_path, write, sheet, transpose):
    y = np.arange(6.0).reshape(3, 2)
    np.save(tmp_path / "y.npy", y.T if transpose else y)
    if isinstance(sheet, str):
        path = write(sheet)
    else:
        np.save(path := tmp_path / "x.npy", sheet)
    data = hd.read(tmp_path / "y.npy", x_file=path)
    assert (data.x.tolist(), data.y.tolist()) == ([54, 33, 41], y.tolist())


def test_an_array_that_does_not_fit(tmp_path, write):
    np.save(tmp_path / "y.npy", np.zeros((4, 5)))
    with pytest.raises(ValueError, match=r"4 rows and 5 columns.*It has 3"):
        hd.read(tmp_path / "y.npy", x_file=write(SHEET), x="age")
