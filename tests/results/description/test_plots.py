import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import pontryagin as pt
from pontryagin.results.description.panels import plot_history


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def panels(figure):
    return {axes.get_ylabel().replace("\n", " "): axes for axes in figure.axes}


def line(axes, name):
    return next(own for own in axes.lines if own.get_label() == name).get_xydata()


def texts(artist):
    return [text.get_text().strip() for text in artist.findobj(Text)]


def test_a_solution_shows_each_quantity_beside_its_dual(floor):
    shown = panels(floor.plot())
    assert list(shown) == [
        *("state", "adjoint"),
        *("control theta", "switching function theta"),
        *("multiplier floor", "Hamiltonian"),
    ]
    assert np.all(line(shown["state"], "floor")[:, 1] == -0.2)
    assert np.all(line(shown["control theta"], "theta.upper")[:, 1] == 1)
    assert [text.get_text() for text in shown["control theta"].texts] == ["upper", "boundary", "lower"]
    assert np.ptp(shown["Hamiltonian"].get_ylim()) > 0.1


@pytest.mark.long
def test_adjoint_jumps_are_vertical_and_masses_are_written(wall):
    shown = panels(wall.plot())
    steps = np.diff(line(shown["adjoint x"], "x"), axis=0)
    assert steps[abs(steps[:, 1]) > 1e-3] == pytest.approx(np.array([[0, -18], [0, -18]]), abs=1e-9)
    assert texts(shown["multiplier wall"]).count("mass 18") == 2
    assert "slack" not in texts(shown["state v"])


def test_far_bounds_are_named_and_do_not_flatten_the_control(wall):
    axes = panels(wall.plot())["control u"]
    assert np.ptp(axes.get_ylim()) < 10
    assert "u.upper 500 (off scale)" in texts(axes)


def test_a_very_short_arc_is_drawn_and_flagged():
    p = pt.Problem("short", final_time=1)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-1, 1))
    p.rate(x, u * (p.t - 0.999))
    p.minimize(p.final(x))
    axes = panels(pt.solve(p).plot())["control u"]
    assert line(axes, "u")[-1] == pytest.approx([1, -1])
    assert "lower for 0.001" in texts(axes)
    assert axes.get_xlim()[1] > 1.01


def test_moving_limits_mixed_constraints_and_a_varying_hamiltonian():
    p = pt.Problem("mixed", final_time=1)
    x, u, w = p.state("x", initial=0), p.control("u"), p.control("w")
    p.rate(x, u + w)
    p.constrain(u <= p.t, name="ramp")
    p.constrain(w + w**3 <= 2, name="power")
    p.minimize(p.integral((u - 2) ** 2 + (w - 2) ** 2))
    shown = panels(pt.solve(p).plot())
    times, ramp = line(shown["control u"], "ramp").T
    assert ramp == pytest.approx(times)
    assert line(shown["constraint power"], "power")[:, 1] == pytest.approx(0, abs=1e-6)
    assert np.ptp(shown["constraint power"].get_ylim()) > 0.1
    assert shown["Hamiltonian"].get_ylim() == pytest.approx((2, 5), abs=0.3)


@pytest.mark.long
def test_names_are_drawn_as_they_are_written(odd_names, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        odd_names.plot(tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert all(name in drawn for name in (">_x<", ">$\\y_$<", "$\\nonsense$"))


@pytest.mark.long
def test_many_states_make_a_small_figure_with_every_curve(crowd):
    shown = crowd.plot().axes
    assert len(shown) <= 9
    assert sum(own.get_label().startswith("x[") for axes in shown for own in axes.lines) == 400


@pytest.mark.long
def test_saved_figures_stay_out_of_pyplot_and_others_wait_for_show(odd_names, tmp_path):
    saved = odd_names.plot(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes()[:4] == saved._repr_png_()[:4] == b"\x89PNG"
    assert not pyplot.get_fignums()
    assert odd_names.plot() is pyplot.gcf()


def test_a_notebook_does_not_show_a_displayed_figure_again(odd_names, monkeypatch):
    figure = odd_names.plot()
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not pyplot.get_fignums()


def test_a_failed_iterate_shows_states_and_controls():
    p = pt.Problem("too far", final_time=1)
    x, u = p.state("x", initial=0, final=2), p.control("u", bounds=(-1, 1))
    p.rate(x, u)
    p.minimize(p.integral(u**2))
    with pytest.raises(pt.SolveError) as caught:
        pt.solve(p)
    assert list(panels(plot_history(caught.value.iterate))) == ["state x", "control u"]
