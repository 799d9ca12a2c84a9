"""What the methods with side information say of themselves in a report."""

from pdfdr.core.record import _wording as says
from pdfdr.core.record._wording import Used, Wording, fixed, named, names_in


def _learnt_from(what: str, used: Used) -> list[str]:
    if "covariate" not in used:  # format 1 did not always record it
        return []
    return [f"{what} learnt from {named(names_in(used['covariate']), 'covariate')}."]


def ihw(used: Used) -> Wording:
    sentences = _learnt_from("The weights were", used)
    if "folds" in used:
        labels = named(names_in(used["folds"]), "variable")
        sentences.append(f"Tests with the same value of {labels} were kept in the same fold.")
    if isinstance(used.get("rng"), int):
        sentences.append(f"The split into folds had the seed {used['rng']}.")
    return Wording(
        "independent hypothesis weighting (Ignatiadis and Huber 2021)",
        f"{says.FDR} if the folds are independent, and the null p-values do not depend on the "
        "covariates",
        tuple(sentences),
    )


def adapt(used: Used) -> Wording:
    return Wording(
        "adaptive p-value thresholding (Lei and Fithian 2018)",
        f"{says.FDR} {says.SYMMETRIC}",
        tuple(_learnt_from("The threshold was", used)),
    )


hierarchical = fixed(
    "hierarchical testing (Benjamini and Bogomolov 2014)",
    f"{says.FDR} of the groups, and its mean within the selected groups, {says.INDEPENDENT}",
)
