"""`skybend simulate`: write a simulated sky as a recording."""

from pathlib import Path
from typing import Any

import click

from skybend.cli.options import FILE, settings_option, time_option


@click.command("simulate")
@click.argument("out", type=FILE)
@settings_option()
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="By default 60, or the replay.")
@time_option("--start", "start", "When the sky starts.")
@click.option("--seed", type=int, help="The same seed gives the same samples.")
@click.option("--aircraft", type=int, help="How many fly at any time.")
@click.option("--atmosphere", type=FILE, metavar="FILE", help="A sounding, profile or model file.")
@click.option("--replay", type=FILE, metavar="FILE", help="An observation file to turn into IQ.")
@click.option("--rate", "rate_hz", type=float, metavar="HZ", help="Samples a second.")
@click.option("--snr", "snr_db", type=float, metavar="DB", help="Signal-to-noise ratio in each sample.")
@click.option("--continuous/--bursts-only", default=None, help="Every sample, or those around bursts.")
@click.option("--truth", type=FILE, metavar="FILE", help="Also write each reply's frame and angle as CSV.")
def command(out: Path, config: Path, truth: Path | None, **options: Any) -> None:
    """Write a simulated sky as the two-channel SigMF recording OUT.

    The options take the place of their keys in [simulator], which has more.
    """
    from skybend.settings import load_settings
    from skybend.simulate.recording import settings_for_recording, write_recording, write_truth
    from skybend.simulate.source import simulator_source

    given = {key: value for key, value in options.items() if value is not None}
    simulator = simulator_source(settings_for_recording(load_settings(config), given))
    samples = write_recording(simulator, out)
    if truth:
        write_truth(simulator, truth)
    click.echo(f"{out}: {simulator.duration_s:g} s of sky in {samples:,} samples a channel")
