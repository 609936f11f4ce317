"""Running plugins in the user's own process, where a debugger can reach them.

`replaying.py` computes one replication again, exactly as a worker would. `conformance.py` is `simstudy check`, which
calls each plugin twice and lists what would go wrong in a sweep. Neither stores anything.
"""
