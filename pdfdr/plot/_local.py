"""Pictures of a fitted two-group model."""

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base import _checks as check
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.plot._style import BLUE, DARK, GREEN, GREY, ORANGE, PINK, RED, axes, finish


def locfdr(fit: LocfdrFit, level: float, curves: bool, name: str, ax: Axes | None) -> Axes:
    cutoffs, curves = fit.cutoffs(level), check.flag("curves", curves)
    bins = {key: np.asarray(column) for key, column in fit.bins.items()}
    ax, z = axes(ax, (7.5, 4.5)), bins["z"]
    ax.bar(z, bins["count"], z[1] - z[0], color=GREY, lw=0, label="all tests")
    ax.bar(z, bins["nonnull"], z[1] - z[0], color=ORANGE, lw=0, label="non-null")
    ax.plot(z, bins["fitted"], color=DARK, label="mixture")
    ax.plot(z, bins["null"], color=BLUE, ls="--", label="null")
    for i, cutoff in enumerate(c for c in cutoffs if not np.isnan(c)):
        label = f"local fdr {level:g}" if i == 0 else "_other side"
        ax.axvline(cutoff, ymax=0.78, color=RED, lw=1, label=label)
    ax.set_ylim(0, 1.3 * max(bins["count"].max(), bins["null"].max()))
    handles = ax.get_legend_handles_labels()[0]
    if curves:
        twin = ax.twinx()
        tail = np.where(z < fit.delta, bins["fdr_left"], bins["fdr_right"]).clip(max=1)
        handles += twin.plot(z, bins["lfdr"], color=GREEN, lw=1.2, ls="-.", label="local fdr")
        handles += twin.plot(z, tail, color=PINK, lw=1.6, ls=":", label="tail-area FDR")
        twin.set(ylim=(0, 1.25), yticks=np.linspace(0, 1, 6), ylabel="false discovery rate")
    ax.legend(
        handles=handles,
        loc="upper center",
        ncols=4,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    title = f"{fit.null} null: delta {fit.delta:.3f}, sigma {fit.sigma:.3f}, pi0 {fit.pi0:.3f}"
    title += " (mixture)" * (fit.estimator == "mixture")
    return finish(ax, title, name, "tests")


def power(fit: LocfdrFit, level: float, name: str, ax: Axes | None) -> Axes:
    found, levels = fit.power(level), np.linspace(0, 1, 201)
    ax = axes(ax)
    ax.plot(levels, fit.power(levels), color=BLUE, label="_power")
    ax.plot(level, found, "D", color=RED, label=f"power {found:.3f} at {level:g}")
    ax.axvline(fit.efdr, color=DARK, ls="--", lw=1, label=f"Efdr {fit.efdr:.3f}")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    return finish(ax, name, "local fdr level", "share of non-null tests found", "lower right")
