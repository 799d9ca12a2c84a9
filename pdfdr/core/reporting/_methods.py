"""What a report calls each method, and what it says that the method does."""

from pdfdr.core.catalogue._table import ENTRIES
from pdfdr.core.procedures._decisions import Rule
from pdfdr.core.procedures._methods import Keywords, Procedure
from pdfdr.core.reporting import _papers
from pdfdr.core.reporting._papers import Citations

_FWER = "controls the family-wise error rate"
_FDR = "controls the false discovery rate"
_ESTIMATE = "estimates the false discovery rate"
_LOCAL = "estimates the local false discovery rate"
_ANY, _INDEPENDENT = "under any dependence between the tests", "if the tests are independent"
_POSITIVE = "if the tests are independent or positively dependent"
_MANY = "if the tests are many and weakly dependent"
_EXCHANGEABLE = "if the draws follow the joint null distribution of the statistics"
_SYMMETRIC = "if the tests are independent and the null p-values are symmetric about 1/2"

# fmt: off
DESCRIPTIONS = {
    "bonferroni": ("the Bonferroni correction", f"{_FWER} {_ANY}"),
    "sidak": ("the Sidak correction", f"{_FWER} {_INDEPENDENT}"),
    "holm": ("Holm's step-down procedure", f"{_FWER} {_ANY}"),
    "holm_sidak": ("the Holm-Sidak step-down procedure", f"{_FWER} {_INDEPENDENT}"),
    "hochberg": ("Hochberg's step-up procedure", f"{_FWER} {_POSITIVE}"),
    "hommel": ("Hommel's procedure", f"{_FWER} {_POSITIVE}"),
    "bh": ("the Benjamini-Hochberg procedure", f"{_FDR} {_POSITIVE}"),
    "by": ("the Benjamini-Yekutieli procedure", f"{_FDR} {_ANY}"),
    "storey": ("Storey's adaptive procedure", f"{_FDR} {_INDEPENDENT}"),
    "abh": ("the adaptive Benjamini-Hochberg procedure", f"approximately {_FDR} {_MANY}"),
    "bky": ("the two-stage adaptive step-up procedure", f"{_FDR} {_INDEPENDENT}"),
    "gbs": ("the adaptive step-down procedure", f"{_FDR} {_INDEPENDENT}"),
    "bc": ("the Barber-Candes procedure", f"{_FDR} {_SYMMETRIC}"),
    "qvalue": ("the q-value method", f"{_ESTIMATE} {_MANY}"),
    "nfdr": ("the nonlocal FDR estimator", f"{_ESTIMATE} at each p-value {_MANY}"),
    "cfdr": ("the corrected FDR estimator", f"approximately {_LOCAL} {_MANY}"),
    "rfdr": ("the re-ranked FDR estimator", f"approximately {_LOCAL} {_MANY}"),
    "lfdr": ("a density estimate of the p-values",
             f"{_LOCAL} if the tests are many and the null p-values are uniform"),
    "locfdr": ("Efron's two-groups model", f"{_LOCAL} if the tests are many and most are null"),
    "spatial": ("a spatially weighted Benjamini-Hochberg procedure, adapted from LAWS",
                f"{_FDR} in simulations; there is no proof of that"),
    "permutation": ("the resampling-based q-value method", f"{_ESTIMATE} {_MANY}"),
    "maxt": ("the step-down maxT procedure", f"{_FWER} {_EXCHANGEABLE}"),
    "tfce": ("threshold-free cluster enhancement",
             f"{_FWER} of a map without any effect, {_EXCHANGEABLE}"),
    "ihw": ("independent hypothesis weighting",
            f"{_FDR} if the folds are independent, and the null p-values do not depend on the "
            "covariates"),
    "adapt": ("adaptive p-value thresholding with covariates", f"{_FDR} {_SYMMETRIC}"),
    "hierarchical": ("hierarchical testing",
                     f"{_FDR} of the groups, and its mean within the selected groups, "
                     f"{_INDEPENDENT}"),
    "ash": ("adaptive shrinkage",
            "estimates the local false sign rate if the errors are normal and the effects are "
            "unimodal at 0"),
}
# fmt: on
"""For each method but "none": its name in a sentence, and its guarantee."""


def method_sentence(chosen: Procedure, rule: Rule, options: Keywords, citations: Citations) -> str:
    name = chosen.method.name
    if name == "none":
        measure = "mean of the smallest values" if rule.mean else "values"
        return f"We compared the {measure} with {rule.alpha:g}, and applied no further correction."
    title, guarantee = DESCRIPTIONS[name]
    text = f"We applied {title} {citations.cite(ENTRIES[name].paper)}"
    if options.get("weights") is not None:
        text += f" with weights {citations.cite(_papers.GENOVESE)}"
    if name == "bh" and chosen.pi0.name != "known":
        guarantee = f"approximately {_FDR} {_MANY}"
    elif name == "bh" and chosen.pi0.value < 1:
        guarantee += ", and the proportion of true null hypotheses is at most the given pi0"
    elif name == "bc" and not chosen.options["offset"]:
        guarantee = f"{_ESTIMATE} {_SYMMETRIC}"
    elif chosen.options.get("pfdr"):
        guarantee = f"estimates the positive false discovery rate {_MANY}"

    settings = [
        f"{key.rstrip('_').replace('_', ' ')} = {value:g}" if isinstance(value, float)
        else f"{key.rstrip('_').replace('_', ' ')} = {value}"
        for key, value in chosen.describe().items()
        if key not in ("method", "pfdr") and value is not None
    ]  # fmt: skip
    text += f" at a level of {rule.alpha:g}" + f" ({', '.join(settings)})" * bool(settings)
    text += f". This method {guarantee}."
    if rule.mean:
        text += (
            " The discoveries are the most tests whose mean value is at most that level "
            f"{citations.cite(_papers.SUN)}."
        )
    return text
