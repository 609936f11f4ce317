"""Finding the functions and classes that a study names, and checking their arguments before any work.

Start with `targets.py`, which turns a `_target_` into an object and a written argument into what the plugin receives.
`signatures.py` and `flags.py` refuse arguments that cannot be right. `live.py` sends plugins that exist only in memory
to the workers.

A plugin may also be a function in a script of another language. `language.py` says what such a language must offer,
and `r/` does so for R. `workspace.py` holds a study's scripts, and `foreign.py` makes their functions callable.
"""
