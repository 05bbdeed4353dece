"""`skybend check`."""

import logging
from pathlib import Path

import click

from receiver.errors import RadioError, RecordingError
from skybend.cli.options import settings_option
from skybend.errors import InputError, RunError

log = logging.getLogger(__name__)


@click.command("check")
@settings_option()
def command(config: Path) -> None:
    """Check the settings, store, broker and radio.

    Says how to mend each fault. Exits 2 if one lies in the settings or their files, 1 for any other.
    """
    from skybend.settings import load_settings
    from skybend.station.checks import CHECKS

    settings = load_settings(config)
    click.echo(f"ok  settings: station {settings.station.id}")
    code = 0
    for name, check in CHECKS.items():
        try:
            click.echo(f"ok  {name}: {check(settings)}")
        except (InputError, RecordingError, RunError, RadioError) as error:
            log.error("%s: %s", name, error)
            code = max(code, 2 if isinstance(error, InputError | RecordingError) else 1)
    raise SystemExit(code)
