"""Running plugins in the user's own process, where a debugger can reach them.

`replaying.py` computes one replication again, exactly as a worker would. `conformance.py` is `simstudy check`, which
calls each plugin twice and lists what would go wrong in a sweep, and `call_costs.py` finds for it where
batching would pay. `samples.py` draws a replication's sample again. None of them stores anything.
"""
