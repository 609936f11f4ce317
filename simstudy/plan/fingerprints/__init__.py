"""What a stored value rests on: the digests by which a rerun tells that code or data have changed.

Start with `declaring.py`, which collects them for one plugin. `reach.py` follows a plugin through the source of the
user's modules, `script_reach.py` through scripts in other languages, and `contents.py` through objects in memory.
`bundle.py` keeps the code as it was read, for the workers. `dependencies.py` has the digests of what workers saw a
plugin use. docs/reference/reruns.md says what is noticed.
"""
