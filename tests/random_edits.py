"""Random studies and random edits to them. After each edit, a rerun must give what a run into an empty folder gives.

    python tests/random_edits.py --edits 1000 --kills 100

It tests whichever simstudy that Python has installed. Most edits change one row in a hundred, since the spot check
would hide a fault that showed in every row.
"""

import argparse
import contextlib
import functools
import multiprocessing
import multiprocessing.connection
import os
import pickle
import random
import re
import runpy
import shutil
import signal
import struct
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

# Ways in which a method can come by a number: the definitions, with {} for the number, and the expression.
IN_CODE = {
    "constant": ("LIMIT = {}", "LIMIT"),
    "function": ("def limit():\n    return {}", "limit()"),
    "default": ("def usual(value={}):\n    return value", "usual()"),
    "class": ("class Rule:\n    def cap(self):\n        return {}", "Rule().cap()"),
    "cached": ("@functools.cache\ndef critical():\n    return {}", "critical()"),
    "assert": ("MOST = {}\ndef checked():\n    assert MOST % 2, 'even'\n    return 1", "checked()"),
    "registry": (
        "RULES = dict()\ndef into(table):\n    return lambda f: table.setdefault('only', f)\n"
        "@into(RULES)\ndef registered():\n    return {}",
        "RULES['only']()",
    ),
}
IN_MODULES_ONLY = {
    "formula": ("KNOT = {}", "formulas.value('KNOT')"),
    "pickle": ("class Model:\n    value = {}", "pickle.loads((HERE / 'model.pkl').read_bytes()).value"),
}
IN_FILES = {
    "helper": ("studies/helper.py", "helper.offset()"),
    "data": ("data/cap.txt", "float((HERE.parent / 'data/cap.txt').read_text())"),
    "relative": ("studies/near.txt", "float(Path('near.txt').read_text())"),
    "memmap": ("studies/map.bin", "float(np.memmap('map.bin', dtype=float)[0])"),
    "child": ("studies/my code/fit.sh", "float(subprocess.check_output(['sh', 'my code/fit.sh']))"),
}
# The same in R.
IN_R_CODE = {
    "constant": ("LIMIT <- {}", "LIMIT"),
    "function": ("limit <- function() {}", "limit()"),
    "default": ("usual <- function(value = {}) value", "usual()"),
    "class": ("format.rule <- function(x, ...) {}", "format(structure(0, class = 'rule'))"),
    "formula": ("KNOT <- {}", "model.frame(as.formula('~ I(KNOT)'))[[1]][1]"),
    "registry": ("RULES <- list()\nRULES$only <- function() {}", "RULES$only()"),
    "by_name": ("cap_1 <- function() {}", "get(paste0('cap_', 1))()"),
    "helper": ("", "offset()"),
    "data": ("", "scan('../data/cap.txt', quiet = TRUE)"),
    "relative": ("", "read.csv('near.txt', header = FALSE)[[1]]"),
    "memmap": ("", "readBin('map.bin', 'double')"),
    "child": ("", "as.numeric(system2('sh', shQuote('my code/fit.sh'), stdout = TRUE))"),
}
OF_THE_STUDY = ("scale", "prepare", "prepare_file", "truth", "margin")
HEADER = """
import functools, os, pickle, subprocess, sys, time
from pathlib import Path
import numpy as np
import formulas, helper, simstudy
HERE = {here}
"""
FORMULAS = "import sys\ndef value(name):\n    return sys._getframe(1).f_globals[name]\n"
SOURCES = {
    False: "def draw(n, rng):\n    time.sleep(float(os.environ['PAUSE']))\n    return rng.normal(0, {}, n)",
    True: "@simstudy.batched(block=64)\ndef draw(n, count, rng):\n    time.sleep(float(os.environ['PAUSE']) * count)\n"
    "    return rng.normal(0, {}, (count, n))",
}
STYLES, IN_YAML = ["module", "module", "script", "lambdas", "r", "r"], ("module", "r")
OPTIONS = ["tracking=off", "jobs=1"]


class Project:
    """A study's description, which is edited and then written out anew."""

    def __init__(self, folder, chance, styles):
        self.folder, self.chance = folder, chance
        self.style = chance.choice(styles)
        self.ways = {**IN_CODE, **IN_FILES, **(IN_MODULES_ONLY if self.style == "module" else {})}
        if self.style == "r":
            self.ways = IN_R_CODE
        self.numbers = dict.fromkeys([*self.ways, *OF_THE_STUDY], 1)
        self.methods = {name: chance.sample(sorted(self.ways), 3) for name in "ab"}
        self.levels, self.replications, self.padding = {"few": 3, "more": 5}, 200, ""
        self.is_batched, self.has_prepare, self.has_figure = (chance.random() < each for each in (0.3, 0.6, 0.25))

    def edit(self):
        """Returns what was done."""
        chance, methods = self.chance, self.methods
        kind = chance.choice(["number"] * 8 + ["study", "study", "levels", "methods", "replications", "text", "place"])
        if kind in ("number", "study"):
            used = OF_THE_STUDY if kind == "study" else [way for ways in methods.values() for way in ways]
            kind = chance.choice(used)
            self.numbers[kind] += chance.choice([1, 1, 3, -1]) if self.numbers[kind] > 1 else 1
        elif kind == "levels":
            self.levels = dict(
                zip(["few", "more", "most"], chance.sample([3, 5, 7], chance.choice([2, 3])), strict=False)
            )
        elif kind == "methods":
            names = chance.sample("abc", chance.choice([2, 3]))
            self.methods = {name: methods.get(name) or chance.sample(sorted(self.ways), 3) for name in names}
        elif kind == "replications":
            self.replications = chance.choice([60, 130, 200, 300])
        elif kind == "text":
            unused = "unused_{} <- function() 0" if self.style == "r" else "def unused_{}():\n    return 0"
            self.padding += f"# a remark\n{unused.format(len(self.padding))}\n"
        else:
            kind, new = chance.choice(["move", "copy"]), self.folder.with_name(self.folder.name + "x")
            (shutil.move if kind == "move" else shutil.copytree)(self.folder, new)
            self.folder = new
        return kind

    def write(self):
        numbers = self.numbers
        files = {
            "studies/helper.py": f"def offset():\n    return {numbers['helper']}\n",
            "studies/my code/fit.sh": f"echo {numbers['child']}\n",
            "studies/map.bin": struct.pack("d", numbers["memmap"]),
            "studies/near.txt": str(numbers["relative"]),
            "studies/start.txt": str(numbers["prepare_file"]),
            "studies/margin.txt": str(numbers["margin"] / 10),
            "studies/model.pkl": b"cplug\nModel\n)R" + pickle.STOP,
            "data/cap.txt": str(numbers["data"]),
            "site-packages/formulas.py": FORMULAS,
        }
        if self.style == "module":
            files |= {"studies/plug.py": self._code("Path(__file__).parent"), "studies/s.yaml": self._yaml()}
        elif self.style == "r":
            files |= {"studies/plug.R": self._r_code(), "studies/s.yaml": self._keys(lambda name: f"plug.R::{name}")}
            files["studies/helper.R"] = f"offset <- function() {numbers['helper']}\n"
        else:
            files["studies/script.py"] = self._code("Path('../studies')") + self._call()
        for name, content in files.items():
            path, content = self.folder / name, content.encode() if isinstance(content, str) else content
            if not path.exists() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)

    def _code(self, here):
        numbers, parts = self.numbers, [HEADER.format(here=here), self.padding]
        parts += [text.format(numbers[way]) for way, (text, _) in self.ways.items() if way not in IN_FILES]
        parts += [
            SOURCES[self.is_batched].format(numbers["scale"]),
            f"def calibrate(n):\n    return n * {numbers['prepare']} + float(Path('start.txt').read_text())",
            f"def target(n):\n    return {numbers['truth']} / n",
            "def close(estimate):\n    return (abs(estimate) < float(Path('margin.txt').read_text())).mean()",
        ]
        prepared = "prepared" if self.has_prepare else "prepared=0"
        for name, ways in self.methods.items():
            rare = f"dict(estimate={' + '.join(self.ways[way][1] for way in ways)} + prepared, rare=1)"
            result = f"{rare} if sample[0] % 0.1 < 0.001 else dict(estimate=sample.sum())"
            is_lambda = self.style == "lambdas"
            head = (
                f"fit_{name} = lambda sample, {prepared}:"
                if is_lambda
                else f"def fit_{name}(sample, {prepared}): return"
            )
            parts.append(f"{head} {result}")
        return "\n".join(parts) + "\n"

    def _r_code(self):
        numbers, parts = self.numbers, ["source('helper.R')", self.padding]
        parts += [text.format(numbers[way]) for way, (text, _) in self.ways.items()]
        parts += [
            f"draw <- function(n) {{ Sys.sleep(as.numeric(Sys.getenv('PAUSE'))); rnorm(n, 0, {numbers['scale']}) }}",
            f"calibrate <- function(n) n * {numbers['prepare']} + scan('start.txt', quiet = TRUE)",
            f"target <- function(n) {numbers['truth']} / n",
            "close <- function(estimate) mean(abs(estimate) < scan('margin.txt', quiet = TRUE))",
        ]
        for name, ways in self.methods.items():
            rare = f"c(estimate = {' + '.join(self.ways[way][1] for way in ways)} + prepared, rare = 1)"
            result = f"if (sample[1] %% 0.1 < 0.001) {rare} else c(estimate = sum(sample))"
            parts.append(f"fit_{name} <- function(sample, prepared = 0) {result}")
        return "\n".join(parts) + "\n"

    def _keys(self, plugin):
        with_n = {
            name: f'{{"_target_": {plugin(name)}, "n": "${{cell.n}}"}}' for name in ("draw", "calibrate", "target")
        }
        methods = ", ".join(f'"{name}": {plugin(f"fit_{name}")}' for name in self.methods)
        figure = '{"kind": "line", "y": "close", "x": "n"}' if self.has_figure else ""
        keys = {
            "name": '"s"',
            "replications": self.replications,
            "factors": f'{{"n": {list(self.levels.values()) if self.style in IN_YAML else self.levels}}}',
            "source": with_n["draw"],
            "methods": f"{{{methods}}}",
            "truth": with_n["target"],
            "figures": f"[{figure}]",
            **({"summaries": f'{{"close": {plugin("close")}}}'} if self.has_figure else {}),
            **({"prepare": with_n["calibrate"]} if self.has_prepare else {}),
        }
        return "{" + ", ".join(f'"{key}": {value}' for key, value in keys.items()) + "}"

    def _yaml(self):
        return self._keys(lambda name: f"plug.{name}")

    def _call(self):
        wrapped = ("calibrate", "target") if self.style == "lambdas" else ()
        study = self._keys(lambda name: f"lambda n: {name}(n)" if name in wrapped else name)
        return f"simstudy.run({study}, *sys.argv[1:])\n"

    def is_harmless(self, kind):
        """Whether an edit should compute nothing. In R, a function that puts a name together could reach a new one."""
        builds_a_name = self.style == "r" and any("by_name" in ways for ways in self.methods.values())
        return kind in ("move", "copy") or (kind == "text" and not builds_a_name)

    def start(self, output, pause=0.0):
        process = _CONTEXT.Process(target=_run, args=(self.folder, self.style, output, pause))
        with _ONE_AT_A_TIME:
            process.start()
        return process

    def run(self, output):
        """What it said, and its tables and figures."""
        process = self.start(output)
        status = _status_of(process)
        said = (self.folder / "said.log").read_text()
        assert status == 0, f"Status {status}: {said}"
        study = self.folder / output / "s"
        sweep = study / (study / "latest").read_text().strip()
        paths = [*sweep.glob("*.csv"), *sweep.glob("tables/*.csv"), *sweep.glob("figures/*.png")]
        files = {str(path.relative_to(sweep)): path.read_bytes() for path in paths if path.name != "seconds.csv"}
        return said, {"rows": pd.read_parquet(sweep / "results.parquet").to_csv(), **files}

    def kill_a_run(self):
        process = self.start("out", pause=0.004)
        time.sleep(self.chance.uniform(0.2, 2.5))
        with contextlib.suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)
        return _status_of(process) == -signal.SIGKILL


# Each run is a new process, forked from one that has the libraries imported.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["simstudy.sweep", "simstudy.plots.sharing", "pyarrow.parquet", "jinja2"])
# Starting a process polls the others, and a status that two threads read at once is lost to one of them.
_ONE_AT_A_TIME = threading.Lock()


def _status_of(process):
    multiprocessing.connection.wait([process.sentinel])
    with _ONE_AT_A_TIME:
        process.join()
    return process.exitcode


def _run(folder, style, output, pause):
    import simstudy

    os.chdir(folder / "studies")
    log = os.open(folder / "said.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    for descriptor in (1, 2):
        os.dup2(log, descriptor)
    os.environ["PAUSE"], sys.dont_write_bytecode = str(pause), True
    sys.path[:0] = [str(folder / "site-packages"), *([] if style == "module" else [os.getcwd()])]
    sys.argv = ["script.py", *OPTIONS, f"output={folder / output}"]
    if style in IN_YAML:
        simstudy.run("s.yaml", *sys.argv[1:])
    else:
        runpy.run_path(os.path.abspath("script.py"), run_name="__main__")


def _computed(said):
    return int(re.search(r"([\d,]+) to compute", said)[1].replace(",", ""))


def follow_edits(seed, edits, kills, folder, styles):
    """Returns how often each kind of edit was made, and a line for each fault."""
    project = Project(Path(folder) / str(seed) / "project", random.Random(seed), styles)
    project.write()
    project.run("out")
    made, faults = Counter(), []
    for number in range(edits):
        kind = project.edit()
        made[kind] += 1
        if made["kill"] < kills:
            project.numbers["scale"] += 1  # so that there is work to interrupt
        project.write()
        if made["kill"] < kills:
            made["kill"] += project.kill_a_run()
        said, rerun = project.run("out")
        shutil.rmtree(project.folder / "empty", ignore_errors=True)
        _, fresh = project.run("empty")
        again, repeated = project.run("out")
        place = f"Seed {seed} ({project.style}), edit {number} ({kind})"
        if wrong := [name for name in fresh | rerun if not fresh.get(name) == rerun.get(name) == repeated.get(name)]:
            faults.append(f"{place}: {', '.join(wrong)} differ from those of a run into an empty folder.")
            shutil.rmtree(project.folder / "out")  # so that one fault counts once
            project.run("out")
        elif _computed(again) or (project.is_harmless(kind) and _computed(said) and not kills):
            faults.append(f"{place}: rows were computed without need.\n{said}{again}")
    shutil.rmtree(project.folder.parent)
    return made, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--edits-a-study", type=int, default=10)
    parser.add_argument("--styles", nargs="+", choices=STYLES, default=STYLES, help="r needs Rscript")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    each, made, faults = options.edits_a_study, Counter(), []
    studies = -(-options.edits // each)
    most = min(options.kills, 5) or 1  # kills in one study
    killed = -(-options.kills // most)  # studies with kills, which are spread among the others
    kills = [most * (number * killed % studies < killed) for number in range(studies)]
    seeds = range(options.first_seed, options.first_seed + studies)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        follow = functools.partial(follow_edits, folder=folder, styles=options.styles)
        for own, own_faults in pool.map(follow, seeds, [each] * studies, kills):
            made, faults = made + own, faults + own_faults
            counts = f"{made.total() - made['kill']} edits, {made['kill']} kills, {len(faults)} faults"
            print(*own_faults, counts, sep="\n", flush=True)
    print(dict(made))
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
