import pytest

from simstudy import InputError
from simstudy.execution.backends.slurm.directives import directives_of
from simstudy.study.schema import BackendSettings


def test_slurms_settings_stay_text_on_their_lines():
    settings = BackendSettings(
        memory="1.5G", walltime="2-12", account='a" #b', directives=["--qos long", "#SBATCH --exclusive"]
    )
    assert directives_of(settings) == ["--time=2-12", r'"--account=a\" #b"', "--mem=1536M", "--qos long", "--exclusive"]
    for key, value, message in [
        ("partition", "a\ntouch hit", "line break"),
        ("directives", ["--qos=a\ntouch hit"], "line break"),
        ("directives", ["touch hit"], "must be options"),
        ("directives", ["--wrap=ls"], "sets --wrap"),
        ("walltime", "2h", "minutes"),
        ("memory", "lots", "an amount"),
    ]:
        with pytest.raises(InputError, match=message):
            directives_of(BackendSettings(**{key: value}))
