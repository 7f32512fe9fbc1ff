"""What the studies share. A study is a script in `studies/` that has

- a docstring: its title, then the caption of its figure in Markdown, and then any notes on the
  method. The gallery shows the title and the caption, which is one short paragraph;
- `NUMBER`, its place in the gallery;
- `study(figure, quick)`, which draws on the figure and returns a list of `Claim`s, each with its
  `Rival`; `convergence` makes those that are about a limit, and `at_most` those about a rare event;
- `main(__file__)` at its end, so that it runs by itself.

A bound is tried where it is likeliest to break. Each claim has a measurement of its own: a number
that is derived from another row's, or that repeats its random starts in a second model, is no
further evidence. Compare the two models run by run instead.

`plots` gives their figures the look of cimpde's own. All else that they use is public.
"""

from cimpde import plots

from .claims import Claim, Rival, at_most, convergence, either_way, mean_and_error
from .command import main

__all__ = [
    "Claim",
    "Rival",
    "at_most",
    "convergence",
    "either_way",
    "main",
    "mean_and_error",
    "plots",
]
