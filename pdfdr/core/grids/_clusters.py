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
from pdfdr.core.grids._cluster_null import heights_of, mass_of, p_values
from pdfdr.core.grids._places import Located
from pdfdr.core.grids._tdp import checked_shift, true_effects
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._statistic import SIGNED
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.inputs._topology import Topology
from pdfdr.core.procedures import _study
from pdfdr.core.procedures._decisions import Rule, adjust, decide, passing
from pdfdr.core.procedures._methods import Procedure
from pdfdr.core.procedures._steps import as_ranked
from pdfdr.core.procedures._study import ADJUSTED_AND_REJECTED, Study
from pdfdr.core.resampling._draws import tie_threshold, to_common_dof


class Clustering(NamedTuple):
    procedure: Procedure
    rule: Rule
    threshold: float | None
    structure: Bools
    min_size: int
    adjacency: Any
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
    threshold = options.get("cluster_threshold")
    return Clustering(
        procedure,
        rule,
        None if threshold is None else check.number("cluster_threshold", threshold),
        _neighbours.structure(options.get("connectivity", 1), ndim),
        check.integer("min_size", options.get("min_size", 1), 1, check.MAX_N_TESTS),
        options.get("adjacency"),
        checked_shift(options.get("tdp_shift")),
    )


def in_clusters(tests: Tests, asked: Clustering) -> Bools:
    """The cells of the clusters that count as discoveries."""
    labels = _label(tests, asked)
    if asked.threshold is None:
        return labels > 0
    if tests.null is None:
        warn(
            f"cluster_threshold={asked.threshold:g} is a height that is not corrected, so these "
            "clusters hold no error rate. Pass the draws of permute as null=, or leave it out."
        )
        return labels > 0
    return np.append(False, _masses(tests, asked, labels)["p_mass"] <= asked.rule.alpha)[labels]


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


def _masses(tests: Tests, asked: Clustering, labels: Ints) -> Columns:
    """Each cluster's mass; and with a threshold and draws, the p-values of that and of its size."""
    cells = np.flatnonzero(labels)
    cluster, even = labels[cells] - 1, to_common_dof(tests)
    mass = np.bincount(cluster, mass_of(tests.statistic, even.values[cells])).astype(float)
    found = {"mass": mass}
    if asked.threshold is None or tests.null is None:
        return found
    family = np.zeros(mass.size, np.intp)
    family[cluster] = tests.families.of(cells)
    join = partial(
        _neighbours.components,
        touching=asked.structure,
        topology=_topology(tests),
        adjacency=asked.adjacency,
    )
    least = (
        mass if tests.scale is None else np.bincount(cluster, np.abs(tie_threshold(even)[cells]))
    )
    heights = heights_of(tests, asked.threshold)
    p = p_values(even, heights, join, family, np.array([least, np.bincount(cluster)]))
    return found | {"p_mass": p[0], "p_size": p[1]}


def cluster_labels(tests: Tests, asked: Clustering) -> Ints:
    """Each cell's cluster, or 0. Every map counts from 1: by group, then from the largest down."""
    return _within_maps(_label(tests, asked), tests)


def peak_ranks(tests: Tests, asked: Clustering, rejected: Bools) -> Floats:
    """The number of each cluster of these discoveries at its peak, and 0 elsewhere."""
    labels, out = _label(tests, asked._replace(threshold=None), rejected), np.zeros(rejected.size)
    if (cells := np.flatnonzero(labels)).size:
        peaks = cells[_peaks(labels[cells] - 1, tests.statistic.extremity(tests.values)[cells])]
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
    shape, kinds = (labels.size // math.prod(inner), *inner), 3 * family + _signs(tests, cells)
    component = _neighbours.components(
        shape, cells, kinds, asked.structure, _topology(tests), asked.adjacency
    )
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
    at the centroid, and of the two corners of the box around it.
    """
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
    strength = tests.statistic.extremity(tests.values[cells])
    highest = strength == strength[_peaks(cluster, strength)][cluster]
    peaks = cells[_peaks(cluster, np.where(highest, -away, -np.inf))]
    ranked = tests if tests.null is not None else as_ranked(tests, asked.procedure)

    return {
        "family": tests.families.of(peaks),
        "cluster": _within_maps(labels, tests)[peaks],
        "size": size,
        "sign": _signs(tests, peaks),
        "peak": tests.values[peaks],
        "peak_at": peaks % area,
        "middle_at": np.ravel_multi_index(located.middle, shape),
        **{
            f"centroid_{name}": located.centroid(values, geometry.longitudes.get(name))
            for name, values in geometry.coordinates.items()
        },
        "min_adjusted": least,
        "tdp": true_effects(ranked, cells, cluster, asked.rule.alpha, asked.shift) / size,
        "extent": np.bincount(cluster, np.broadcast_to(geometry.extent, shape)[located.at]).astype(
            float
        ),
        **({"peak_effect": tests.extras["effect"][peaks]} if "effect" in tests.extras else {}),
        **_masses(tests, asked, labels),
        **{f"{end}_at": np.ravel_multi_index(at, shape) for end, at in located.spans().items()},
    }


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
                f"cluster_threshold={asked.threshold:g} is above every value. It is a height, on "
                "the scale of the values; for a least number of cells pass min_size=."
            )
        return chosen
    if rejected is None:
        rejected, _, notes, _ = decide(tests, asked.procedure, asked.rule)
        warn_of(notes, tests.families.label)
    return rejected


def _signs(tests: Tests, cells: Ints) -> Array:
    signed = tests.values if tests.statistic.kind in SIGNED else tests.extras.get("effect")
    if signed is None:
        return np.zeros(cells.size, np.int64)
    return np.nan_to_num(np.sign(signed[cells])).astype(np.int64)


def _peaks(cluster: Ints, strength: Floats) -> Ints:
    """The first strongest member of each cluster."""
    number = cluster.max(initial=-1) + 1
    top, first = np.full(number, -np.inf), np.full(number, cluster.size)
    np.maximum.at(top, cluster, strength)
    best = np.flatnonzero(strength == top[cluster])
    np.minimum.at(first, cluster[best], best)
    return first
