import os

import psutil
import pytest
from support import ended, wait_until

from simstudy.execution.backends.isolation import IsolatedProcess

pytestmark = pytest.mark.processes


def test_a_worker_ends_when_its_parents_pipe_closes():
    process = IsolatedProcess((int, 0))
    worker = psutil.Process(process.submit(os.getpid).result())
    process._lifeline.close()
    wait_until(lambda: ended([worker]), 10)
    process.kill()
