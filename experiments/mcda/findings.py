"""The extra study's answers in words, worked out from its rows."""

from simstudy import Results
from simstudy.analysis.claims import ERRORS
from simstudy.analysis.summary import with_error

_FRESH = "fresh.p_value"


def fresh_sample_findings(results: Results) -> str:
    def quality(simulator: str, shape: str) -> str:
        return with_error(*results.estimate(_FRESH, simulator=simulator, monotonicity=shape)[:2])

    def rejected(simulator: str) -> str:
        return f"{results.estimate(f'{_FRESH}.rejection_rate', simulator=simulator, monotonicity='banana').value:.0%}"

    def compared(first: str, second: str, shape: str) -> str:
        gap = results.difference(_FRESH, {"simulator": first}, {"simulator": second}, monotonicity=shape)
        verb = (
            "cannot be told from" if not abs(gap.value) > ERRORS * gap.mcse else "beats" if gap.value > 0 else "trails"
        )
        return f"`{first}`, {quality(first, shape)}, {verb} `{second}`, {quality(second, shape)}"

    shares = results.frame["error"].notna().groupby(results.frame["simulator"]).mean()
    failed = ", ".join(f"{share:.0%} for `{name}`" for name, share in shares[shares > 0].items())
    return (
        "Mean p-values against a fresh sample, with their MCSE; the true generator's is 0.5.\n\n"
        f'- **Does "copula wins" survive?** On the cigar, {compared("dvine", "pca", "cigar")}. '
        f"On the banana, {compared('dvine', 'pca', 'banana')}.\n"
        f"- **Does the nonparametric vine capture the banana?** There, {compared('rvine', 'dvine', 'banana')}; and "
        f"{compared('rvine', 'bootstrap', 'banana')}. The test rejects {rejected('rvine')} of its samples, against "
        f"{rejected('dvine')} for the D-vine, {rejected('bootstrap')} for the bootstrap and "
        f"{rejected('truth')} for the truth. The bootstrap's rate is the price of learning from a sample. "
        "The figure of bananas shows how much of the bend is kept.\n"
        f"- **Failed rows** are tables whose moments a method cannot meet: {failed or 'none'}. "
        "Their rates cover the rest."
    )
