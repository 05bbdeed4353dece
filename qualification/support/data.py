"""Where the real data are. Other people recorded them, and they are not part of the project."""

import os
from pathlib import Path

DATA = Path(os.environ.get("SKYBEND_DATA", Path(__file__).parents[3] / "shared" / "data")).absolute()


def data_folder() -> Path:
    """Return the folder of real data, or stop and say how to name it."""
    if not DATA.is_dir():
        raise SystemExit(f"this check needs the real data, which is not in {DATA}: set SKYBEND_DATA")
    return DATA
