"""Pictures of a fitted two-group model."""

import numpy as np
from matplotlib.axes import Axes

from pdfdr.core.base import _checks as check
from pdfdr.core.local._fit import LocfdrFit
from pdfdr.plot._style import BLUE, DARK, GREEN, GREY, ORANGE, RED, axes, finish


def locfdr(fit: LocfdrFit, level: float, curves: bool, name: str, ax: Axes | None) -> Axes:
    cutoffs, curves = fit.cutoffs(level), check.flag("curves", curves)
    bins = {key: np.asarray(column) for key, column in fit.bins.items()}
    ax, z = axes(ax, (7.5, 4.8)), bins["z"]
    ax.bar(z, bins["count"], z[1] - z[0], color=GREY, lw=0, label="all tests")
    effects = ax.bar(z, bins["nonnull"], z[1] - z[0], color=ORANGE, lw=0, label="effects")
    (whole,) = ax.plot(z, bins["fitted"], color=DARK, lw=1, label="mixture")
    (null,) = ax.plot(z, bins["null"], color=BLUE, ls="--", label="null")
    peak = max(bins["count"].max(), bins["null"].max())
    ax.set(
        ylim=(0, (1.45 if curves else 1.08) * peak),
        xlim=(1.5 * z[0] - z[1] / 2, 1.5 * z[-1] - z[-2] / 2),
    )
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= 1.04 * peak])
    for i, (side, cutoff) in enumerate(c for c in enumerate(cutoffs) if not np.isnan(c[1])):
        ax.axvline(cutoff, color=RED, lw=1, label="_other side" if i else f"local fdr {level:g}")
        ax.axvspan(cutoff, ax.get_xlim()[side], color=RED, alpha=0.07, lw=0)
        words = f"local fdr < {level:g}\n{'above' if side else 'below'} {cutoff:.2f}"
        ax.annotate(
            words,
            (cutoff, 0.5 * peak),
            (8 * side - 4, 0),
            textcoords="offset points",
            ha="left" if side else "right",
            color=RED,
            size="small",
            annotation_clip=False,
        )
    if curves:
        strip = ax.inset_axes((0, 0.76, 1, 0.24), sharex=ax, facecolor="none")
        tail = np.where(z < fit.delta, bins["fdr_left"], bins["fdr_right"]).clip(max=1)
        strip.plot(z, bins["lfdr"], color=GREEN, label="local fdr")
        strip.plot(z, tail, color=GREEN, lw=0.8, ls=":", label="tail-area FDR")
        strip.set(ylim=(0, 1.1), yticks=[level, 1], ylabel="local fdr")
        strip.tick_params(bottom=False, labelbottom=False)
        strip.text(
            fit.delta, 0.08, "dotted: tail-area FDR", ha="center", size="x-small", color=GREEN
        )
    anchor = 0, 0.76 if curves else 1
    ax.legend(
        handles=[whole, null, effects],
        loc="upper left",
        bbox_to_anchor=anchor,
        frameon=False,
        fontsize="small",
    )
    kind = "Theoretical" if fit.null == "theoretical" else "Empirical"
    title = f"{kind} null: mean {fit.delta:z.2f}, sd {fit.sigma:.2f}, {fit.pi0:.0%} null"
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
