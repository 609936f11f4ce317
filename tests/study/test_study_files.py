"""Studies are read as people write them, and refused before any work when they are wrong."""

import itertools
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import STUDY, write_study

from simstudy import InputError
from simstudy.plan.seeding import seeds
from simstudy.study import grid, yaml_file
from simstudy.study.compose import compose_study
from simstudy.sweep import prepare


def plan(study, *overrides):
    return prepare(compose_study(study, overrides)[0])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("replicatoins=3", "Did you mean 'replications'"),
        ("factors.n=[3]", "Unknown factor 'n'. Did you mean 'N'"),
        ("factors.N=[]", "no levels"),
        ("factors.N=[5,5.0]", "twice"),
        ("factors.N=['']", "empty level"),
        ("replications=0", "at least 1"),
        ("replications=2,3", "Add -m"),
        ("replications", "key=value"),
        ("seed=-1", "seed must be"),
        ("jobs=0", "jobs"),
        ("size=paper", "Unknown size"),
        ("backend=dsak", "Did you mean 'dask'"),
        ("source._target_=plugins.generat", "Did you mean 'generate'"),
        ("source._target_=plugin.generate", "Did you mean 'plugins'"),
        ("measures.centre=simstudy.gof.energy_tst", "Did you mean 'energy_test'"),
        ("source.row=3", "Did you mean 'rows'"),
        ("~source.rows", "Nothing is given for rows"),
        ("source.rows=${cell.M}", "Unknown factor 'M'"),
        ("source.rows=${N}", r"write \$\{cell.N\}"),
        ("source.rows=${source.rows}", "refers to itself"),
        ("simulators.calm._target_=builtins.dict", "needs a method fit"),
        ("exclude=[{N:6}]", "Unknown level of N"),
        ("figures=[{kind:boxes,y:centre.sample}]", "Did you mean 'box'"),
        ("figures=[{kind:box,y:center.sample}]", "Did you mean 'centre'"),
        ("figures=[{kind:box,y:centre.sample,x:n}]", "Did you mean 'N'"),
        ("performance={a:{estimate:centre.sample,report:[bias]}}", "bias needs the keys estimate, truth"),
        ("precision={value:centre.sample,mcse:0.1}", "lacks the key max_replications"),
        ("+factors.error=[1]", "taken by a column"),
        ("factors.N=range(0,1000000000000)", "limit is 200,000"),
        ("replications=1e12", "rows of results"),
    ],
)
def test_mistakes_are_refused_before_any_work(override, message):
    with pytest.raises(InputError, match=message):
        plan(write_study(), override)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mcdaa"], "Did you mean 'mcda'"),
        (["mcda", "factors.r2=1.5"], r"r2 must be a finite number in \[0, 1\], got 1.5"),
        (["mcda", "factors.P=1"], "P must be"),
        (["mcda", "factors.monotonicity=bananna"], "Did you mean 'banana'"),
        (["mcda", "measures.energy.standardize=no"], "Write true or false"),
        (["mcda", "measures.energy.permutations=0"], "permutations must be"),
        (["mcda_real", "factors.table=gone.csv"], "no file gone.csv"),
        (["har", "factors.a=-1"], "a must be"),
        (["joint_fitting", "factors.joint=saddle"], "Unknown joint"),
    ],
)
def test_levels_out_of_range(arguments, message):
    with pytest.raises(InputError, match=message):
        plan(*arguments)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n")])
def test_encodings(encoding, newline):
    study = write_study()
    expected = plan(study).keys
    Path(study).write_bytes((STUDY + "description: Größe").replace("\n", newline).encode(encoding))
    found = plan(study)
    assert found.keys == expected and found.study.description == "Größe"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nname: a\nseed: 2", "line 3: the key 'seed' is already on line 1"),
        ("factors:\n\tN: [1]", "line 2: YAML does not allow a tab"),
        ("source: {rows: ${cell.N}}", "put quotes around"),
        ("a: " + "[" * 5000, "deeper than the limit"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
            "more values than the limit",
        ),
        ("a: &a [*a]", "its own anchor"),
        ("#" * 2_000_000, "larger than the limit"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
        ("just words", "not a study"),
    ],
    ids=lambda value: value[:16],
)
def test_bad_files_name_their_line_or_limit(text, message):
    Path("bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        plan("bad.yaml")


def test_a_module_that_is_shadowed_or_broken_is_named():
    Path("random.py").write_text("def generate(): ...")
    with pytest.raises(InputError, match="name of another module"):
        plan(write_study(), "source=random.generate")
    with pytest.raises(InputError, match=r"plugins.py, line 1"):
        plan(write_study(plugins="def broken(:"))


def test_overrides():
    study = write_study()
    assert plan(study, "factors.N={from:0.5,to:0.7,by:0.05}").study.factors["N"] == [0.5, 0.55, 0.6, 0.65, 0.7]
    assert plan(study, "factors.N=range(3,6)").study.factors["N"] == [3, 4, 5]
    assert plan(study, "factors.N=[été (1),b]").study.factors["N"] == ["été (1)", "b"]
    assert plan(study, "output=2024,a b").study.output == "2024,a b"
    assert plan("mcda", "replications=2", "size=paper").study.replications == 2
    assert len(plan("mcda", "size=paper").units) * 900 == 270_000


levels = st.one_of(st.integers(-9, 9), st.text(min_size=1).filter(str.strip), st.lists(st.booleans(), max_size=2))
factors = st.dictionaries(st.sampled_from("abcd"), st.lists(levels, min_size=1, max_size=4, unique_by=grid.level_text))


@given(factors)
def test_the_grid_is_every_combination_once(factors):
    cells = grid.cross(factors)
    assert [list(cell.values()) for cell in cells] == [list(each) for each in itertools.product(*factors.values())]
    assert len({seeds.digest(cell) for cell in cells}) == math.prod(map(len, factors.values()))


@given(
    st.recursive(
        st.one_of(levels, st.floats(allow_nan=False), st.sampled_from(["no", "1e3", "010", "~", "2020-01-01"])),
        st.lists,
        max_leaves=6,
    )
)
def test_what_is_written_is_read_back(value):
    text = yaml_file.dump({"key": value})
    assert yaml_file.parse(text, "") == yaml_file.parse_own(text) == {"key": value}
