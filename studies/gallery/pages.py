"""An index, and a page for each study that has been run into a folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd

import pontryagin as pt
from studies.comparison import with_marks
from studies.gallery.runs import Record

_SHORTFALLS = ("approximate", "time_limit")


@dataclass(frozen=True)
class Section:
    """One problem's rows, as text. A remark's number stands in the rows that it applies to."""

    entry: pt.catalog.Entry | None
    table: pd.DataFrame
    numeric: list[str]
    remarks: list[str]


@dataclass(frozen=True)
class Page:
    record: Record
    description: str
    plots: list[str]
    sections: list[Section]
    shortfalls: int  # the cases that did not reach their tolerance


def write_gallery(out: Path, descriptions: Mapping[str, str]) -> Path:
    """Studies that were run into this folder earlier keep their place."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    records = filter(None, (Record.read(out / name) for name in descriptions))
    pages = [_page(out / record.name, record, descriptions[record.name]) for record in records]
    for page in pages:
        text = templates.get_template("study.html").render(page=page, version=pt.__version__)
        (out / page.record.name / "index.html").write_text(text, encoding="utf-8")
    absent = [name for name in descriptions if name not in {page.record.name for page in pages}]
    text = templates.get_template("index.html").render(pages=pages, absent=absent, version=pt.__version__)
    (out / "index.html").write_text(text, encoding="utf-8")
    return out / "index.html"


def _page(folder: Path, record: Record, description: str) -> Page:
    plots = [path.name for path in sorted(folder.glob("*.png"))]
    if record.failure:
        return Page(record, description, plots, [], 0)
    frame = pd.read_csv(folder / f"{record.name}.csv", dtype={"case": str, "remark": str})
    if "figure" not in frame:  # a study of systems that are not the catalog's
        return Page(record, description, plots, [_section(None, frame, [])], 0)
    frame = frame.fillna({"case": "", "remark": ""})
    cases = frame.drop_duplicates(["problem", "case", "status"])
    return Page(record, description, plots, list(_sections(frame)), cases["status"].str.endswith(_SHORTFALLS).sum())


def _sections(frame: pd.DataFrame) -> Iterator[Section]:
    for id, rows in frame.groupby("problem", sort=False):
        rows, remarks = with_marks(rows)
        labels = ["case", "status"]
        rows.loc[(rows[labels] == rows[labels].shift()).all(axis=1), labels] = ""
        yield _section(pt.catalog.ENTRIES[str(id)], rows, remarks)


def _section(entry: pt.catalog.Entry | None, rows: pd.DataFrame, remarks: list[str]) -> Section:
    numeric = list(rows.select_dtypes("number"))
    formats = dict.fromkeys(rows, str) | dict.fromkeys(numeric, "{:.10g}".format) | {"error": "{:.0e}".format}
    texts = pd.DataFrame({name: rows[name].map(formats[name], na_action="ignore") for name in rows}, dtype=object)
    texts = texts.fillna("")
    return Section(entry, texts.loc[:, (texts != "").any()], numeric, remarks)
