import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli, read


@pytest.mark.parametrize("sequence", ["tractor/temperature", "tractor/all", "emu/all", "speedometer/all"])
def test_the_starting_files_work_as_written(sequence):
    cli("new", "station", sequence)
    cli("new", "job", sequence)
    assert cli("check", sequence, "--station", "station.toml", "--job", "job.toml", "--json").json["operator"]
    assert read("job.toml")["condition"] == "as-found"
    assert "was kept" in cli("new", "job", status=2).err


def test_a_bath_is_offered_its_uniformity():
    cli("new", "station", "emu/temperature-logger")
    assert '# accuracy = [{ half_width = "0.05 °C" }]' in Path("station.toml").read_text(encoding="utf-8")


def test_a_generated_plugin_installs_runs_and_passes_its_test(tmp_path):
    cli("new", "plugin", "my-lab")
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", "site", "./my-lab"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    quick = [sys.executable, "-m", "pytest", "my-lab/tests", "-k", "not guarantees"]  # which a campaign tries
    tested = subprocess.run(quick, env=environment, capture_output=True)
    assert b"1 passed, 1 deselected" in tested.stdout, tested.stdout.decode()


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("torque-wrench", ["resolution", "directions", "points"]),
        ("switch", ["accuracy_class", "limits", "one_setting"]),
        ("temperature-transmitter-without-sensor", ["sensor", "cold_junction", "limits"]),
    ],
)
def test_a_starting_job_offers_the_keys_that_its_method_needs(method, keys):
    cli("new", "job", f"general/{method}")
    assert [key for key in keys if f"# {key} = " not in Path("job.toml").read_text("utf-8")] == []
