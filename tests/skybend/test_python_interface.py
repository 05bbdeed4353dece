import inspect
import re
import shutil
from pathlib import Path

import skybend

DOCS = Path(__file__).parents[2] / "docs/python.md"
PROMISED = Path(__file__).with_name("python_interface.txt")


def outline(name):
    """A name with its parameters' names, kinds and whether they have defaults."""
    thing = getattr(skybend, name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return f"{name}({thing.__base__.__name__})"
    if hasattr(thing, "model_fields"):  # The references of settings and messages pin these.
        return name
    signature = inspect.signature(thing)
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in signature.parameters.values()
    ]
    return name + str(inspect.Signature(bare)).replace("Ellipsis", "...")


def test_the_public_names_and_signatures_are_those_promised():
    """Add to the list freely. To change or remove a line breaks users' scripts."""
    assert [outline(name) for name in sorted(skybend.__all__)] == PROMISED.read_text().splitlines()


def test_each_public_name_is_documented():
    for name in skybend.__all__:
        assert f"`{name}`" in DOCS.read_text()
        assert getattr(skybend, name).__doc__


def test_the_worked_example_runs_on_real_data(data, tmp_path, monkeypatch):
    files = {
        "station.toml": "station.toml",
        "window-0836.txt": "angles.csv",
        "truth-2023-09-22.csv": "sounding.txt",
    }
    for name, copy in files.items():
        shutil.copy(data / "clee-hill" / name, tmp_path / copy)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)[1], names)
    assert names["score"].levels == 30
    assert names["score"].rmse < 8
    assert skybend.dataset_from_profiles([names["profile"]]).refractivity.shape == (1, 30)
    assert all((tmp_path / name).stat().st_size > 10_000 for name in ("profile.png", "profile.nc"))
