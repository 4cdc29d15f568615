"""What the pictures share: each solver keeps its name and colour in all of them."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.report.job import Job

# The colours are Okabe and Ito's, which stay apart for colour-blind readers.
LOOKS = {
    "auto": ("fastdfo", "#000000"),
    "prima-newuoa": ("PRIMA NEWUOA", "#D55E00"),
    "prima-bobyqa": ("PRIMA BOBYQA", "#CC79A7"),
    "prima-uobyqa": ("PRIMA UOBYQA", "#8C564B"),
    "nlopt-newuoa": ("NLopt NEWUOA", "#E69F00"),
    "nlopt-bobyqa": ("NLopt BOBYQA", "#B8A800"),
    "scipy-cobyqa": ("SciPy COBYQA", "#009E73"),
    "scipy-lbfgsb-fd": ("SciPy L-BFGS-B, differences", "#0072B2"),
    "scipy-nelder-mead": ("SciPy Nelder-Mead", "#999999"),
    "py-bobyqa": ("Py-BOBYQA", "#56B4E9"),
    "cma-es": ("CMA-ES", "#7B3294"),
}


def name_of(solver: str) -> str:
    return LOOKS[solver][0]


def look(solver: str) -> dict[str, Any]:
    """Keywords for a solver's line."""
    label, colour = LOOKS[solver]
    ours = solver == "auto"
    return {"label": label, "color": colour, "linewidth": 2.6 if ours else 1.4, "zorder": 3 if ours else 2}


def new_picture(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    picture = Figure(figsize=size, layout="constrained")
    panels = list(picture.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.grid(color="#E6E6E6")
        panel.spines[["top", "right"]].set_visible(False)
    return picture, panels


def save(job: Job, picture: Figure, name: str, description: str) -> str:
    """Give the panels one legend and write the file. Returns the Markdown that shows it."""
    lines = {line.get_label(): line for panel in picture.axes for line in panel.get_lines()}
    picture.legend(lines.values(), lines, loc="outside lower center", ncols=3, frameon=False)
    picture.savefig(job.images / f"{name}.png", dpi=110)
    return f"![{description}](images/{name}.png)"
