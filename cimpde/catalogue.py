"""Every kind of result, as an entry in the registry. `Kind` explains the parts."""

from .report.kinds import Kind, register

register(
    Kind(
        "run",
        "cimpde.files.storage.stored_run:StoredRun",
        "cimpde.plots.runs",
        content="discrete:Run",
        function="discrete:simulate",
        recorder="cimpde.files.recording.simulate:SimulateRecorder",
        job="cimpde.sweeps.jobs:simulate",
    ),
    Kind(
        "comparison",
        "cimpde.crosscheck:Comparison",
        "cimpde.plots.comparison",
        function="cimpde.crosscheck:compare",
        recorder="cimpde.files.recording.compare:CompareRecorder",
        job="cimpde.sweeps.jobs:compare",
    ),
    Kind(
        "solution",
        "cimpde.files.storage.stored_solution:StoredSolution",
        "cimpde.plots.runs",
        content="cimpde.continuum:Solution",
        function="cimpde.continuum:solve",
        recorder="cimpde.files.recording.solve:SolveRecorder",
        job="cimpde.sweeps.jobs:solve",
    ),
    Kind(
        "steady",
        "cimpde.continuum:SteadyState",
        "cimpde.plots.stationary",
        job="cimpde.sweeps.jobs:steady",
    ),
    Kind(
        "stability",
        "cimpde.continuum:Stability",
        "cimpde.plots.stationary",
        job="cimpde.sweeps.jobs:stability",
    ),
    Kind("branch", "cimpde.continuum:Branch", "cimpde.plots.branches"),
    Kind("barrier", "cimpde.continuum:Barrier", "cimpde.plots.branches"),
    Kind(
        "lifetime",
        "cimpde.crosscheck:Lifetime",
        "cimpde.plots.series",
        job="cimpde.sweeps.jobs:lifetime",
    ),
    Kind(
        "survival",
        "cimpde.crosscheck:Survival",
        "cimpde.plots.survival",
        job="cimpde.sweeps.jobs:survival",
    ),
    Kind("lifetimes", "cimpde.crosscheck:Lifetimes", "cimpde.plots.series"),
    Kind(
        "speeds", "cimpde.crosscheck:Speeds", "cimpde.plots.series", job="cimpde.sweeps.jobs:speed"
    ),
    Kind(
        "regimes",
        "cimpde.crosscheck:Regimes",
        "cimpde.plots.regimes",
        job="cimpde.sweeps.jobs:regimes",
    ),
    Kind(
        "coarsening",
        "cimpde.defects:Coarsening",
        "cimpde.plots.coarsening",
        job="cimpde.sweeps.jobs:coarsening",
    ),
    Kind("tracks", "cimpde.defects:Tracks", "cimpde.plots.tracks"),
    Kind(
        "statistics",
        "cimpde.defects:Statistics",
        "cimpde.plots.statistics",
        job="cimpde.sweeps.jobs:stats",
    ),
    Kind(
        "sweep", "cimpde.sweeps:Sweep", "cimpde.plots.sweeps", resume="cimpde.sweeps.driver:resume"
    ),
)
