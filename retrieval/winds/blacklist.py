"""The blacklist of section 4.2, kept up to date in every cycle so that there is a way back."""

import numpy as np

from retrieval.arrays import Array, Indices
from retrieval.winds.bias import sum_by_aircraft
from retrieval.winds.records import Records

WORST_SD_M_S = 3.0
WORST_MEAN_M_S = 0.5
STANDARD_ERRORS = 4.0  # The paper had a month of data. With less, a mean must also be significant.
WAY_BACK = 0.8  # of both limits
ROUGH_WEATHER = 2.0  # An aircraft is not blamed for a spread under this multiple of the fleet's median.
FEWEST_BOXES = 20.0
MEMORY_BOXES = 40.0
LARGEST_DEPARTURE_M_S = 10.0  # so that one wild report cannot condemn an aircraft


def judge(rows: Records, owner: Indices, departures_m_s: Array, weight: Array) -> Records:
    """Return the aircraft's rows with one cycle's departures after correction taken in.

    The weights of the reports in one thinning box add up to one.
    """
    rows = rows.copy()
    clipped = np.clip(departures_m_s, -LARGEST_DEPARTURE_M_S, LARGEST_DEPARTURE_M_S)
    new = np.bincount(owner, weight, len(rows))
    old = rows["boxes"] * np.exp(-new / MEMORY_BOXES)
    rows["boxes"] = old + new
    total = np.maximum(rows["boxes"], 1e-9)[:, None]
    for name, power in (("mean_m_s", 1), ("square_m2_s2", 2)):
        added = sum_by_aircraft(weight[:, None] * clipped**power, owner, len(rows))
        rows[name] = (old[:, None] * rows[name] + added) / total

    sd_m_s = np.sqrt(np.maximum(rows["square_m2_s2"] - rows["mean_m_s"] ** 2, 0))
    usual_m_s = float(np.median(sd_m_s)) if len(rows) >= 5 else 0.0
    strictness = np.where(rows["blacklisted"], WAY_BACK, 1.0)[:, None]
    noisy = sd_m_s > strictness * max(WORST_SD_M_S, ROUGH_WEATHER * usual_m_s)
    chance_m_s = STANDARD_ERRORS * np.maximum(sd_m_s, 1.0) / np.sqrt(total)
    offset = np.abs(rows["mean_m_s"]) > strictness * (WORST_MEAN_M_S + chance_m_s)
    rows["blacklisted"] = np.any(noisy | offset, axis=1) & (rows["boxes"] >= FEWEST_BOXES)
    return rows
