"""Warnings that the independent units are not those that the design names."""

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.checks._evidence import Evidence
from pdfdr.core.checks._factors import factor_explains
from pdfdr.core.design._columns import combined, numbered
from pdfdr.core.linear._projection import Projection, membership


def subjects_as_blocks(evidence: Evidence) -> str:
    """Many cells of each donor and condition, with the donors as strata or as a confound.

    True replicates within a block are no more alike than the block and the group make them. Cells
    are, because each donor responds in its own way.
    """
    sheet, groups = evidence.regression.sheet, evidence.regression.hypothesis.groups
    # Under serial=, successive samples are expected to be alike.
    if evidence.model.subjects is not None or not sheet.groups or evidence.design.serial:
        return ""
    for block in (*sheet.within, *(x for x in sheet.confounds if x.is_factor)):
        cells, first = combined([block, numbered(groups.codes)])
        if 2 * first.size > cells.size and any(block is x for x in sheet.within):
            return ""  # the strata are pairs, so the units are known
        replicated = block.distinct.size > 2 and 2 * first.size <= cells.size
        if replicated and factor_explains(evidence, cells):
            ensemble = " If they are members of an ensemble in time, pass serial=True."
            subject = f"subject={block.label!r}" if block.label else "it as subject="
            return (
                f"Samples that share their group and their label in {block.name} are more alike "
                "than the others, but they count as independent. If the labels name subjects, such "
                "as the donors of cells, the p-values are far too small. Pass "
                f"{subject} instead.{ensemble if evidence.is_timed else ''}"
            )
    return ""


def ids_that_restart(evidence: Evidence) -> str:
    """Arms of one size that both count their subjects from 1 look like a crossover design.

    Then a subject's visits are alike within an arm, and not at all between the arms.
    """
    reduction, groups = evidence.model.subjects, evidence.regression.asked.groups
    if reduction is None or len(groups.factors) < 2 or reduction.n_subjects < 5:
        return ""
    subjects, present = reduction.units // reduction.weights.shape[1], ~np.isnan(evidence.values)
    residuals = Projection(groups.codes, present * 1.0).residuals(np.nan_to_num(evidence.values))
    residuals /= np.maximum(residuals.std(axis=1, keepdims=True), 1e-300)
    of_subjects, of_units = _products(residuals, subjects), _products(residuals, reduction.units)
    for factor in groups.factors:
        arm = numbered(factor.codes[groups.first][groups.codes])
        of_series = _products(residuals, combined([numbered(subjects), arm])[0])
        (inside, n_inside), (across, n_across) = of_series - of_units, of_subjects - of_series
        if not (n_inside and n_across):
            continue
        chance = 2 / np.sqrt(reduction.n_subjects * min(len(residuals), 10))
        r_inside, r_across = inside / n_inside, across / n_across
        if r_inside - r_across > 0.2 + chance and r_across < r_inside / 4:
            both = [factor.label or "arm", evidence.sheet.subject[0].label or "id"]
            return (
                f"Each subject has samples in several groups of {factor.name}, but its samples are "
                "alike only within one group. If the ids start again in each group, other subjects "
                f"share them. Then pass both columns, as in subject={both}."
            )
    return ""


def _products(residuals: Floats, sets: Ints) -> Floats:
    """Over the pairs of samples in one set: the sum of their mean products, and their number."""
    sums, sizes = residuals @ membership(sets), np.bincount(sets)
    return np.array([np.mean(np.sum(sums * sums, axis=1)), np.sum(sizes * sizes)])


CHECKS = subjects_as_blocks, ids_that_restart
