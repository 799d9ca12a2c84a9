"""The outlines of the cells of a 2-D grid, from their centres."""

import numpy as np

from pdfdr.core.base._types import Floats

_TURN = 360.0
_JUMP = 3  # a step so many times the cell's other one leaves the neighbourhood


def corners(centres: Floats, along_y: int) -> Floats:
    """The corners of the cells: halfway between the centres, and as far again at the rim."""
    for axis in 0, 1:
        lined = np.moveaxis(centres, axis, 0)
        if len(lined) > 1:
            padded = np.pad(lined, [(1, 1), (0, 0)], "reflect", reflect_type="odd")
        else:
            padded = lined + np.array([[-1], [0], [1]]) * (axis != along_y)
        centres = np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)
    return centres


def is_torn(x: Floats, y: Floats) -> bool:
    """Whether some neighbours in the grid lie on opposite sides of the map, or nowhere."""
    both = np.stack([x, y])
    if not np.isfinite(both).all():
        return True
    steps = (np.abs(np.diff(x, axis=axis)) for axis in (0, 1) if x.shape[axis] > 2)
    return bool(np.ptp(x) <= _TURN) and any(
        s.max() > _TURN / 2 and np.median(s) < _TURN / 4 for s in steps
    )


def outlines(x: Floats, y: Floats) -> Floats:
    """Four points for each cell: an array of shape (rows, columns, 4, 2)."""
    if not is_torn(x, y):
        mesh = np.stack([corners(x, 0), corners(y, 1)], axis=-1)
        return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)
    centres = np.stack([x, y], axis=-1)
    (down, up), (left, right) = (_half_steps(centres, axis) for axis in (0, 1))
    return centres[:, :, None] + np.stack([down + left, down + right, up + right, up + left], 2)


def _half_steps(centres: Floats, axis: int) -> tuple[Floats, Floats]:
    """Towards the neighbour before and the one after, the short way round the globe."""
    lined = np.moveaxis(centres, axis, 0)
    if len(lined) < 2:
        half = np.broadcast_to([0.5 * axis, 0.5 - 0.5 * axis], centres.shape)
        return -half, half
    steps = np.diff(lined, axis=0, prepend=np.nan, append=np.nan)
    steps[..., 0] = (steps[..., 0] + _TURN / 2) % _TURN - _TURN / 2
    lengths = np.hypot(steps[..., :1], steps[..., 1:])
    lengths[~(lengths > 0)] = np.inf
    before = np.where(lengths[:-1] > _JUMP * lengths[1:], steps[1:], steps[:-1])
    after = np.where(lengths[1:] > _JUMP * lengths[:-1], steps[:-1], steps[1:])
    return np.moveaxis(-before / 2, 0, axis), np.moveaxis(after / 2, 0, axis)
