"""What is wrong or doubtful in what the methods return, in words that say how to mend it."""

from typing import Any

from simstudy.analysis.fields import ROLES, NearRole, Returned, near_roles
from simstudy.analysis.performance import OF_INTERVALS, TESTS
from simstudy.errors import InputError, listing
from simstudy.study.schema import Study
from simstudy.support.checks import is_number


class Doubts:
    """Collects each message once. A problem ends a run with an error once its numbers are saved; a caution does not."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._problems: dict[Any, str] = {}
        self._cautions: dict[Any, str] = {}

    @property
    def problems(self) -> list[InputError]:
        return [InputError(text) for text in self._problems.values()]

    @property
    def cautions(self) -> list[str]:
        return list(self._cautions.values())

    def refuse(self, text: str, about: tuple[str, str] | None = None) -> None:
        """Of several problems about the same method and key, only the first is kept."""
        self._problems.setdefault(about or text, text)

    def withdraw(self, method: str) -> None:
        """Forget the problems about a method's truths and null values."""
        for key in ("truth", "null_value"):
            self._problems.pop((method, key), None)

    def caution(self, text: str, about: Any = None) -> None:
        self._cautions.setdefault(about or text, text)

    def about_a_vector(self, method: str, length: int, truth: Any) -> None:
        if is_number(truth):
            self.caution(
                f"{method} returns {length} unnamed numbers, which all count as estimates of the one truth. "
                f"If they are not, name them {listing(ROLES)}.",
                about=(method, "vector"),
            )

    def about_names(self, method: str, returned: Returned, has_df: bool) -> frozenset[str]:
        """Note the scores whose names are nearly those of roles that the method lacks.

        Returns the performance measures that are withheld, since a Wald interval or test would stand in for its own.
        """
        roles = {*returned.roles, *(["df"] if has_df else [])}
        has_own_interval = bool(roles & {"lower", "upper"})
        would_use_wald = roles >= {"estimate", "se"} and not has_own_interval
        asks_for_wald = would_use_wald and self._study.analyses[method].level is not None
        names = list(returned.scores)
        if not roles:  # its estimands are then unknown, so `Estimate.slope` has not been split
            names += dict.fromkeys(name.rpartition(".")[0] for name in returned.scores if "." in name)
        near = [
            each
            for each in near_roles(names)
            if each.role not in roles
            and (each.role != "df" or would_use_wald)
            and (each.role not in ("lower", "upper") or not asks_for_wald)
            and (each.is_sure or (roles and not has_own_interval))
        ]
        if not near:
            return frozenset()
        sure = {each.role for each in near if each.is_sure}
        withheld: set[str] = set()
        consequences = []
        if sure & {"lower", "upper"} and (would_use_wald or has_own_interval):
            withheld |= {*OF_INTERVALS, *(() if "p_value" in roles else TESTS)}
            consequences.append("it has no coverage, since no other interval may stand in for its own")
        elif "p_value" in sure and (would_use_wald or has_own_interval):
            withheld |= set(TESTS)
            consequences.append("it has no power or type I error, since no other test may stand in for its own")
        elif would_use_wald:
            law = "Student's" if "df" in roles else "normal"
            consequences.append(f"its intervals are {law} Wald intervals from estimate and se")
        self.caution(_about_near_roles(method, near, consequences), about=(method, "names"))
        return frozenset(withheld)


def _about_near_roles(method: str, near: list[NearRole], consequences: list[str]) -> str:
    first = {each.role: each.name for each in reversed(near)}
    names, roles = (listing(each) for each in zip(*((first[r], r) for r in ROLES if r in first), strict=True))
    entry = ", ".join(f"{role}: {method}.{first[role]}" for role in ROLES if role in first)
    count_as = "counts as a score" if len(first) == 1 else "count as scores"
    rename = "it is, rename it" if len(first) == 1 else "they are, rename them"
    meanwhile = f" Until then {consequences[0]}." if consequences else ""
    return (
        f"{method} returns {names}, which {count_as} and not as {roles}. If that is what {rename}, "
        f"or add `performance: {{{method}: {{{entry}}}}}`, which computes nothing again.{meanwhile}"
    )
