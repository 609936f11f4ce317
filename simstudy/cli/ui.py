"""`simstudy ui`"""

import contextlib
import os
import re
import sys
import threading
import webbrowser
from argparse import Namespace
from pathlib import Path

from simstudy.analysis.results import load
from simstudy.cli.finding import finished_sweep, folder_named
from simstudy.cli.showing import near
from simstudy.console import say, show
from simstudy.errors import InputError, RunError
from simstudy.store.folders import folder_of, study_folder
from simstudy.store.locks import is_running, sweep_lock
from simstudy.study.checking import check_study
from simstudy.study.compose import compose_study
from simstudy.study.keys import defaults_of
from simstudy.study.schema import Study
from simstudy.support.checks import one_of, whole_number
from simstudy.tracking import location, receipts, view
from simstudy.tracking.following import is_logged, track
from simstudy.tracking.server import free_port, serving


def main(options: Namespace) -> int:
    output, uri, sweeps = _chosen(options.overrides)
    is_remote = (uri or "").startswith("http")
    port = 0 if is_remote else free_port(options.host, whole_number("--port", options.port, 1, 65535))
    if not (uri or sweeps or (output / "mlflow.db").exists()):
        raise InputError(f"{output} holds no MLflow runs. Run a study first, or name its folder with output=.")
    if not uri:
        location.follow_move(output)
    shown = next((folder for folder in sweeps if _logged(folder, uri)), None)
    address = f"http://[{options.host}]:{port}" if ":" in options.host else f"http://{options.host}:{port}"
    link = address = re.sub(r"//[^/]*@", "//", uri or "").partition("?")[0] if is_remote else address
    lines = [link]
    if shown and (receipt := receipts.read(shown, uri)):
        link = view.link(address, receipt["experiment"], receipt["parent"])
        lines = [
            f"The runs of {near(shown)}:",
            link,
            "Its figures, claims and report:",
            view.parent_link(address, receipt["experiment"], receipt["parent"]),
        ]
    if not is_remote:
        say(
            "Starting MLflow's server"
            + f" on port {port}, since {options.port} is in use" * (port != options.port)
            + "."
        )
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        server = None if is_remote else stack.enter_context(serving(options.host, port, uri, output))
        show("\n".join([*lines, *["Ctrl-C ends the server."] * (not is_remote)]))
        if not options.no_browser and (
            sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        ):
            threading.Thread(target=webbrowser.open, args=[link], daemon=not is_remote).start()
        with contextlib.suppress(RunError):  # the warning says it all, and the server is still of use
            for folder in sweeps:
                _logged(folder, uri)
        if server:
            server.wait()
        return 0
    return 130


def _chosen(arguments: list[str]) -> tuple[Path, str | None, list[Path]]:
    """The output folder, the tracking URI, and the finished sweeps with the one to show first."""
    written = arguments[0] if arguments and "=" not in arguments[0] else None
    overrides, first, pattern = arguments[bool(written) :], None, "*"
    settings = {"output": defaults_of(Study)["output"], "tracking.uri": os.environ.get("MLFLOW_TRACKING_URI", "")}
    given = dict(each.partition("=")[::2] for each in overrides)
    is_stored = (
        written
        and "/" not in written
        and any(
            folder_of(written, Path(given.get("output", settings["output"])).expanduser()).glob("*/provenance.json")
        )
    )
    if written and not folder_named(written) and not (is_stored and given.keys() <= settings.keys()):
        study = check_study(compose_study(written, [*overrides, "tracking=mlflow"])[0])
        settings, pattern = {"output": study.output, "tracking.uri": study.tracking.uri}, study_folder(study).name
        first = found.path if given.keys() - settings.keys() and (found := finished_sweep(study)) else None
    else:
        settings |= {one_of("key of ui", key, settings): value for key, value in given.items()}
        if written and (folder := folder_named(written)):
            first = load(folder).path
            settings["output"], pattern = first.parents[1], first.parent.name
        elif written:
            pattern = folder_of(written, Path(settings["output"]).expanduser()).name
    output = Path(settings["output"]).expanduser().absolute()
    records = sorted(
        output.glob(f"{pattern}/*/provenance.json"), key=lambda path: (path.parent != first, -path.stat().st_mtime)
    )
    if written and not records:
        raise InputError(
            f"{output} holds no finished sweep of {written}. Run it first, or name its folder with output=."
        )
    return output, settings["tracking.uri"] or None, [path.parent for path in records]


def _logged(folder: Path, uri: str | None) -> bool:
    """Logs what is missing, but does not bring back what the user has deleted."""
    if not is_running(folder) and not (is_logged(folder, uri) and receipts.has_parent(folder, uri)):
        try:
            results = load(folder)
        except InputError as error:
            say(f"Note: {error}")
            return False
        say(f"Logging {near(folder)} to MLflow.")
        with sweep_lock(folder, say):
            if not track(results, uri, unless_deleted=True):
                raise RunError("MLflow could not take the sweep. Mend the cause above.")
    return receipts.has_parent(folder, uri, active=True)
