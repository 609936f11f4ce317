"""The paper's 88 departments by 19 criteria, from INSEE's workbook of sustainable-development indicators."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from simstudy.data.cells import Options
from simstudy.data.numbers import is_missing_word
from simstudy.data.workbooks import sheet_cells
from simstudy.errors import InputError
from simstudy.support.files import read_bytes
from simstudy.support.limits import TABLE_BYTES

# For each sheet, our name and a part of the heading above the criterion's latest year.
_CRITERIA = {
    "Social": {
        "life_expectancy_men": "vie des hommes",
        "life_expectancy_women": "vie des femmes",
        "income_interdecile_ratio": "interdécile",
        "poverty_rate": "pauvreté",
        "youth_not_in_work_or_education": "non insérés",
        "far_from_health_services": "éloignée",
        "in_flood_zone": "inondable",
    },
    "Economie": {
        "employment_rate": "d'emploi",
        "young_graduates": "diplômés",
        "commute_by_car": "voiture",
        "commute_by_public_transport": "en commun",
        "commute_by_other_means": "autre moyen",
        "social_economy_jobs": "économie sociale",
    },
    "Environnement": {
        "waste_recovery": "valorisation",
        "artificial_land": "artificialisées",
        "organic_farmland": "biologique",
        "aggregates_production": "granulats",
    },
    "Gouvernance": {"election_turnout": "participation", "agenda21_population": "Agenda 21"},
}
_ILE_DE_FRANCE = {"75", "77", "78", "91", "92", "93", "94", "95"}


def is_insee_workbook(path: str) -> bool:
    try:
        is_book = Path(path).is_file() and path.lower().endswith((".xls", ".xlsx"))
        return is_book and _CRITERIA.keys() <= set(CalamineWorkbook.from_path(path).sheet_names)
    except CalamineError:
        return False


def departments(path: str) -> pd.DataFrame:
    """Mainland France and Corsica, less Île-de-France. Values that INSEE withholds are missing."""
    data = read_bytes(Path(path), TABLE_BYTES)
    try:
        sheets = {name: sheet_cells(data, Options(sheet=name, merged=False)).head for name in _CRITERIA}
        parts = [_sheet([row.cells for row in rows], _CRITERIA[name]) for name, rows in sheets.items()]
    except (StopIteration, ValueError):
        raise InputError(f"{path} is not laid out like INSEE's workbook of 2016. Give a plain table instead.") from None
    return pd.concat(parts, axis=1).set_axis(parts[0].index.get_level_values("department"))


def _sheet(rows: list[list[Any]], criteria: dict[str, str]) -> pd.DataFrame:
    rows = rows[next(i for i, row in enumerate(rows) if row[1] == "DEPARTEMENTS") :]
    headings = rows[next(i for i, row in enumerate(rows) if row[1] == "Année") - 1]
    places = [next(j for j, heading in enumerate(headings) if part in str(heading)) for part in criteria.values()]
    found = {}
    for row in rows:
        code = f"{row[0]:02.0f}" if isinstance(row[0], float) else row[0]
        if re.fullmatch(r"\d\d|2[AB]", code) and code not in _ILE_DE_FRANCE:
            found[code, row[1]] = [np.nan if is_missing_word(str(row[j])) else float(row[j]) for j in places]
    return pd.DataFrame(found.values(), pd.MultiIndex.from_tuples(found, names=["code", "department"]), list(criteria))
