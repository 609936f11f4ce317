"""What is kept: the rows on disk, and which of them a plan can use.

Start with `rows.py`, which defines a chunk of rows. `shards.py` writes chunks to Parquet files and reads them back.
`inventory.py` sorts all stored rows into those that a plan can use and those that it cannot, and `frame.py` lays the
first kind out as the table that users get.
"""
