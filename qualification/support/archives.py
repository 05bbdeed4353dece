"""Stores of simulated observations, and a Dask cluster on loopback to reprocess them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qualification.support.station import write_settings
from qualification.support.traffic import Faults, simulated_sky, with_phases
from skybend.settings import load_settings
from skybend.store import Store, StoreReader, Window

START_S = 1_900_000_800


def simulated_archive(folder: Path, station: str, windows: int, window_s: int, seed: int) -> Path:
    """Fill a store with the phases of a station that must calibrate itself. Returns the settings file."""
    traffic = {"aircraft": 16, "replies_per_s": 0.5, "high_share": 0.4, "seed": seed}
    path = write_settings(
        folder,
        station={"id": station},
        interferometer={"phase_offset_rad": None},
        retrieval={"window_s": window_s},
        simulator={"start": START_S, "duration_s": windows * window_s, **traffic},
    )
    settings = load_settings(path)
    records = with_phases(simulated_sky(settings), settings, Faults(offset_rad=1.1))
    records["phase_rad"] += np.random.default_rng(seed).normal(0, 0.05, len(records))
    settings.store.directory.mkdir()
    spans = [Window(START_S + index * window_s, START_S + (index + 1) * window_s) for index in range(windows)]
    with Store(settings.store.directory) as store:
        store.add({"observations": records}, spans, source_ended=True)
    return path


def stored_profiles(directory: Path) -> list[str]:
    """Return a store's profile messages as they were written."""
    with StoreReader(directory) as store:
        return [product.payload for product in store.products("profile")]


@contextmanager
def loopback_cluster(*, processes: bool) -> Iterator[Any]:
    """Give a cluster of two workers with one thread each, as processes or as threads of this one."""
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=processes,
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **local,
    ) as cluster:
        yield cluster
