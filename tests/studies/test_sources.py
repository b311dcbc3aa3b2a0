"""The page of sources, the catalog and the studies say the same."""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pytest

from pontryagin.models import catalog
from studies import reliability_systems as systems
from studies.gallery.runs import ROOT, descriptions


class Row(NamedTuple):
    id: str
    in_catalog: bool
    source: str
    studies: list[str]
    data: str


def rows():
    page = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
    for line in re.findall(r"^\| `.*", page, re.MULTILINE):
        ids, source, studies, data, comparison = (cell.strip() for cell in line.strip("|").split("|"))
        assert source and comparison, line
        for id, mark in re.findall(r"`(.*?)`( †)?", ids):
            named = re.findall("`(.*?)`", studies)
            yield Row(id, not mark and named not in ([], ["reliability"]), source, named, data)


ROWS = list(rows())


def test_the_page_lists_the_catalog_and_every_study_and_nothing_twice():
    assert sorted(row.id for row in ROWS if row.in_catalog) == sorted(catalog.ENTRIES)
    assert not {row.id for row in ROWS if not row.in_catalog} & set(catalog.ENTRIES)
    assert len({row.id for row in ROWS}) == len(ROWS)
    assert {name for row in ROWS for name in row.studies} == set(descriptions())


def test_sources_and_chosen_data_are_the_catalogs():
    pairs = [(row, catalog.ENTRIES[row.id]) for row in ROWS if row.in_catalog]
    assert [row.id for row, entry in pairs if not entry.source.startswith(row.source)] == []
    assert [row.id for row, entry in pairs if ("chosen" in entry.note) != ("chosen" in row.data)] == []


@pytest.mark.parametrize("name", sorted(set(descriptions()) - {"reliability"}))
def test_a_study_names_the_problems_that_it_is_listed_for(name):
    study = import_module(f"studies.{name}")
    cases = [value for key, value in vars(study).items() if key.strip("_").isupper()]
    text = Path(study.__file__).read_text(encoding="utf-8") + repr(cases)
    listed = [row.id for row in ROWS if row.in_catalog and name in row.studies]
    assert listed and [id for id in listed if not re.search(f"[\"']{id}[\"']", text)] == []


def test_the_reliability_systems_have_their_own_provenance():
    cases = [*systems.series(), *systems.networks(), *systems.continuous(), *systems.redundant_and_continuous()]
    assert {row.id: row.data for row in ROWS if row.studies == ["reliability"]} == {own.id: own.data for own in cases}
