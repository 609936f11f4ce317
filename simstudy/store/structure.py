"""What is known about a frame's rows that its columns do not show. A sweep's folder keeps it in `structure.json`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simstudy.store.rows import FieldOrder, UnitRows
from simstudy.support.files import read_json, write_json

FILE = "structure.json"


class Meaning(NamedTuple):
    """What a column holds."""

    name: str  # a role such as "estimate", or the name of a score
    estimand: str  # empty if there is only one, or if it serves them all
    is_score: bool


@dataclass(frozen=True)
class Structure:
    """Lists go by unit, in the order of the frame.

    Attributes:
        measures: for each column of values, the measure that gave it.
        orders: for each measure with several fields, their order in each unit. None if it was not recorded.
        data_groups: a number for each unit. Units with the same number share the data of each replication.
        is_sharing_known: if false, units with different numbers may share their data too, as in a table from elsewhere.
        meanings: for a table from elsewhere, what each column holds. A method's own fields say so by their names.
        places: for such a table, by the number of a failed row of the frame, where the table has it or lacks it.
    """

    measures: dict[str, str]
    orders: dict[str, list[FieldOrder]] | None
    data_groups: list[int]
    is_sharing_known: bool = True
    meanings: dict[str, Meaning] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_units(cls, units: Sequence[UnitRows], measures: dict[str, str], data_groups: list[int]) -> "Structure":
        orders = {}
        for name in dict.fromkeys(measures.values()):
            by_unit = [unit.measures[name].order if name in unit.measures else FieldOrder() for unit in units]
            if any(len(order.fields) > 1 for order in by_unit):
                orders[name] = by_unit
        return cls(measures, orders, data_groups)

    def write(self, folder: Path) -> None:
        orders = {}
        for name, by_unit in (self.orders or {}).items():
            numbers = {order: number for number, order in enumerate(dict.fromkeys(by_unit))}
            orders[name] = {"distinct": list(numbers), "by_unit": [numbers[order] for order in by_unit]}
        write_json(folder / FILE, {**vars(self), "orders": None if self.orders is None else orders}, indent=None)

    @classmethod
    def read(cls, folder: Path) -> "Structure | None":
        """None for a folder from before version 0.3.0."""
        content = read_json(folder / FILE)
        if not content:
            return None
        orders = {}
        for name, each in (content["orders"] or {}).items():
            distinct = [FieldOrder(tuple(fields), varies) for fields, varies in each["distinct"]]
            orders[name] = [distinct[number] for number in each["by_unit"]]
        return cls(
            measures=content["measures"],
            orders=None if content["orders"] is None else orders,
            data_groups=content["data_groups"],
            is_sharing_known=content["is_sharing_known"],
            meanings={column: Meaning(*each) for column, each in content["meanings"].items()},
            places=content["places"],
        )
