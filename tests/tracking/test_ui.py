"""From `simstudy ui` to the overlaid distributions. The page itself is driven where Chromium is present."""

import re
import socket
from pathlib import Path

import browser
import psutil
import pytest
from mlflow_stores import answers, empty_database
from support import STUDY, cli, ended, started, wait_until, write_study

pytestmark = pytest.mark.processes


def test_the_link_leads_to_the_table_the_overlay_and_the_figures():
    cli(
        "run",
        write_study(study=STUDY.replace("figures: []", "figures: [{kind: box, name: box, y: centre.p_value, x: N}]")),
    )
    empty_database("results/runs/mlflow.db")
    with (
        socket.create_server(("127.0.0.1", 0)) as busy,
        started("ui", "toy", "--no-browser", "--port", str(port := busy.getsockname()[1])) as ui,
    ):
        table, parent = wait_until(lambda: re.findall("http.*", Path("output.log").read_text()))
        address, run_id = table.partition("/#")[0], table.rpartition("=")[2]
        assert int(address.rpartition(":")[2]) > port
        assert wait_until(lambda: answers(f"{address}/get-artifact?path=figures/box.png&run_uuid={run_id}")).startswith(
            b"\x89PNG"
        )
        if browser.IS_PRESENT:
            drive(table, parent)
        server = psutil.Process(ui.pid).children(recursive=True)
        ui.terminate()
        wait_until(lambda: ended(server))


def drive(table, parent):
    with browser.browsing() as page:
        page.open(table)
        wait_until(lambda: "N=8, shift=0.5, simulator=wild" in page.texts("a"))
        page.run("document.querySelector('[data-component-id*=assistant][data-component-id*=close]')?.click()")
        wait_until(lambda: {"N", "shift", "simulator", "centre.p_value.mean"} <= set(page.texts(".ag-header-cell")))
        page.tick(0, 1, 2)
        page.click("button", "Compare")
        page.click("a", "centre.p_value.quantile")
        wait_until(lambda: len(page.texts(".scatterlayer .trace .js-line")) >= 3)
        page.open(parent)
        wait_until(lambda: page.run("return [...document.images].some(each => each.naturalWidth > 300)"))
