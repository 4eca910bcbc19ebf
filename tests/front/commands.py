"""Run the `qdsl` command inside the test's own process."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from qdsl.cli.app import run

ROOT = Path(__file__).resolve().parents[2]
SHOP = ROOT / "models" / "shop.q"

# M/M/1: the response is exponential, with mean 1 / (100/s - rate).
ONE_SERVER = """
param rate = 50/s
node cpu
workload web { arrivals = rate; visit cpu for 10 ms }
"""


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self) -> Any:
        return json.loads(self.out, parse_constant=_refuse)


def _refuse(constant: str) -> None:
    raise AssertionError(f"{constant} is not JSON")


def qdsl(line: str, stdin: str = "") -> Run:
    out, err = io.StringIO(), io.StringIO()
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode()))),
    ):
        status = run(shlex.split(line, comments=True))
    return Run(status, out.getvalue(), err.getvalue())
