"""Rows of format 1 that a correction to one of our methods may have changed. Later formats key rows by our code too."""

from collections.abc import Collection

from simstudy.plan.recipe import Recipe

_TIES = "module simstudy.simulators.tabular.margins"
# The inputs of the papers' own studies are known not to meet these.
_ON_OTHER_INPUTS = {
    "module simstudy.simulators.nonnormal.plsim": "PLSIM",
    "module simstudy.simulators.elicitation.fits": "the fit of judgements",
    "module simstudy.simulators.population.ipf": "IPF",
    "module simstudy.data.reader": "the reading of tables",
}


def corrected(used: Collection[str], recipe: Recipe) -> list[str]:
    """The corrected methods among the entries of a stored content. docs/upgrading.md describes each."""
    is_papers = str(recipe.source.spec["_target_"]).startswith("simstudy.experiments.")
    found = [name for entry, name in _ON_OTHER_INPUTS.items() if entry in used and not is_papers]
    if "module simstudy.experiments.joint.cases" in used:
        found.append("the skew and the MIC of the joint cases")
    options = recipe.simulator.spec if recipe.simulator else {}
    keeps_old_margins = options.get("ties") == "top" and not options.get("discrete")
    if _TIES in used and not keeps_old_margins:
        found.append("the treatment of ties")
    return found
