import csv

import pytest

import noisecurve as nc
from noisecurve.batch import rows, tables


def cells(record, **dialect):
    (line,) = tables.csv_line(record).splitlines()
    return next(csv.reader([line], **dialect))


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a\n=1", "a;=1;b", 'a",=1']
)
def test_no_text_becomes_a_formula(text):
    model = nc.NoiseModel.white(1)
    model.metadata.update(model=text, iso=text)
    for record in (rows.measured(text, model), rows.failed(text, text)):
        assert len(cells(record)) == len(tables.COLUMNS)
        for cell in cells(record) + cells(record, delimiter=";"):
            assert not cell.lstrip().startswith(("=", "+", "-", "@"))


def test_a_guarded_path_still_names_its_file():
    assert cells(rows.failed("-1.png", "x"))[0] == "./-1.png"


def test_negative_numbers_stay_numbers():
    record = rows.measured("a", nc.NoiseModel.poisson_gaussian(2, 3, black_level=-5))
    row = dict(zip(tables.COLUMNS, cells(record), strict=True))
    assert [float(row[key]) for key in ("gain", "read_noise", "black_level_0")] == [2, 3, -5]
