"""The report in headless Chromium, at desktop and phone widths."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

import qdsl
from tests.report.models import EVERY_STEP, HOSTILE

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WIDTHS = (1280, 360)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# A report runs no script, so a page around it measures it, in one frame for each width.
MEASURE = """<script>
onload = () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, box = query => page.querySelector(query).getBoundingClientRect();
    const plot = box("#load .plot"), today = box("#load .plot .today");
    return {
      title: page.title,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      foreign: page.querySelectorAll("script, img, link, iframe").length,
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
      bar: box(".track div").width / box(".track").width,
      label: box("#load .plot text").height,
      curve: box("#load .plot .curve").width / plot.width,
      today: [(today.x + today.width / 2 - plot.x) / plot.width, (today.y - plot.y) / plot.height],
    };
  }));
};
</script>"""


@pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium")
def test_pages_fit_and_draw_what_they_say(tmp_path):
    results = [
        qdsl.parse(text).report(tmp_path / f"{index}.html")
        for index, text in enumerate((HOSTILE, EVERY_STEP))
    ]
    frames = [f'<iframe src="{index}.html" width="{width}"></iframe>' for index in (0, 1) for width in WIDTHS]
    (tmp_path / "frames.html").write_text(f"<!DOCTYPE html>{MEASURE}<body>{''.join(frames)}</body>")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    shown = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    pages = json.loads(unescape(re.search(r"<body>(.*)</body>", shown.stdout.decode(), re.S)[1]))

    for page, result in zip(pages, [result for result in results for _ in WIDTHS], strict=True):
        busiest = max(
            metric.value for name, metric in result.metrics.items() if name.endswith(".utilization")
        )
        assert page["title"] == result.model
        assert (page["overflow"], page["foreign"], page["fetched"]) == (0, 0, 0)
        assert page["bar"] == pytest.approx(busiest, abs=0.02)
        assert page["label"] >= 11
        assert page["curve"] > 0.6
        assert all(0 < place < 1 for place in page["today"])
    assert pages[0]["today"][0] == pytest.approx(0.5, abs=0.01)
