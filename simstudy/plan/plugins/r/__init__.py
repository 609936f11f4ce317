"""R as a plugin language. One R process serves each worker, and needs nothing but base R.

Start with `session.py`, which follows `Language`. `process.py` starts R and exchanges messages with it, in the format
of `serialized.py`. `values.py` turns R's values into Python's and back, and `results.py` names what a method returns.
`bridge/` is the R side, and `bridge/main.R` is where R starts.
"""
