"""What the draws, and the methods that use them, say of themselves in a report."""

import numpy as np

from pdfdr.core.record import _wording as says
from pdfdr.core.record._wording import Used, Wording, fixed
from pdfdr.core.resampling._scheme import PermutationScheme


def permutation(used: Used) -> Wording:
    if "pi0" in used:
        how = f"set to {used['pi0']:g}"
    elif "pi0_cutoff" in used:
        how = f"estimated from the statistics that were less extreme than {used['pi0_cutoff']:g}"
    else:
        how = "estimated by comparing the least extreme statistics with the draws"
    return Wording(
        "the resampling-based q-value method (Storey and Tibshirani 2001)",
        f"{says.ESTIMATE} {says.MANY}",
        (f"The proportion of true null hypotheses was {how}.",),
    )


maxt = fixed(
    "the step-down maxT procedure (Westfall and Young 1993)", f"{says.FWER} {says.EXCHANGEABLE}"
)


def draws_sentences(scheme: PermutationScheme, rng: int | None) -> list[str]:
    """`rng` is the seed that the result of `permute` records. It may be that of other draws."""
    if scheme.noise.resamples_residuals:
        draws = f"{scheme.n:,} random resamples of the whitened residuals"
    else:
        draws = f"{_arrangements(scheme)} (Winkler et al. 2014)"
    sentences = [f"The statistics were compared with those of {draws}."]
    if len(scheme.model.confounds) and not (scheme.flips or scheme.noise.resamples_residuals):
        sentences.append(
            "The tested variable was residualised on the other terms before it was permuted, "
            "which is Smith's method."
        )
    is_its_seed = rng is not None and np.random.default_rng(rng).integers(2**63) == scheme.seed
    if is_its_seed and not _is_exhaustive(scheme):
        sentences.append(f"The seed of the draws was {rng}.")
    return sentences


def _arrangements(scheme: PermutationScheme) -> str:
    if scheme.block > 1:
        units = f"blocks of {scheme.block:,} successive samples"
    else:
        units = "the samples" if scheme.model.subjects is None else "the subjects"
    moves = f"sign flips of {units}" if scheme.flips else f"permutations of {units}"
    if len(scheme.strata) > 1 and not scheme.flips:
        moves += " within strata"
    if _is_exhaustive(scheme):
        return f"all the {scheme.n:,} other possible {moves}"
    return f"{scheme.n:,} {moves}" if scheme.listed is not None else f"{scheme.n:,} random {moves}"


def _is_exhaustive(scheme: PermutationScheme) -> bool:
    without_replacement = scheme.ranks is not None or scheme.listed is not None
    return without_replacement and scheme.arrangements().count <= scheme.n + 1
