"""Checking a netCDF file with IOOS's compliance-checker."""

import warnings
from pathlib import Path

import netCDF4


def cf_faults(path: Path) -> list[str]:
    """Return every finding against CF 1.11, of any priority."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from compliance_checker.cf.cf_1_11 import CF1_11Check
        from compliance_checker.suite import CheckSuite

        suite = CheckSuite()
        suite.checkers = {"cf:1.11": CF1_11Check}
        with netCDF4.Dataset(path) as dataset:
            groups, errors = suite.run_all(dataset, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    failed = [group for group in groups if group.value[0] < group.value[1]]
    return [f"{group.name}: {message}" for group in failed for message in group.msgs or [""]] + list(errors)
