"""The `pontryagin` command."""

import io
import sys

import click

from pontryagin import __version__
from pontryagin.cli.allocate import allocate_parts
from pontryagin.cli.doctor import doctor
from pontryagin.cli.listing import list_catalog
from pontryagin.cli.outcome import Exit
from pontryagin.cli.solve import solve_target
from pontryagin.cli.sweep import sweep_target


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        # A name that the terminal's encoding lacks must not cost the user the result.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(Exit.INTERRUPTED)


@click.group(cls=_Commands, commands=[list_catalog, solve_target, sweep_target, allocate_parts, doctor])
@click.version_option(__version__, message="pontryagin %(version)s")
def main() -> None:
    """Solve optimal control problems, with their adjoints and switching structure, and allocate reliability."""
