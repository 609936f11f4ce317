"""A real SLURM with two node daemons on loopback, in a folder of its own. It needs root, and Debian's packages:

apt-get install slurmctld slurmd slurm-client munge
"""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from support import free_port, running, wait_until

CONFIG = """
ClusterName=simstudy
SlurmctldHost={node}(127.0.0.1)
SlurmctldPort={controller}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
NodeName=first NodeHostname={node} NodeAddr=127.0.0.1 Port={first} CPUs=2 RealMemory=4000
NodeName=second NodeHostname={node} NodeAddr=127.0.0.1 Port={second} CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES MaxTime=120
"""


@contextlib.contextmanager
def two_node_cluster():
    if not all(map(shutil.which, ["munged", "slurmctld", "slurmd", "sbatch"])) or os.geteuid():
        pytest.exit(__doc__, 1)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        for name in ("state", "spool-first", "spool-second"):
            (folder / name).mkdir()
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        node = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(
            CONFIG.format(node=node, folder=folder, controller=free_port(), first=free_port(), second=free_port())
        )
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        stack.enter_context(
            running(["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files], {})
        )
        wait_until((folder / "munge.socket").exists, 10)
        for daemon in (["slurmctld"], ["slurmd", "-N", "first"], ["slurmd", "-N", "second"]):
            stack.enter_context(running([*daemon, "-D"], {}))
        wait_until(lambda: subprocess.run(["sinfo", "-Nho%t"], capture_output=True).stdout.split() == [b"idle"] * 2, 30)
        yield


def cancel_all_jobs():
    subprocess.run(["scancel", "--partition=main"], check=True)
    wait_until(lambda: not subprocess.check_output(["squeue", "-h"]), 30)
