"""The names of what an R method returns, as simstudy's fields: `Std. Error` of the term `x` is `se.x`."""

from collections import Counter
from functools import lru_cache

LEVEL = "\x1f"  # R puts this between the names on the way to a number, since its own names hold dots

# Each role, with what broom::tidy and coef(summary(fit)) call it. Of two that a result has, the first is taken.
_ROLES = {
    "estimate": ("estimate", "Estimate"),
    "se": ("se", "robust.se", "robust se", "std.error", "Std. Error", "Std.Error", "Std.err", "se(coef)"),
    "df": ("df",),
    "lower": ("lower", "conf.low", "ci.lb", "2.5 %"),
    "upper": ("upper", "conf.high", "ci.ub", "97.5 %"),
    "p_value": ("p_value", "p.value", "p-value", "pval", "Pr(>|t|)", "Pr(>|z|)", "Pr(>|W|)"),
}
# These could mean anything, except beside the name that their package gives the standard error.
_ONLY_BESIDE = {
    "se(coef)": {"coef": "estimate"},
    "Std.Error": {"Value": "estimate", "DF": "df"},
    "Std. Error": {"Value": "estimate", "p": "p_value"},
}
_KNOWN = [name for names in _ROLES.values() for name in names]


@lru_cache(maxsize=256)
def fields_of(names: tuple[str | None, ...]) -> tuple[str, ...]:
    """Raises ValueError if two numbers would get the same field."""
    paths = [_path(name, position) for position, name in enumerate(names)]
    roles = _roles_among({path[0] for path in paths})
    paths = _without_stray_names([(roles.get(path[0], path[0]), *path[1:]) for path in paths])
    fields = tuple(".".join(path) for path in paths)
    repeated = [field for field, count in Counter(fields).items() if count > 1]
    if repeated:
        raise ValueError(f"it returned two values called {repeated[0]}. Give each its own name")
    return fields


def _path(name: str | None, position: int) -> tuple[str, ...]:
    """`c(se = x)` calls its number `se.b` if x has the name `b`. Numbers without names count from 0, as in Python."""
    if not name:
        return (str(position),)
    if LEVEL not in name and name not in _KNOWN:
        for known in _KNOWN:
            if name.startswith(f"{known}."):
                return known, name[len(known) + 1 :]
    return tuple(name.split(LEVEL))


def _roles_among(heads: set[str]) -> dict[str, str]:
    roles = {}
    for role, spellings in _ROLES.items():
        for spelling in spellings:
            if spelling in heads:
                roles[spelling] = role
                break
    for companion, others in _ONLY_BESIDE.items():
        if companion in heads:
            roles |= {name: role for name, role in others.items() if role not in roles.values()}
    return roles


def _without_stray_names(paths: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """R's numbers carry names along, such as `2.5%` from quantile() and `df` from t.test().

    Where each role has one number, their names are a term only if they all agree.
    """
    of_roles = [path for path in paths if path[0] in _ROLES]
    if len(of_roles) > len({path[0] for path in of_roles}):
        return paths
    terms = {path[1:] for path in of_roles if path[0] != "df"}
    return [path[:1] if path[0] in _ROLES and terms != {path[1:]} else path for path in paths]
