"""What runs inside a worker process.

Start with `process.py`, which receives a batch. `batch_loop.py` goes through the batch until its time is up, and
`replicate.py` computes one replication: the source, the simulator and each measure. `values.py` turns what a measure
returns into columns of numbers. `work.py` defines what the parent sends and gets back.

Batched plugins take a side path through `blocks.py`, `block_source.py` and `stacks.py`. Where the source and
all measures are of one other language, `one_exchange.py` sends it many replications at once.
"""
