"""How chunks are laid out in the Arrow table of a shard. docs/reference/formats.md has the format."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from simstudy.store.rows import Basis, Chunk, FieldOrder
from simstudy.support.checks import Array

CHUNK, INDEX, TEXTS = "chunk", "index", ("error", "warning")  # names of columns


def to_table(chunks: Sequence[Chunk]) -> pa.Table:
    """The chunks one below the other. Their fields differ, so the columns of values are numbered, not named."""
    sizes = [chunk.size for chunk in chunks]
    chunk_numbers = np.repeat(np.arange(len(chunks), dtype=np.int32), sizes)
    columns = {
        CHUNK: chunk_numbers,
        "replication": np.concatenate([chunk.replication for chunk in chunks]),
        "draw": np.concatenate([chunk.draw for chunk in chunks]),
        "error": _text_column([chunk.errors for chunk in chunks], sizes),
        "warning": _text_column([chunk.warnings for chunk in chunks], sizes),
    }
    values = [list(chunk.values.values()) for chunk in chunks]
    for number in range(max(map(len, values))):
        is_absent = np.array([number >= len(own) for own in values])
        pieces = [own[number] if number < len(own) else np.zeros(size) for own, size in zip(values, sizes, strict=True)]
        mask = is_absent[chunk_numbers] if is_absent.any() else None
        columns[f"value:{number}"] = pa.array(np.concatenate(pieces), mask=mask)
    index = {
        "chunks": [
            [chunk.key, chunk.measure, list(chunk.values), chunk.basis.id, chunk.seconds, chunk.shared_seconds]
            for chunk in chunks
        ],
        "bases": {chunk.basis.id: {"run": chunk.basis.run, "observed": chunk.basis.observed} for chunk in chunks},
        # By the number of the chunk, where the order of its columns does not say it.
        "orders": {number: chunk.order for number, chunk in enumerate(chunks) if chunk.order != (chunk.fields, False)},
        "cell_seconds": {number: chunk.cell_seconds for number, chunk in enumerate(chunks) if chunk.cell_seconds},
    }
    # In the first row of a column, and not in the file's metadata, which has no checksum.
    columns[INDEX] = pa.chunked_array([pa.array([json.dumps(index)]), pa.nulls(sum(sizes) - 1, pa.string())])
    return pa.table(columns)


def _text_column(by_chunk: Sequence[dict[int, str]], sizes: Sequence[int]) -> pa.Array:
    """Null in every row that has no text. Most have none, so no Python object is made for them."""
    starts = np.cumsum([0, *sizes]).tolist()
    texts = {start + row: text for start, own in zip(starts, by_chunk, strict=False) for row, text in own.items()}
    if not texts:
        return pa.nulls(starts[-1], pa.string())
    which_text = np.full(starts[-1], -1, dtype=np.int32)
    which_text[list(texts)] = range(len(texts))
    return pa.array(texts.values(), pa.string()).take(pa.array(which_text, mask=which_text < 0))


def _numbers(column: pa.ChunkedArray) -> Array:
    """A null's place holds no number in particular. Arrow's own `to_numpy` would import pandas, which is slow."""
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    without_nulls = pa.Array.from_buffers(whole.type, len(whole), [None, whole.buffers()[1]], offset=whole.offset)
    return np.from_dlpack(without_nulls)


def sparse_texts(column: pa.ChunkedArray) -> tuple[Array, list[str]]:
    """The rows that have a text, and those texts."""
    if column.null_count == len(column):
        return np.empty(0, dtype=int), []
    return np.flatnonzero(_numbers(column.is_valid().cast("int8"))), column.drop_null().to_pylist()


def chunks_of(table: pa.Table, bases: dict[str, Basis]) -> Iterator[Chunk]:
    """The chunks in a shard. New bases are added to `bases`, so that there is one object for each, across shards."""
    index = json.loads(table[INDEX][0].as_py())
    bases.update({name: Basis(**basis) for name, basis in index["bases"].items() if name not in bases})
    edges = np.searchsorted(_numbers(table[CHUNK]), np.arange(len(index["chunks"]) + 1)).tolist()
    numbers = {name: _numbers(table[name]) for name in table.column_names if name not in (CHUNK, INDEX, *TEXTS)}
    errors, warnings = (_texts_by_chunk(table[name], edges) for name in TEXTS)
    for number, (key, measure, fields, basis_id, seconds, shared_seconds) in enumerate(index["chunks"]):
        rows = slice(edges[number], edges[number + 1])
        chunk = Chunk(
            key=key,
            measure=measure,
            replication=numbers["replication"][rows],
            draw=numbers["draw"][rows],
            values={name: numbers[f"value:{i}"][rows] for i, name in enumerate(fields)},
            errors=errors[number],
            warnings=warnings[number],
            seconds=seconds,
            shared_seconds=shared_seconds,
            cell_seconds=index.get("cell_seconds", {}).get(str(number), 0.0),
            basis=bases[basis_id],
        )
        if "orders" in index:
            order, varies = index["orders"].get(str(number), (chunk.fields, False))
            chunk.recorded_order = FieldOrder(tuple(order), varies)
        yield chunk


def _texts_by_chunk(column: pa.ChunkedArray, edges: list[int]) -> list[dict[int, str]]:
    """`edges` are the rows at which the chunks start, and the end of the last."""
    by_chunk: list[dict[int, str]] = [{} for _ in edges]
    rows, texts = sparse_texts(column)
    chunk_numbers = np.searchsorted(edges, rows, "right") - 1
    for row, number, text in zip(rows.tolist(), chunk_numbers.tolist(), texts, strict=True):
        by_chunk[number][row - edges[number]] = text
    return by_chunk


def is_format_1(table: pa.Table) -> bool:
    return "key" in table.column_names


def check_whole(table: pa.Table) -> None:
    """Raise if a column is missing or unsound. A file's footer has no checksum, so what it names is tried."""
    table.select(["replication", "draw", *TEXTS]).validate(full=True)
    if not is_format_1(table):
        most_fields = max(len(fields) for _, _, fields, *_ in json.loads(table[INDEX][0].as_py())["chunks"])
        table.select([CHUNK, *(f"value:{i}" for i in range(most_fields))])
