"""A built wheel holds all that the package needs, and works away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder

import qdsl
from tests.front.commands import ONE_SERVER, ROOT

PROGRAM = f"""
import json, qdsl
model = qdsl.parse({ONE_SERVER!r})
run = model.simulate(completions=5000, engine="simpy", workers=1)
print(json.dumps([qdsl.__file__, model.solve()["web.response"], run["web.response"]]))
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    (path,) = WheelBuilder(str(ROOT)).build(
        directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"]
    )
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_the_grammar_and_every_file_of_the_package(wheel):
    files = [path for folder in ("qdsl", "grammar") for path in (ROOT / folder).rglob("*") if path.is_file()]
    names = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    expected = {name if name.startswith("qdsl/") else f"qdsl/{name}" for name in names}
    assert any(name.endswith(".lark") for name in expected)
    assert expected - set(wheel.namelist()) == set()
    assert f"qdsl-{qdsl.__version__}.dist-info/METADATA" in wheel.namelist()


def test_the_wheel_solves_and_simulates_outside_the_checkout(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    origin, solved, simulated = json.loads(done.stdout)
    assert origin.startswith(str(tmp_path))
    assert solved == pytest.approx(0.02)
    assert simulated == pytest.approx(0.02, rel=0.2)
