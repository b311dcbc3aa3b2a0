import pytest

from studies import cross_checks
from studies.comparison import Comparison


@pytest.mark.long
def test_every_method_nears_the_analytic_optimum_of_the_smooth_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(cross_checks, "CONTESTS", cross_checks.CONTESTS[:1])
    cross_checks.study(comparison := Comparison(), tmp_path)
    errors = comparison.frame.query("figure == 'relative error'").set_index("status")["computed"]
    assert errors.pop("direct-search: converged") < 1e-3
    assert len(errors) == 5 and errors.max() < 1e-6
    assert (tmp_path / "cross-checks-convergence.png").exists()
