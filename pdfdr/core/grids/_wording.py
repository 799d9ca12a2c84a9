"""What clusters, and the methods on maps, say of themselves in a report."""

from pdfdr.core.record import _wording as says
from pdfdr.core.record._wording import Used, Wording, listed, names_in

_TOUCHING = {
    (1, 1): "were next to each other",
    **dict.fromkeys([(2, 1), (2, 4)], "shared a side (4-connectivity)"),
    **dict.fromkeys([(2, 2), (2, 8)], "shared a side or a corner (8-connectivity)"),
    **dict.fromkeys([(3, 1), (3, 6)], "shared a face (6-connectivity)"),
    **dict.fromkeys([(3, 2), (3, 18)], "shared a face or an edge (18-connectivity)"),
    **dict.fromkeys([(3, 3), (3, 26)], "shared a face, an edge or a corner (26-connectivity)"),
}
"""By the number of dimensions, and connectivity=."""


def neighbours_sentences(used: Used) -> list[str]:
    if "ndim" not in used:  # format 1 did not record the neighbours
        return []
    connectivity = used.get("connectivity", 1)
    if "adjacency" in used:
        sentences = ["An adjacency matrix said which cells were neighbours."]
    elif not isinstance(connectivity, int | float):
        sentences = ["A structuring element said which cells were neighbours."]
    else:
        general = f"were one step apart along at most {connectivity} of the dimensions"
        touching = _TOUCHING.get((used["ndim"], int(connectivity)), general)
        sentences = [f"Cells were neighbours if they {touching}."]
    if "wrap" in used:
        axes = [f"axis {x}" if x.lstrip("-").isdigit() else x for x in names_in(used["wrap"])]
        sentences.append(f"The map was periodic along {listed(axes)}.")
    return sentences


def spatial(used: Used) -> Wording:
    sentences = []
    if "bandwidth" in used:
        sentences.append(
            f"The weights came from a kernel with a sigma of {used['bandwidth']:g} cells."
        )
    if "gap" in used:
        sentences.append(
            f"Neighbours within {used['gap']:g} cells did not count for a cell's weight."
        )
    return Wording(
        "a spatially weighted Benjamini-Hochberg procedure, adapted from LAWS (Cai, Sun and Xia "
        "2022)",
        f"{says.FDR} in simulations, but there is no proof of that",
        tuple(sentences),
    )


def tfce(used: Used) -> Wording:
    sentences = []
    if used.get("heights") == "z":
        sentences.append("The statistics and their draws were first converted to z-values.")
    if "extent_power" in used:
        sentences.append(
            f"The exponents were E = {used['extent_power']:g} for the extent and "
            f"H = {used['height_power']:g} for the height."
        )
    return Wording(
        "threshold-free cluster enhancement (Smith and Nichols 2009)",
        f"{says.FWER} of a map without any effect, {says.EXCHANGEABLE}",
        (*sentences, *neighbours_sentences(used)),
    )
