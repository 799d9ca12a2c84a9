"""What the methods on sorted p-values say of themselves in a report."""

from pdfdr.core.record import _wording as says
from pdfdr.core.record._wording import Used, Wording, fixed, names_in

_POSITIVE = f"{says.POSITIVE} (Benjamini and Yekutieli 2001)"
_GENOVESE, _BICKEL = "Genovese, Roeder and Wasserman 2006", "Bickel and Rahal 2021"
_ESTIMATORS = {
    "smoother": "with a smoothing spline (Storey and Tibshirani 2003)",
    "bootstrap": "with a threshold that was chosen by its bootstrap error (Storey, Taylor and "
    "Siegmund 2004)",
    "fixed": "from the p-values of at least {lambda_:g} (Storey 2002)",
    "storey": "from the p-values above {lambda_:g}",
    "lowest_slope": "by the lowest-slope method (Benjamini and Hochberg 2000)",
    "mixture": "by fitting a mixture of beta densities to the p-values",
}


def pi0_sentences(used: Used) -> tuple[str, ...]:
    subject = "The proportion of true null hypotheses was"
    if "pi0_estimator" in used:
        return (f"{subject} estimated {_ESTIMATORS[used['pi0_estimator']].format_map(used)}.",)
    return (f"{subject} set to {used['pi0']:g}.",) if "pi0" in used else ()


def _weights(used: Used, paper: str) -> str:
    if "weights" not in used:
        return ""
    name = names_in(used["weights"])[0]
    return f" with weights from {name} ({paper})" if name else f" with weights ({paper})"


def bonferroni(used: Used) -> Wording:
    title = "the Bonferroni correction (Dunn 1961)" + _weights(used, _GENOVESE)
    return Wording(title, f"{says.FWER} {says.ANY}")


def holm(used: Used) -> Wording:
    ending = _weights(used, "Holm 1979") or " (Holm 1979)"
    return Wording(f"Holm's step-down procedure{ending}", f"{says.FWER} {says.ANY}")


def bh(used: Used) -> Wording:
    title = "the Benjamini-Hochberg procedure (Benjamini and Hochberg 1995)"
    guarantee = f"{says.FDR} {_POSITIVE}"
    if "pi0_estimator" in used:
        guarantee = f"approximately {says.FDR} {says.MANY}"
    elif used.get("pi0", 1) < 1:
        guarantee += f", and if a share of at most {used['pi0']:g} of the null hypotheses is true"
    return Wording(title + _weights(used, _GENOVESE), guarantee, pi0_sentences(used))


def by(used: Used) -> Wording:
    title = "the Benjamini-Yekutieli procedure (Benjamini and Yekutieli 2001)"
    return Wording(title + _weights(used, _GENOVESE), f"{says.FDR} {says.ANY}")


def storey(used: Used) -> Wording:
    title = "Storey's adaptive procedure (Storey, Taylor and Siegmund 2004)"
    return Wording(title, f"{says.FDR} {says.INDEPENDENT}", pi0_sentences(used))


def abh(used: Used) -> Wording:
    title = "the adaptive Benjamini-Hochberg procedure (Benjamini and Hochberg 2000)"
    return Wording(title, f"approximately {says.FDR} {says.MANY}", pi0_sentences(used))


def bc(used: Used) -> Wording:
    title = "the Barber-Candès procedure (Barber and Candès 2015)"
    if used.get("offset") == 0:
        return Wording(f"{title} without its offset", f"{says.ESTIMATE} {says.SYMMETRIC}")
    return Wording(title, f"{says.FDR} {says.SYMMETRIC}")


def qvalue(used: Used) -> Wording:
    aim = "estimates the positive false discovery rate" if used.get("pfdr") else says.ESTIMATE
    title = "the q-value method (Storey 2002)" + _weights(used, _GENOVESE)
    return Wording(title, f"{aim} {says.MANY}", pi0_sentences(used))


def rfdr(used: Used) -> Wording:
    of_bh = "It re-ranked Benjamini-Hochberg adjusted p-values (Benjamini and Hochberg 1995)."
    return Wording(
        f"the re-ranked FDR estimator ({_BICKEL})",
        f"approximately {says.LOCAL} {says.MANY}",
        (of_bh,) if used.get("base") == "bh" else (),
    )


sidak = fixed("the Šidák correction (Šidák 1967)", f"{says.FWER} {says.INDEPENDENT}")
holm_sidak = fixed(
    "the Holm-Šidák step-down procedure (Holland and Copenhaver 1987)",
    f"{says.FWER} {says.INDEPENDENT}",
)
hochberg = fixed("Hochberg's step-up procedure (Hochberg 1988)", f"{says.FWER} {_POSITIVE}")
hommel = fixed("Hommel's procedure (Hommel 1988)", f"{says.FWER} {_POSITIVE}")
bky = fixed(
    "the two-stage adaptive step-up procedure (Benjamini, Krieger and Yekutieli 2006)",
    f"{says.FDR} {says.INDEPENDENT}",
)
gbs = fixed(
    "the adaptive step-down procedure (Gavrilov, Benjamini and Sarkar 2009)",
    f"{says.FDR} {says.INDEPENDENT}",
)
nfdr = fixed(
    f"the nonlocal FDR estimator ({_BICKEL})", f"{says.ESTIMATE} at each p-value {says.MANY}"
)
cfdr = fixed(f"the corrected FDR estimator ({_BICKEL})", f"approximately {says.LOCAL} {says.MANY}")
