"""The stored form of a permutation scheme: plain dicts and arrays.

The keys in this file are the file format. They must never change, whatever the fields of the
classes are called. An older format is first upgraded to the next, and only the newest is read.
"""

from typing import Any

import numpy as np

from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior
from pdfdr.core.linear._subjects import Reduction
from pdfdr.core.noise._noise import Noise
from pdfdr.core.noise._table import NOISES
from pdfdr.core.resampling._scheme import PermutationScheme, values_to_permute

FORMAT = 3

State = dict[str, Any]

# From the stored key to the field that holds it.
_SCHEME = {
    "flips": "flips",
    "values": "values",
    "observed": "observed",
    "strata": "strata",
    "block": "block",
    "n": "n",
    "seed": "seed",
    "listed": "listed",
    "progress": "progress",
    "ranks": "ranks",
}
_MODEL = {
    "kind": "kind",
    "used": "used",
    "tested": "tested",
    "confounds": "confounds",
    "strata": "strata",
    "moderate": "moderate",
    "trend": "trend",
    "times": "times",
}
_SUBJECTS = {"units": "units", "weights": "weights", "x": "x", "needs_all": "needs_all"}
_PRIOR = {"dof": "dof", "sd": "sd", "total_dof": "total_dof", "knots": "knots"}


def to_state(samples: Any, scheme: PermutationScheme) -> State:
    model = {key: getattr(scheme.model, field) for key, field in _MODEL.items()}
    return {
        "format": FORMAT,
        "samples": samples,
        "scheme": _written(scheme, _SCHEME),
        "model": {**model, "welch": scheme.noise.name == "welch"},
        "subjects": _written(scheme.model.subjects, _SUBJECTS),
        "prior": _written(scheme.prior, _PRIOR),
        "draw_priors": _written(scheme.draw_priors, _PRIOR),
    }


def from_state(state: State) -> tuple[Any, PermutationScheme]:
    """Return the samples and their scheme."""
    stored = state.get("format", 1)
    if stored > FORMAT:
        raise ValueError(f"This null was saved in format {stored}; upgrade pdfdr to open it.")
    if stored == 1:
        state = _from_format_1(state)
    elif stored == 2:
        state = _from_format_2(state)
    subjects = _read(Reduction, state.get("subjects"), _SUBJECTS)
    return state["samples"], _read(
        PermutationScheme,
        state["scheme"],
        _SCHEME,
        model=_read(Model, state["model"], _MODEL, subjects=subjects),
        noise=_noise_of(state["model"]),
        prior=_read(Prior, state["prior"], _PRIOR),
        draw_priors=_read(Prior, state["draw_priors"], _PRIOR),
    )


def _noise_of(model: State) -> Noise:
    if model["times"] is not None:
        return NOISES["serial"]
    return NOISES["welch" if model["welch"] else "pooled"]


def _written(record: Any, schema: dict[str, str]) -> State | None:
    return (
        None if record is None else {key: getattr(record, field) for key, field in schema.items()}
    )


def _read(kind: type, stored: State | None, schema: dict[str, str], **more: Any) -> Any:
    """A key that an older format lacks leaves its field at the default."""
    if stored is None:
        return None
    return kind(**{field: stored[key] for key, field in schema.items() if key in stored}, **more)


def _from_format_2(state: State) -> State:
    """Format 2 marked the used samples by a mask, and took their positions for their times."""

    def upgraded(prior: State | None) -> State | None:
        if prior is None:
            return None
        return {"dof": prior["dof"], "sd": prior["noise"][None], "total_dof": prior["most_dof"]}

    scheme, model = state["design"], state["design"]["model"]
    used = np.flatnonzero(model["used"])
    return {
        "samples": state["samples"],
        "scheme": scheme,
        "model": model | {"used": used, "times": used if model["serial"] else None},
        "prior": upgraded(scheme["prior"]),
        "draw_priors": upgraded(scheme["priors"]),
    }


def _from_format_1(state: State) -> State:
    """In format 1, strata limited the permutations but were not in the model.

    They stay out of it, because the user holds the t of that model.
    """
    kind, observed, used, strata, block, n, seed, listed, progress = state["_design"]
    flips, size = kind == "signs", observed.size
    model = Model(
        kind="mean" if flips else "slope",
        used=np.flatnonzero(used),
        tested=observed[None] - (observed[0] if kind == "correlation" else 0),
        confounds=np.empty((0, size)),
        strata=None if flips else np.zeros(size, np.intp),
    )
    noise = NOISES["welch" if kind == "welch" else "pooled"]
    values, codes = (np.ones((1, 1)), observed) if flips else values_to_permute(model)
    if listed is not None and not flips:
        listed = np.searchsorted(np.unique(observed), listed).astype(float)
    scheme = PermutationScheme(
        model, noise, flips, values, codes, strata, block, n, seed, listed, progress
    )
    return to_state(state["_samples"], scheme)
