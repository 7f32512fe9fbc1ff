"""The figure of lifetimes under noise: each model's survival curve, with its band."""

import numpy as np
from matplotlib.axes import Axes

from cimpde.crosscheck.lifetimes.survival import Survival

from .look import COLOURS, GREY, label, line, logarithmic, number, remark
from .series import in_round_trips
from .sheet import Sheet


def draw(sheet: Sheet, result: Survival) -> None:
    """The curves under a title."""
    draw_panel(sheet.graphs(1, result.title, height=3.0)[0], result)


def draw_panel(ax: Axes, result: Survival) -> None:
    """The share of runs that still live, on a logarithmic axis of time if the lifetimes need it."""
    for model, times in result.times.items():
        if model == "theory":
            shares = 1 - (np.arange(result.runs) + 0.5) / result.runs
            ax.plot(times, shares, linewidth=0.8, zorder=3, **line(model))
            continue
        time, share, low, high = result.curve(model)
        ax.step(time, share, where="post", **line(model))
        ax.fill_between(time, low, high, step="post", color=COLOURS[model], alpha=0.15, linewidth=0)
    ax.axhline(0.5, color=GREY, linewidth=0.4, zorder=0)
    ax.set(xlabel=label("time", "tau"), ylabel="share that survives", ylim=(-0.02, 1.02))
    times = np.concatenate([[], *result.times.values()])
    if not (ended := times[np.isfinite(times)]).size:
        ax.set_xlim(0, result.t_end)
        remark(ax, "no run has ended")
    else:
        last = result.t_end if len(ended) < len(times) else min(1.05 * ended.max(), result.t_end)
        first = float(np.quantile(ended, 0.01))
        if last > 8 * np.median(ended):
            logarithmic(ax.xaxis)
            ax.set_xlim(first / 1.5, last)
        else:
            ax.set_xlim(max(0.0, 1.5 * first - 0.5 * last), last)
    if result.times:
        noise = f"noise {number(result.noise)}\n" if result.noise > 0 else ""
        title = f"{noise}{result.runs} runs; bands hold 95%"
        ax.legend(title=title, title_fontsize=7, alignment="left")
    if tau := result.setting.tau:
        in_round_trips(ax, "time", tau)
