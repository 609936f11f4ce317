"""Helpers that know nothing of studies, and that every other package may use.

`checks.py` checks arguments, and `limits.py` has the largest sizes that are accepted. `files.py` and `locking.py` write
files safely. `kernels.py` compiles the numerical kernels, `lazy_imports.py` keeps start-up short, and `moved.py` keeps
the names of earlier releases working.
"""
