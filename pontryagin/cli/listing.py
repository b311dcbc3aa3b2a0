"""`pontryagin list`."""

import click

from pontryagin.models.catalog import ENTRIES


@click.command("list")
def list_catalog() -> None:
    """List the ready-made problems by id."""
    width = max(map(len, ENTRIES))
    for entry in ENTRIES.values():
        click.echo(f"{entry.id:{width}}  {entry.title}{' (simulation)' if entry.simulation else ''}")
