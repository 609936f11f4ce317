"""Defaults lists and config groups."""

from pathlib import Path

import jsonschema
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from support import cli, write

import simstudy
from simstudy import InputError
from simstudy.study import yaml_file
from simstudy.study.checking import check_study
from simstudy.study.compose import builtin_studies, compose_study
from simstudy.study.json_schema import json_schema


def study(name="study.yaml", *overrides):
    return check_study(compose_study(name, overrides)[0])


@pytest.fixture(autouse=True)
def project(in_empty_folder):
    write(
        {
            "laws.py": """
                def skewed(n, rng): return rng.exponential(size=n)
                def heavy(n, df, rng): return rng.standard_t(df, n)
                def mean(sample): return sample.mean()
            """,
            "base.yaml": "factors: {n: [5, 9]}\nreplications: 3\nmeasures: {mean: laws.mean}\nfigures: []",
            "source/skewed.yaml": "_target_: laws.skewed\nn: ${cell.n}",
            "source/heavy_tailed.yaml": "defaults: [skewed]\n_target_: laws.heavy\ndf: 3",
            "experiment/long.yaml": "# @package _global_\ndefaults: [override /source: heavy_tailed]\nseed: 9",
            "backend/cluster.yml": "defaults: [dask]\naddress: tcp://127.0.0.1:1",
            "study.yaml": "defaults: [base, source: skewed, _self_]\nreplications: 4\ntracking: 'off'",
        }
    )


@pytest.mark.parametrize("overrides", [[], ["source=heavy_tailed"], ["+experiment=long"], ["source.n=7", "seed=1"]])
def test_a_study_composes_as_hydra_alone_would_compose_it(overrides):
    with initialize_config_dir(str(Path.cwd()), version_base="1.3"):
        expected = OmegaConf.to_container(compose("study", [each.replace("seed", "+seed") for each in overrides]))
        ours = compose_study("study.yaml", overrides)[0].config
        assert compose("base").replications == 3  # the caller's Hydra lives on
    assert {key: ours[key] for key in expected} == {**expected, "tracking": {"name": "off"}}


@pytest.mark.parametrize("choice", ["skewed,heavy_tailed", "glob(*,exclude=[joint*,ranked*])"])
@pytest.mark.processes
def test_a_multirun_over_a_group(choice):
    cli("run", "study.yaml", "-m", f"source={choice}", "jobs=1")
    sweeps = [simstudy.load(path.parent) for path in Path("results/runs/study").glob("*/config.yaml")]
    assert {each.study.source["_target_"] for each in sweeps} == {"laws.skewed", "laws.heavy"}


def test_an_option_takes_the_place_of_a_plain_studys_key_and_a_plugins_name_is_no_option():
    write({"plain.yaml": "source: {_target_: laws.heavy, df: 1, n: 2}\nmeasures: {mean: laws.mean}"})
    assert study("plain.yaml", "source=skewed").source == {"_target_": "laws.skewed", "n": "${cell.n}"}
    assert study("study.yaml", "source=laws.heavy").source == {"_target_": "laws.heavy"}
    backend = study("plain.yaml", "backend=cluster").backend
    assert (backend.name, backend.address, backend.connect_seconds) == ("dask", "tcp://127.0.0.1:1", 10)


def test_a_study_extends_a_built_in_one():
    write({"more.yaml": "defaults: [/study/mcda, _self_]\nsimulators:\n  rvine: simstudy.simulators.tabular.RVine"})
    more, mcda = study("more.yaml"), study("mcda")
    assert more.name == "more" and list(more.simulators) == [*mcda.simulators, "rvine"] and more.cells == mcda.cells
    with pytest.warns(UserWarning, match="size quick, which the study inherits, replaces its own replications"):
        assert study({"defaults": ["/study/mcda"], "replications": 99}).replications == 5
    assert study({"defaults": ["/study/mcda"], "replications": 99, "sizes": None}).replications == 99


def test_values_reach_the_study_as_any_file_gives_them():
    write({"base.yaml": 'factors: {word: [no, "${oops", 010, "???"], n: [1e-3]}\nmeasures: {mean: laws.mean}'})
    assert study().factors == {"word": ["no", "${oops", "010", "???"], "n": [0.001]}


@pytest.mark.parametrize(
    ("defaults", "overrides", "message"),
    [
        ("[base, source: skewd]", [], "option of source: 'skewd'. Did you mean 'skewed'.*heavy_tailed"),
        ("[base, source: skewed]", ["source=heavy"], "option of source: 'heavy'.*heavy_tailed"),
        ("[base, sorce: skewed]", [], "config group 'sorce'. Did you mean 'source'"),
        ("[bsae]", [], "Did you mean 'base'"),
        ("[/study/mdca]", [], "Did you mean 'mcda'"),
        ("[base, source: '???']", [], "must specify 'source'.*skewed"),
        ("[study]", [], "leads back"),
        ("base", [], "must be a list"),
        ("[[base]]", [], "Write a config's name"),
    ],
)
def test_what_is_missing_is_refused_with_what_exists(defaults, overrides, message):
    write({"study.yaml": f"defaults: {defaults}"})
    with pytest.raises(InputError, match=message):
        study("study.yaml", *overrides)


def test_the_json_schema_takes_real_studies_and_finds_mistakes():
    cli("init", "new")
    assert "$schema=study.schema.json" in Path("new/study.yaml").read_text() and Path("new/study.schema.json").exists()
    validator = jsonschema.Draft7Validator(json_schema())
    validator.check_schema(validator.schema)
    for path in [*builtin_studies().values(), Path("new/study.yaml"), Path("study.yaml")]:
        validator.validate(yaml_file.read(path))
    mistakes = ["replicatoins: 3", "replications: 0", "alpha: 5", "backend: dsak", "precision: {value: a}"]
    mistakes += ["figures: [{kind: ecdf, y: a, x: b}]", "performance: {a: {estimat: b}}", "factors: {n: {form: 1}}"]
    assert [text for text in mistakes if validator.is_valid(yaml_file.parse(text, ""))] == []
