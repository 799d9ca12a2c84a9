"""What the local methods say of themselves in a report."""

from pdfdr.core.record import _wording as says
from pdfdr.core.record._wording import Used, Wording
from pdfdr.core.stepwise._wording import pi0_sentences

_DENSITIES = {
    "grenander": "the Grenander estimate of the density of the p-values (Strimmer 2008)",
    "mixture": "a beta-mixture estimate of the density of the p-values",
    "kernel": "a kernel estimate of the density of the p-values",
}
_NULLS = {
    "mle": "a normal distribution, fitted by maximum likelihood",
    "theoretical": "the standard normal distribution",
    "central": "a normal distribution, matched to the peak of that density",
    "split": "a normal distribution with a width for each side, matched to the peak of that "
    "density",
}
ASH_RATES = {
    "lfsr": "estimates the local false sign rate",
    "lfdr": says.LOCAL,
    "svalue": "estimates the false sign rate, by s-values,",
    "qvalue": f"{says.ESTIMATE}, by q-values,",
}
"""The results of `ash` that can be compared with a level."""


def lfdr(used: Used) -> Wording:
    guarantee = f"{says.LOCAL} if the tests are many and the null p-values are uniform"
    title = _DENSITIES.get(used.get("estimator", ""), "an estimate of the density of the p-values")
    return Wording(title, guarantee, pi0_sentences(used))


def locfdr(used: Used) -> Wording:
    if used.get("estimator") == "mixture":
        title = "a normal mixture model of the z-values"
        guarantee = f"{says.LOCAL} if the tests are many and at least half are null"
    else:
        title = "Efron's two-groups model (Efron 2004)"
        guarantee = f"{says.LOCAL} if the tests are many and most are null"
    if "bins" not in used:  # format 1 did not always record the options
        return Wording(title, guarantee)

    histogram = f"a histogram of the z-values with {used['bins']:,} bins"
    if isinstance(used["fit_range"], list):
        histogram += " from {:g} to {:g}".format(*used["fit_range"])
    if used["estimator"] == "mixture":
        fit = f"The mixture was fitted to {histogram}."
    else:
        fit = (
            f"A spline with {used['spline_df']} degrees of freedom gave the density of {histogram}."
        )
    return Wording(title, guarantee, (fit, f"The null was {_NULLS[used['null']]}."))


def ash(used: Used) -> Wording:
    rate = ASH_RATES[used.get("field", "lfsr")]
    condition = "if the errors are normal and the effects are unimodal at 0"
    of_t = "The standard errors were first adjusted for their degrees of freedom."
    return Wording(
        "adaptive shrinkage (Stephens 2017)",
        f"{rate} {condition}",
        (of_t,) if "dof" in used else (),
    )
