from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import pontryagin as pt
from pontryagin.models import catalog
from pontryagin.models.standard_form.freezing import standard_form
from pontryagin.transcription.preparation import Preparation, restated

ENTRIES = list(catalog.ENTRIES.values())


@pytest.mark.parametrize("entry", ENTRIES, ids=catalog.ENTRIES)
def test_entry_builds_a_complete_problem_named_by_its_id(entry):
    problem = catalog.problem(entry.id)
    assert problem.name == entry.id
    preparation = Preparation(problem)
    standard_form(
        restated(problem, preparation.plain(preparation.first_mesh)[0]), needs_objective=entry.simulation is None
    )
    assert entry.title and entry.source


@pytest.mark.quick_cases(every=8)
@pytest.mark.parametrize("entry", [e for e in ENTRIES if e.simulation or e.start], ids=lambda entry: entry.id)
def test_runs_are_arguments_of_simulate(entry):
    problem = entry.build()
    assert pt.simulate(problem, **(entry.simulation or entry.start)(problem)).final_time > 0


def test_every_problem_is_fresh():
    extended = catalog.problem("two-pool-min-time")
    extended.constrain(extended["x11"] >= -0.2)
    assert pt.solve(extended).objective > pt.solve(catalog.problem("two-pool-min-time")).objective + 0.1


def test_an_unknown_id_suggests_the_nearest():
    with pytest.raises(pt.ModelError, match="Did you mean 'bryson-denham'"):
        catalog.problem("bryson-denam")


def test_the_catalog_cannot_be_changed():
    with pytest.raises(TypeError):
        catalog.ENTRIES["mine"] = ENTRIES[0]
    with pytest.raises(FrozenInstanceError):
        ENTRIES[0].title = "mine"


def test_the_docs_list_every_id():
    page = (Path(__file__).parents[3] / "docs" / "sources.md").read_text(encoding="utf-8")
    assert [id for id in catalog.ENTRIES if f"`{id}`" not in page] == []
