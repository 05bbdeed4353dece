"""The options with which `export` and `plot` choose among products."""

import click

from skybend.cli.options import Command, time_option


def selection_options(command: Command) -> Command:
    """Add `--start`, `--end`, `--azimuth` and `--station`."""
    options = (
        time_option("--start", "start_s", "Only windows that start at or after this."),
        time_option("--end", "end_s", "Only windows that start before this."),
        click.option(
            "--azimuth",
            "azimuth_deg",
            type=click.FloatRange(0, 360),
            metavar="DEG",
            help="Only the sector with this centre.",
        ),
        click.option("--station", metavar="ID", help="Only this station, where there are several."),
    )
    for option in reversed(options):
        command = option(command)
    return command
