"""The standard problems of reliability allocation beside their published optima."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

import pontryagin as pt
from studies import reliability_systems as systems
from studies.comparison import output_folder


def study(out: Path) -> None:
    """Series systems, networks and continuous reliabilities, and the price of reliability in weight."""
    rows = []
    for case in [*systems.series(), *systems.networks(), *systems.continuous(), *systems.redundant_and_continuous()]:
        design = pt.allocate(case.system, **case.request)
        figures = {"published": case.published, "computed": case.figure(design), "unreliability": design.unreliability}
        rows.append({"problem": str(case), **figures, "proven": design.proven, "data": case.data})
    table = pd.DataFrame(rows)
    table.to_csv(out / "reliability.csv", index=False)
    pt.trade_off(systems.fyffe(), "weight", range(159, 192, 2), limits={"cost": 130}).plot(out / "fyffe-trade-off.png")
    print(table.to_string(index=False, na_rep="", float_format="{:.10g}".format))
    print(f"\nThe table and the plot are in {out}/")


if __name__ == "__main__":
    study(output_folder("reliability", study.__doc__))
