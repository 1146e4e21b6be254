"""The report in a real browser. A second page holds it in a frame, clicks in it, and prints what it saw."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.test_ranking import with_ranking
from tscm_spark.report import write_report

pytestmark = pytest.mark.slow

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
DRIVER = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<script>
function drive(frame) {
  const page = frame.contentDocument;
  const table = page.querySelector("table.communities");
  const sizes = () => [...table.tBodies[0].rows].map((row) => row.cells[2].textContent);
  const click = (name) => {
    [...table.querySelectorAll("button")].find((button) => button.textContent === name).click();
    return sizes();
  };
  const search = (text) => {
    const box = page.querySelector(".searchable input");
    box.value = text;
    box.dispatchEvent(new Event("input"));
    return [...box.parentNode.querySelectorAll("tbody>:not([hidden])")].map((tr) => tr.cells[0].textContent);
  };
  document.querySelector("pre").textContent = JSON.stringify({
    orders: [sizes(), click("Members"), click("Members"), click("Community")],
    searches: [search("ID41"), search("name 30"), search("links"), search("").length],
    ran: "ran" in frame.contentWindow,
    injected: page.querySelectorAll("script, img").length - 1,
    headline: page.querySelector("h1").textContent,
  });
}
</script>
<iframe src="report.html" onload="drive(this)"></iframe>"""
PAYLOAD = '"><script>ran=1</script><img src onerror=ran=1>'


@pytest.mark.skipif(BROWSER is None and not os.environ.get("CI"), reason="Chromium is not installed")
def test_the_table_sorts_by_number_and_users_text_does_not_run(answer_of, tmp_path):
    assert BROWSER, "CI needs chromium on the PATH"
    write_report(
        with_ranking(
            answer_of(sizes=[9, 1000, 3, 20], text=lambda name: PAYLOAD + name),
            42,
            lambda name: PAYLOAD + name,
        ),
        tmp_path / "report.html",
    )
    (tmp_path / "driver.html").write_text(DRIVER)
    command = [
        BROWSER,
        "--headless",
        "--no-sandbox",  # CI runs as root, where Chromium's sandbox refuses to start.
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "driver.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert json.loads(html.unescape(re.search("<pre>(.*?)</pre>", shown)[1])) == {
        "orders": [
            ["9", "1,000", "3", "20"],
            ["1,000", "20", "9", "3"],
            ["3", "9", "20", "1,000"],
            ["9", "1,000", "3", "20"],
        ],
        "searches": [["40"], ["29"], [], 15],
        "ran": False,
        "injected": 0,
        "headline": f"4 communities like that of {PAYLOAD}n0 and {PAYLOAD}n1",
    }
