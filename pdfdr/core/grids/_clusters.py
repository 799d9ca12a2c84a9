"""Connected regions of a grid: their labels, and a table of them."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Array, Bools, Columns, Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.grids import _neighbours
from pdfdr.core.grids._cluster_null import LargestClusters, family_graph, heights_of, mass_of
from pdfdr.core.grids._places import Located
from pdfdr.core.grids._tdp import checked_shift, true_effects
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import DOF_COUNT, SCALES_OF_P, SIGNED
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.procedures import _study
from pdfdr.core.procedures._decisions import Rule, adjust, decide, passing
from pdfdr.core.procedures._methods import Error, Procedure
from pdfdr.core.procedures._reports import tally
from pdfdr.core.procedures._steps import as_ranked
from pdfdr.core.procedures._study import ADJUSTED_AND_REJECTED, Study
from pdfdr.core.resampling._draws import Collector, Draws, tie_threshold, to_common_dof
from pdfdr.core.resampling._empirical import PooledCounts
from pdfdr.core.resampling._envelope import Envelope


class Clustering(NamedTuple):
    procedure: Procedure
    rule: Rule
    threshold: float | None
    """The cluster-forming threshold. None: the rejected cells form the clusters."""
    min_size: int
    shift: int | None


class Geometry(NamedTuple):
    """Each array broadcasts against a map."""

    coordinates: Mapping[str, Floats]
    """Each gives a column of centroids."""
    extent: Floats
    """Of a cell."""
    spacing: Sequence[float]
    """Along each axis."""
    longitudes: Mapping[str, float] = {}
    """The coordinates that are angles, each with the least value that its convention allows."""


def clustering(
    procedure: Procedure, rule: Rule, options: Mapping[str, Any], ndim: int
) -> Clustering:
    if not ndim:
        raise ValueError("Clusters need a grid with at least one dimension.")
    if (threshold := options.get("cluster_threshold")) is not None:
        threshold = check.number("cluster_threshold", threshold)
        # A one-sided test says which tail is meant, whichever sign the threshold has.
        one_sided = {"greater": abs(threshold), "less": -abs(threshold)}
        threshold = one_sided.get(options.get("alternative", ""), threshold)
    return Clustering(
        procedure,
        rule,
        threshold,
        check.integer("min_size", options.get("min_size", 1), 1, check.MAX_N_TESTS),
        checked_shift(options.get("tdp_shift")),
    )


def in_clusters(tests: Tests, asked: Clustering) -> Bools:
    """The cells of the clusters that count as discoveries."""
    return _discovered_labels(tests, asked) > 0


def _discovered_labels(tests: Tests, asked: Clustering) -> Ints:
    labels = _label(tests, asked)
    if asked.threshold is None:
        return labels
    if tests.null is None:
        warn(
            f"cluster_threshold={asked.threshold:g} is an uncorrected threshold, so no error rate "
            "is controlled for these clusters. Pass the draws of permute as null=, or leave it out."
        )
        return labels
    nulls = _one_pass(tests, asked, for_table=False).nulls
    passing = np.append(False, _masses(tests, labels, nulls)["p_mass"] <= asked.rule.alpha)
    return np.where(passing[labels], labels, 0)


def summary(study: Study, asked: Clustering) -> Columns:
    """For each family, the numbers of tests, and of discovered cells and clusters."""
    return study.per_family(partial(_summary, asked), grid=True)


def _summary(asked: Clustering, tests: Tests) -> Columns:
    labels, one_cell_each = _discovered_labels(tests, asked), np.zeros(tests.values.size, bool)
    cells = np.flatnonzero(labels)
    one_cell_each[cells[np.unique(labels[cells], return_index=True)[1]]] = True
    return tally(tests, labels > 0, tests.blank()) | {
        "family": np.arange(tests.families.number),
        "n_tests": tests.m().astype(np.int64),
        "n_clusters": tests.families.sizes(one_cell_each),
    }


def discoveries(
    study: Study, procedure: Procedure, rule: Rule, asked: Clustering | None
) -> list[Any]:
    """The decisions: about each test, or about clusters if that is asked."""
    if asked is None:
        return study.reject(procedure, rule)
    return study.per_test(partial(in_clusters, asked=asked), bool, grid=True)


def adjust_and_reject(
    study: Study, procedure: Procedure, rule: Rule, asked: Clustering | None
) -> list[Any]:
    """The same, in records with the adjusted values."""
    if asked is None:
        return study.adjust_and_reject(procedure, rule)
    if asked.threshold is not None:
        raise ValueError(
            "adjusted= cannot go with cluster_threshold=, since clusters are tested and not their "
            "cells. Their p-values are in the table of clusters."
        )
    return study.per_test(partial(_adjust_and_reject, asked), ADJUSTED_AND_REJECTED, grid=True)


def _adjust_and_reject(asked: Clustering, tests: Tests) -> Array:
    out = _study.adjust_and_reject(asked.procedure, asked.rule, tests)
    out["rejected"] = _label(tests, asked, out["rejected"]) > 0
    return out


class FromDraws(NamedTuple):
    tests: Tests
    """With their empirical p-values, if those were pending."""
    ranks: Floats | None
    """For the bounds on the true discovery proportion."""
    nulls: dict[int, LargestClusters] | None
    """For each family, if there is a cluster-forming threshold."""


def _one_pass(tests: Tests, asked: Clustering, for_table: bool) -> FromDraws:
    """Gather all that the clusters need from the draws, which are costly to make."""
    converted, p, ranks = to_common_dof(tests), tests.blank(), tests.blank()
    heights = None if asked.threshold is None else heights_of(tests, asked.threshold)
    nulls = {}
    for family, at in tests.families.members(tests.valid):
        draws, collectors = Draws(converted, family, at), list[Collector]()
        if heights is not None:
            nulls[family] = LargestClusters(draws, heights[at], family_graph(tests, at))
            collectors.append(nulls[family])
        if for_table:
            collectors.append(
                envelope := Envelope(converted, draws, at, asked.rule.alpha, asked.shift)
            )
        if tests.empirical_p_pending:
            collectors.append(counts := PooledCounts(draws, tie_threshold(converted, at)))
        draws.scan(*collectors)
        if for_table:
            ranks[at] = envelope.first_ranks()
        if tests.empirical_p_pending:
            p[at] = counts.p_values()
    if tests.empirical_p_pending:
        tests = tests._replace(empirical_p_values=p, empirical_p_pending=False)
    return FromDraws(tests, ranks, None if heights is None else nulls)


def _masses(tests: Tests, labels: Ints, nulls: dict[int, LargestClusters] | None) -> Columns:
    """Each cluster's mass; and with `nulls`, the p-values of its mass and of its size."""
    cells = np.flatnonzero(labels)
    cluster, converted = labels[cells] - 1, to_common_dof(tests)
    mass = np.bincount(cluster, mass_of(tests.statistic, converted.values[cells])).astype(float)
    if nulls is None:
        return {"mass": mass}
    family = np.zeros(mass.size, np.intp)
    family[cluster] = tests.families.of(cells)
    # Rounding must not keep a draw with the same cluster from reaching its mass.
    least = (
        mass
        if tests.scale is None
        else np.bincount(cluster, np.abs(tie_threshold(converted, cells)))
    )
    size, p_mass, p_size = np.bincount(cluster), np.ones(mass.size), np.ones(mass.size)
    for number in np.unique(family).tolist():
        own = family == number
        p_mass[own], p_size[own] = nulls[number].p_values(least[own], size[own])
    return {"mass": mass, "p_mass": p_mass, "p_size": p_size}


def cluster_labels(tests: Tests, asked: Clustering) -> Ints:
    """Each cell's cluster, or 0. Every map counts from 1: by group, then from the largest down."""
    return _within_maps(_label(tests, asked), tests)


def peak_ranks(tests: Tests, asked: Clustering, rejected: Bools) -> Floats:
    """The number of each cluster of these discoveries at its peak, and 0 elsewhere."""
    labels, out = _label(tests, asked._replace(threshold=None), rejected), np.zeros(rejected.size)
    if (cells := np.flatnonzero(labels)).size:
        peaks = cells[_peaks(labels[cells] - 1, *_strengths(tests, cells))]
        out[peaks] = labels[peaks]
    return out


def _topology(tests: Tests) -> Topology:
    assert tests.topology is not None
    return tests.topology


def _within_maps(labels: Ints, tests: Tests) -> Ints:
    if not labels.size:
        return labels
    maps = labels.reshape(-1, math.prod(tests.layouts[0].inner))
    earlier = np.append(0, np.maximum.accumulate(maps.max(axis=1))[:-1])
    return np.where(maps > 0, maps - earlier[:, None], 0).ravel()


def _label(tests: Tests, asked: Clustering, rejected: Bools | None = None) -> Ints:
    strength = tests.statistic.extremity(tests.values)
    cells = np.flatnonzero(_chosen(tests, asked, strength, rejected))
    labels = np.zeros(tests.values.size, np.intp)
    if not cells.size:
        return labels
    family, inner = tests.families.of(cells), tests.layouts[0].inner
    shape = (labels.size // math.prod(inner), *inner)
    kinds = 3 * family + _signs(tests, cells)  # one for each family and sign, which is -1, 0 or 1
    component = _neighbours.components(shape, cells, kinds, _topology(tests))
    if asked.min_size > 1:
        large = np.bincount(component) >= asked.min_size
        kept = large[component]
        cells, family, component = (
            cells[kept],
            family[kept],
            (np.cumsum(large) - 1)[component[kept]],
        )

    peaks = _peaks(component, strength[cells])
    order = np.lexsort((peaks, -strength[cells[peaks]], -np.bincount(component), family[peaks]))
    labels[cells] = np.argsort(order)[component] + 1
    return labels


def clusters(tests: Tests, asked: Clustering, geometry: Geometry) -> Columns:
    """A row for each cluster.

    The columns that end in "_at" are flat positions in the cluster's map: of the peak, of the cell
    at the centroid, and of the two corners of the box around it. Along an axis without neighbours,
    "members_<axis>" lists the cluster's indices.
    """
    found = FromDraws(tests, None, None) if tests.null is None else _one_pass(tests, asked, True)
    tests = found.tests
    adjusted, _, notes = adjust(tests, asked.procedure)
    warn_of(notes, tests.families.label)
    labels = _label(tests, asked, passing(tests, adjusted, asked.rule))
    cells, shape = np.flatnonzero(labels), tests.layouts[0].inner
    cluster, area = labels[cells] - 1, max(math.prod(shape), 1)
    size = np.bincount(cluster)
    least = np.full(size.size, np.inf)
    np.minimum.at(least, cluster, adjusted[cells])

    located = Located(cluster, np.unravel_index(cells % area, shape), shape, _topology(tests))
    away = located.squared_distances(geometry.spacing)
    peaks = cells[_peaks(cluster, *_strengths(tests, cells), -away)]

    return {
        "family": tests.families.of(peaks),
        "cluster": _within_maps(labels, tests)[peaks],
        "size": size,
        "sign": _common_signs(tests, cells, cluster),
        "peak": tests.values[peaks],
        "peak_at": peaks % area,
        "middle_at": np.ravel_multi_index(located.middle, shape),
        **{
            f"centroid_{name}": located.centroid(values, geometry.longitudes.get(name))
            for name, values in geometry.coordinates.items()
        },
        "min_adjusted": least,
        "tdp": _true_effects(found, asked, cells, cluster) / size,
        "extent": np.bincount(cluster, np.broadcast_to(geometry.extent, shape)[located.at]).astype(
            float
        ),
        **({"peak_effect": tests.extras["effect"][peaks]} if "effect" in tests.extras else {}),
        **_masses(tests, labels, found.nulls),
        **{f"{end}_at": np.ravel_multi_index(at, shape) for end, at in located.spans().items()},
        **{f"members_{axis}": located.members(axis) for axis in _topology(tests).apart},
    }


def _true_effects(found: FromDraws, asked: Clustering, cells: Ints, cluster: Ints) -> Floats:
    """A lower bound for each cluster. It needs raw p-values, so adjusted ones give NaN."""
    tests = found.tests
    if tests.null is None:
        if asked.procedure.method.error is Error.GIVEN and tests.statistic.kind in SCALES_OF_P:
            return np.full(cluster.max(initial=-1) + 1, np.nan)
        tests = as_ranked(tests, asked.procedure)
    return true_effects(tests, cells, cluster, asked.rule.alpha, asked.shift, found.ranks)


def _chosen(tests: Tests, asked: Clustering, strength: Floats, rejected: Bools | None) -> Bools:
    if asked.threshold is not None:
        statistic, p = tests.statistic, tests.statistic.kind == "p"
        if (statistic.two_sided and asked.threshold < 0) or (p and not 0 <= asked.threshold <= 1):
            raise ValueError(
                "cluster_threshold is on the scale of the values: in [0, 1] for p-values, and "
                f"an absolute value for two-sided tests; got {asked.threshold:g}."
            )
        chosen = strength >= statistic.orient(np.asarray(asked.threshold))
        # With draws a map without clusters is a finding, unless the number looks like a size.
        unlikely = tests.null is None or asked.threshold >= 10
        if (
            unlikely
            and not chosen.any()
            and asked.threshold > np.fmax.reduce(np.abs(tests.values), initial=np.nan)
        ):
            warn(
                f"cluster_threshold={asked.threshold:g} is above every value. It is the "
                "cluster-forming threshold, on the scale of the values. For a minimum number of "
                "cells, pass min_size=."
            )
        if tests.check:
            _warn_if_meant_as_p(tests, abs(asked.threshold), chosen)
        return chosen
    if rejected is None:
        rejected, _, notes, _ = decide(tests, asked.procedure, asked.rule)
        warn_of(notes, tests.families.label)
    return rejected


def _warn_if_meant_as_p(tests: Tests, threshold: float, chosen: Bools) -> None:
    """A small threshold that a large part of the map passes was probably meant as a p-value."""
    from scipy.optimize import brentq

    statistic, valid = tests.statistic, tests.families.sizes(tests.valid).sum()
    if (
        statistic.kind in ("p", "logp", "e")
        or not 0 < threshold <= 0.1
        or chosen.sum() <= 0.3 * valid
    ):
        return
    dof = tests.scale.dofs() if tests.scale and not statistic.dof else statistic.dof
    statistic = statistic._replace(dof=tuple(np.asarray(np.nanmedian(each)) for each in dof))
    if statistic.kind in DOF_COUNT and not dof:
        statistic = statistic._replace(kind="z")
    top = 1.0 if statistic.kind in ("r", "1-p") else 1e12

    def excess(height: float) -> float:
        return float(statistic.p(statistic.orient(np.array([height])))[0] - threshold)

    if excess(threshold) < 0.2:
        return
    height = statistic.orient(np.array(brentq(excess, 0, top, maxiter=500)))
    warn(
        f"cluster_threshold={threshold:g} is on the scale of the values, so "
        f"{chosen.sum() / valid:.0%} of the cells pass it. For a p-value of {threshold:g}, pass "
        f"cluster_threshold={height:.3g}."
    )


def _common_signs(tests: Tests, cells: Ints, cluster: Ints) -> Array:
    """The sign that all the cells of each cluster have, or 0."""
    signs = _signs(tests, cells)
    if not signs.any() and "signs" in tests.extras:
        signs = np.nan_to_num(np.sign(tests.extras["signs"][cells]))
    return np.trunc(np.bincount(cluster, signs) / np.bincount(cluster)).astype(np.int64)


def _signs(tests: Tests, cells: Ints) -> Array:
    signed = tests.values if tests.statistic.kind in SIGNED else tests.extras.get("effect")
    if signed is None:
        return np.zeros(cells.size, np.int64)
    return np.nan_to_num(np.sign(signed[cells])).astype(np.int64)


def _strengths(tests: Tests, cells: Ints) -> list[Floats]:
    """What makes a cell the peak: its evidence, and among ties the size of its effect."""
    strength = tests.statistic.extremity(tests.values[cells])
    effect = tests.extras.get("effect", tests.extras.get("signs"))
    return [strength] if effect is None else [strength, np.fmax(np.abs(effect[cells]), 0)]


def _peaks(cluster: Ints, *strengths: Floats) -> Ints:
    """The first strongest member of each cluster. Each later strength breaks the remaining ties."""
    number, best = cluster.max(initial=-1) + 1, np.arange(cluster.size)
    for strength in strengths:
        top = np.full(number, -np.inf)
        np.maximum.at(top, cluster[best], strength[best])
        best = best[strength[best] == top[cluster[best]]]
    first = np.full(number, cluster.size)
    np.minimum.at(first, cluster[best], best)
    return first
