import json
import math

import numpy as np
import pandas as pd

from pontryagin.report.files import json_text, write_table


def test_csv_keeps_every_digit_and_no_name_is_a_formula(odd_names, tmp_path):
    write_table(odd_names.to_frame(), tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv", index_col="t")
    assert list(table)[:3] == ["_x", "$\\y_$", "'=1+1"]
    assert np.allclose(table.to_numpy(), odd_names.to_frame().to_numpy(), rtol=1e-12, atol=1e-15)


def test_json_has_null_for_what_is_not_finite():
    assert json.loads(json_text({"a": (math.nan, {"b": np.float64("inf")}, 1.5)})) == {"a": [None, {"b": None}, 1.5]}
