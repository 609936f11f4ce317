"""From a checked study to a plan: for each cell and simulator, the arguments, random streams and store keys.

Start with `planner.py`. What it makes for the workers is defined in `recipe.py`. It finds and checks the plugins with
`plugins/`, gets their random streams from `seeding/`, and the digests in their keys from `fingerprints/`.
"""
