"""Files as people save them give what a clean one does, or an error that says where."""

import math

import pandas as pd
import pytest
from openpyxl import Workbook

import pontryagin as pt

CLEAN = "name,t,level\npré,0.5,1200.25\nb,1,\nc,2,0.9\n"
EXPECTED = pd.DataFrame({"name": ["pré", "b", "c"], "t": [0.5, 1, 2], "level": [1200.25, math.nan, 0.9]})


def read(tmp_path, content, **options):
    (path := tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pt.read_table(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r")),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , ").replace("0.9", "90 %"),
        CLEAN.replace("1200.25", '"1,200.25"').replace("1,\n", "1,N/A\n"),
        "Tank levels, 2024\n\n" + CLEAN.replace("\nb", "\n,,\nb") + "\n\n",
        "Tank levels,,\n" + CLEAN,
        CLEAN.replace("\n", ",\n"),
        EXPECTED.to_csv(),
    ],
)
def test_text_files(tmp_path, content):
    pd.testing.assert_frame_equal(read(tmp_path, content), EXPECTED)


def test_a_workbook(tmp_path):
    book = Workbook()
    for row in [["Levels"], [], list(EXPECTED), ["pré", 0.5, 1200.25], ["b", 1], ["c", "2", "0,9"]]:
        book.active.append(row)
    book.save(path := tmp_path / "data.xlsx")
    pd.testing.assert_frame_equal(pt.read_table(path), EXPECTED)
    book.create_sheet("other").append(["x"])
    book.save(path)
    with pytest.raises(pt.DataError, match="sheet=: Sheet, other"):
        pt.read_table(path)
    assert len(pt.read_table(path, sheet="Sheet")) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.5", "O.5"), "data.csv, row 2, column 't': 'O.5' is not a number"),
        ("a;b\n1;1,234\n", "row 2, column 'b': '1,234' may have a decimal mark or group thousands"),
        ("a;b\n0,5;0,25\n1;0.75\n", "row 3, column 'b': '0.75' has another decimal mark"),
        ("a,b\n1,2\n3,4\n0,5,6\n", "row 4, column 3: '6' stands under no heading"),
        ("a,b\n1,2\n3,4\n5", "row 4: it has 1 cells"),
        ("a,a\n1,2\n", "'a' stands twice"),
        ("1,2\n3,4\n", "needs a row of headings"),
        ("\n\n", "holds no table"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
    ],
)
def test_what_is_wrong_or_ambiguous(tmp_path, content, message):
    with pytest.raises(pt.DataError, match=message):
        read(tmp_path, content)


def test_the_decimal_mark_can_be_given(tmp_path):
    assert [read(tmp_path, "a;b\n1;1,234\n", decimal=mark)["b"][0] for mark in ".,"] == [1234, 1.234]
