"""The first page of the book: a picture, the paper's question, and where to go from there."""

from pathlib import Path

from clvlib.running.files import visible

TITLE = "Covariant Lyapunov vectors"
PAGE = """\
# {title}

{picture}

Nudge a chaotic orbit, and the nudge grows. *Covariant Lyapunov vectors* (CLVs) are the directions
that each keep one rate of growth or decay: they are to a chaotic orbit what eigenvectors are to an
equilibrium. The usual way to find them is to carry random vectors forward along the orbit, and then
backward, until they have forgotten how they started.

**How long must you wait for them to forget?** That is the question of
[*On the efficient numerical computation of covariant Lyapunov
vectors*](https://arxiv.org/abs/2512.23002), by Jean-Jacq du Plessis, Malcolm Hillebrand and
Charalampos Skokos. Their answer is to run two random starts side by side, and to stop when they
agree. On the way they find that one subspace, the center, slowly loses its accuracy, and they
repair it. This book teaches both ideas from the beginning, and reruns the paper's experiments.

## Choose a route

{routes}

## Contents

The notebooks were executed at {size}. Each can be downloaded from its page and
[rerun with other parameters](docs/notebooks.md).

{contents}
"""
PICTURES = {  # The first of these that the docs have: its alt text and its caption.
    "angle_on_section.png": (
        "A Poincaré section of the Hénon-Heiles system: a chaotic sea around empty islands, "
        "coloured by the angle between two covariant Lyapunov vectors.",
        "One chaotic orbit of the Hénon-Heiles system, seen where it crosses a plane. The colour "
        "is the angle between the direction in which nudges grow and that in which they shrink.",
    ),
    "fig03_henon_heiles_forward.png": (
        "Two panels in which the distance between two estimates of a subspace falls "
        "exponentially, from about 1 to the level of rounding, in the same way.",
        "Random vectors forget their start. Their distance from a reference (left) falls "
        "just as their distance from each other does (right).",
    ),
}
ROUTES = {  # A step is left out if the book does not have its page.
    "I am new to CLVs": {
        "notebooks/00_start_here": "see them, and build the algorithm in NumPy",
        "notebooks/01_toy_model": "try it where the answer is known",
        "notebooks/02_principal_angles": "measure how far apart two subspaces are",
        "notebooks/03_henon_heiles_forward": "begin the paper's experiments, and read on to 08",
        "docs/glossary": "keep it open beside you",
    },
    "I have read the paper": {
        "clvlib/paper.py": "its whole method, to read or to copy",
        "results/claims": "each of its statements beside the rerun's value",
        "docs/reproduction": "its 14 figures, redrawn at full scale",
        "notebooks/07_center_correction": "what the correction gains",
        "notebooks/08_how_long_is_a_transient": "why no fixed length will do",
        "notebooks/09_beyond_the_paper": "where the stopping rule can be fooled",
        "notebooks/14_no_guess_backward": "how to stop the backward transient while going forward",
        "notebooks/15_rival_algorithms": "how the other algorithms compare",
    },
    "I have equations of my own": {
        "notebooks/10_your_own_system": "paste them in, and get vectors with error bars",
        "docs/library": "the same from a script",
        "notebooks/11_parameter_sweeps": "rerun a notebook over a range of parameters",
        "notebooks/12_large_models": "when there are many variables",
        "notebooks/13_maps_of_chaos": "when there are many orbits",
    },
}
PAGE_NAMES = {
    "clvlib/paper.py": "One file",
    "results/claims": "The claims",
    "docs/reproduction": "Reproduction",
    "docs/glossary": "The glossary",
    "docs/library": "Using the library",
}
PARTS = {
    "The paper": ["clvlib/paper.py", "results/claims", "docs/reproduction"],
    "Manual": [
        "README",
        "docs/installing",
        "docs/library",
        "docs/large-models",
        "docs/scans",
        "docs/notebooks",
        "docs/sweeps",
    ],
    "Reference": ["docs/glossary", "docs/bibliography", "docs/api"],
}


def front_page(source: Path, titles: dict[str, str], scale: str) -> str:
    """Return the Markdown for a book whose other pages are in `source`.

    `titles` holds the title of each notebook by its name.
    """
    files = visible(source, "**/*.md")
    pages = [path.relative_to(source).with_suffix("").as_posix() for path in files]
    numbers = {f"notebooks/{name}": name.partition("_")[0] for name in titles}
    names = {page: f"Notebook {number}" for page, number in numbers.items()}
    names |= {page: name for page, name in PAGE_NAMES.items() if page in pages}

    # The text refers to notebooks by number, so the contents show it.
    entries = [
        f"{number} · {title} <{page}>"
        for (page, number), title in zip(numbers.items(), titles.values(), strict=True)
    ]
    return PAGE.format(
        title=TITLE,
        picture=_picture(source),
        routes="\n".join(_route(reader, steps, names) for reader, steps in ROUTES.items()),
        size="the paper's scale" if scale == "paper" else "a reduced scale",
        contents="\n".join([_contents("Notebooks", entries), *_other_contents(pages)]),
    )


def _picture(source: Path) -> str:
    for name, (alt, caption) in PICTURES.items():
        if (source / "docs/figures" / name).is_file():
            return f"```{{figure}} docs/figures/{name}\n:alt: {alt}\n\n{caption}\n```"
    return ""


def _route(reader: str, steps: dict[str, str], names: dict[str, str]) -> str:
    lines = [
        f"- {{doc}}`{names[page]} <{page}>`: {purpose}."
        for page, purpose in steps.items()
        if page in names
    ]
    return "\n".join([f"```{{admonition}} {reader}", ":class: route", "", *lines, "```", ""])


def _other_contents(pages: list[str]) -> list[str]:
    placed = {page for part in PARTS.values() for page in part}
    parts = PARTS | {"Manual": PARTS["Manual"] + [page for page in pages if page not in placed]}
    return [
        _contents(
            caption,
            ["Overview <README>" if page == "README" else page for page in part if page in pages],
        )
        for caption, part in parts.items()
    ]


def _contents(caption: str, entries: list[str]) -> str:
    options = [f":caption: {caption}", ":maxdepth: 1"]
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])
