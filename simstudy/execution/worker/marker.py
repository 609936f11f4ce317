"""Four numbers by which a worker tells the parent what is under way.

They lie in a file that both processes map into memory. Writing one costs no system call, and the parent can still read
them after the worker has crashed.
"""

# The places of the four numbers.
STEP = 0  # which step of the batch is under way, or IDLE
MEASURE = 1  # which measure of that step is under way, or NO_MEASURE
BLOCK = 2  # how many replications a batched call is computing; 0 for a plain call
PULSE = 3  # any change to this number starts the clock of the timeout again

IDLE = -1
NO_MEASURE = -1  # the source or the simulator is running, and all measures depend on those

SIZE_IN_BYTES = 32


def at_rest() -> list[int]:
    return [IDLE, NO_MEASURE, 0, 0]
