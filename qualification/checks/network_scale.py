"""What a window costs the hub."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from qualification.report import Report
from qualification.support import front as scene
from retrieval.network.delays import SiteDelays
from skybend.hub.fields import field_from_window
from skybend.messages.angles import AnglesMessage

TITLE = "The hub's cost (simulated)"
ORDER = 81

STATIONS, SITES, HALF_WIDTH_M = 50, 225, 450e3


def _solve(payloads: list[str], delays: SiteDelays) -> tuple[float, float, int, int, str]:
    """Run in a fresh process, so that its peak memory is the hub's alone."""
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        settings = scene.hub_settings(STATIONS, HALF_WIDTH_M, Path(folder))
        messages = [AnglesMessage.model_validate_json(payload) for payload in payloads]
        field = field_from_window(settings, scene.WINDOW, messages, delays)
    # Unlike ru_maxrss, this does not inherit the peak of the process that started us.
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    nodes = len(field.columns) * len(field.height_m)
    return time.process_time(), int(peak.split()[1]) * 1024 / 1e9, field.fit.angles, nodes, field.quality


def run(report: Report) -> None:
    rng = np.random.default_rng(1)
    front = scene.Front(scene.cold_front, rng, 600e3)
    payloads = [message.to_json() for message in scene.hear_aircraft(front, rng, STATIONS)]
    delays = scene.measure_delays(front, rng, SITES)
    del front
    rows = []
    for count in (10, STATIONS):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            cpu_s, memory_gb, angles, nodes, quality = pool.submit(_solve, payloads[:count], delays).result()
        rows.append([count, angles, nodes, sum(map(len, payloads[:count])) / 1e6, cpu_s, memory_gb, quality])
    report.text(
        f"One window over a 900 km square with {SITES} GNSS sites, in a fresh process on one core: from the "
        "stations' JSON to the message and the netCDF file, with the process's start included."
    )
    report.table(
        ["Stations", "Angles", "Nodes", "Messages (MB)", "CPU (s)", "Peak memory (GB)", "Quality"], rows
    )
    report.target("CPU time for 50 stations, as a share of the window", cpu_s / scene.WINDOW_S, at_most=0.1)
    report.target("Peak memory for 50 stations (GB)", memory_gb, at_most=4.0)
    report.target(
        "Stations' angles that were used",
        angles / sum(len(AnglesMessage.model_validate_json(one).angles.icao) for one in payloads),
        at_least=0.95,
    )
