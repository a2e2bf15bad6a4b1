"""An observed standard deviation set against one that is known or predicted."""

from varcomp import checks
from varcomp.classical.record import Verdict, verdict
from varcomp.errors import VarcompError
from varcomp.rounding import significant


def compare_scatter(sd: float, predicted_sd: float, *, df: float, alpha: float = 0.05) -> Verdict:
    """Test whether an observed standard deviation exceeds the predicted one, by χ² = df·s²/σ².

    Parameters
    ----------
    sd : float
        The observed one, such as the root of a mean square.
    predicted_sd : float
        The one expected from experience or from `propagate`, taken as exact.
    df : float
        The degrees of freedom of `sd`: n − 1 for n readings.
    alpha : float
        The level of the test, which is one-sided.
    """
    from scipy.special import chdtrc

    checks.check_alpha(alpha)
    for name, value in (("predicted_sd", predicted_sd), ("df", df)):
        if checks.number(value, name) <= 0:
            raise VarcompError(f"{name} must be above zero, not {value}.")
    chi2 = df * (checks.non_negative(sd, "sd") / predicted_sd) ** 2
    predicted = f"the predicted {significant(predicted_sd)}"
    return verdict(
        "one-sided χ²",
        chi2,
        (df,),
        chdtrc(df, chi2),
        alpha,
        found=f"The scatter exceeds {predicted}",
        not_found=f"The scatter is not significantly above {predicted}",
    )
