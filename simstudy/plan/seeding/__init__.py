"""The random streams. They never change, since every seeded number of every study rests on them.

Start with `seeds.py`, which derives a stage's stream from its arguments, and a generator from the stream and the number
of the replication. `seed_digest.py` says how an object in an argument enters a stream. `global_random.py` seeds the
global generators from a stream.
"""
