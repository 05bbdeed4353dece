"""The shipped examples and units, checked by the programs that read them."""

import re
import subprocess
from pathlib import Path

import pytest

from qualification.support.mosquitto import Mosquitto
from skybend.settings import load_settings

ROOT = Path(__file__).parent.parent
UNITS = sorted(ROOT.glob("systemd/*.service"))


@pytest.mark.parametrize(("name", "source"), [("x300", "x300"), ("replay", "recording")])
def test_the_example_settings_load(name, source):
    assert load_settings(ROOT / "config" / f"{name}.toml").receiver.source == source


def test_mosquitto_starts_with_the_example_and_refuses_strangers(tmp_path, program):
    program("mosquitto")
    (tmp_path / "skybend.passwd").touch(0o600)
    example = (ROOT / "config/mosquitto.conf").read_text()
    example = example.replace("/etc/mosquitto/skybend.acl", str(ROOT / "config/mosquitto.acl"))
    example = re.sub(r"(?m)^listener .*", "", example.replace("/etc/mosquitto", str(tmp_path)))
    with Mosquitto(tmp_path, example) as broker, pytest.raises(subprocess.CalledProcessError):
        broker.publish("skybend/tower/status", "{}")


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_finds_it_hardened(unit, program):
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert unit.name not in verified.stderr
    security = subprocess.run([analyze, "security", "--offline=true", unit], capture_output=True, text=True)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", security.stdout)[1]) < 3
