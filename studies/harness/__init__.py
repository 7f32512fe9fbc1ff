"""What the studies share. A study is a script in `studies/` that has

- a docstring: its title, and then the caption of its figure, in Markdown;
- `NUMBER`, its place in the gallery;
- `study(figure, quick)`, which draws on the figure and returns a list of `Claim`s, each with its
  `Rival`; `convergence` makes those that are about a limit;
- `main(__file__)` at its end, so that it runs by itself.

`plots` gives their figures the look of cimpde's own. All else that they use is public.
"""

from cimpde import plots

from .claims import Claim, Rival, convergence, mean_and_error
from .command import main

__all__ = ["Claim", "Rival", "convergence", "main", "mean_and_error", "plots"]
