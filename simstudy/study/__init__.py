"""What is asked: a study file and its overrides, composed and checked.

Start with `schema.py`, the one place for each key's type, default and meaning. `compose.py` makes one plain config from
the file, its config groups, its size and the overrides. `checking.py` turns that config into a `Study`, and `grid.py`
crosses its factors into cells.
"""
