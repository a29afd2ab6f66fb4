"""The pictures of docs/construction.md."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import nbqldpc

X_COLOUR, Z_COLOUR = "tab:red", "tab:blue"


def papers(path: Path) -> None:
    size, bits = 7, 3
    code = nbqldpc.build_code(row_weight=6, lift_size=size, field_bits=bits, labels="random")
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    grid = figure.subplots(2, 3)
    for row, name, labels, binary in zip(grid, "XZ", code.to_gf(), (code.hx, code.hz), strict=True):
        labels = labels.toarray()
        row[0].imshow(labels > 0, cmap="Greys")
        row[1].imshow(np.ma.masked_equal(labels, 0), cmap="Dark2")
        row[2].imshow(binary.toarray(), cmap="Greys")
        row[0].set_ylabel(f"{name} checks")
        for ax, step in zip(row, (size, size, size * bits), strict=True):
            ax.set_xticks(np.arange(1, 6) * step - 0.5, [])
            ax.set_yticks([step - 0.5], [])
            ax.tick_params(length=0)
            ax.grid(color="tab:blue", linewidth=0.6)
    grid[0, 0].set_title("1. 2 × L permutations of size P")
    grid[0, 1].set_title("2. each 1 gets a label from GF(2ᵉ)")
    grid[0, 2].set_title("3. each label becomes an e × e block")
    figure.savefig(path, dpi=100)


def node(ax: Axes, place: complex, text: str, colour: str | None = None) -> None:
    """A check is a coloured box, and a symbol a circle."""
    style = {"boxstyle": "square" if colour else "circle", "fc": "white", "ec": colour or "black"}
    ax.text(place.real, place.imag, text, ha="center", va="center", bbox=style, color=colour)


def edge(ax: Axes, start: complex, end: complex, colour: str, text: str = "") -> None:
    ax.plot([start.real, end.real], [start.imag, end.imag], color=colour)
    middle = 0.68 * (start + end)
    ax.text(middle.real, middle.imag, text, color=colour, ha="center", va="center")


def irregular(path: Path) -> None:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    square, ring, spine = axes = figure.subplots(1, 3)
    for symbol, name in ((-1, "s"), (1, "t")):
        edge(square, 1j, symbol, X_COLOUR, f"a(v, {name})")
        edge(square, -1j, symbol, Z_COLOUR, f"b(f, {name})")
        node(square, symbol, name)
    node(square, 1j, "v", X_COLOUR), node(square, -1j, "f", Z_COLOUR)
    square.set_title("A square:\na(v, s) + b(f, s) = a(v, t) + b(f, t)")

    turns = np.exp(2j * np.pi * np.arange(13) / 12)
    for symbol, check, following in zip(turns[:-1:2], turns[1::2], turns[2::2], strict=True):
        edge(ring, 0j, 0.7 * symbol, X_COLOUR)
        edge(ring, 0.7 * symbol, check, Z_COLOUR), edge(ring, 0.7 * following, check, Z_COLOUR)
        node(ring, 0.7 * symbol, "  "), node(ring, check, "Z", Z_COLOUR)
    node(ring, 0j, "X", X_COLOUR)
    ring.set_title("An ordinary X check:\nits squares make a ring")

    pages = 0.2 + 1j * np.linspace(-1, 1, 4)
    for page in pages:
        edge(spine, -1 + 0j, page - 0.55, X_COLOUR)
        edge(spine, page - 0.55, page + 0.1, Z_COLOUR), edge(spine, page + 0.1, 1 + 0j, Z_COLOUR)
        node(spine, page - 0.55, "  "), node(spine, page + 0.1, "Z", Z_COLOUR)
    edge(spine, -1 + 0j, 1 + 0j, X_COLOUR)
    node(spine, -1 + 0j, "X", X_COLOUR), node(spine, 1 + 0j, "h")
    spine.set_title("A spine: w squares meet at one edge of\nthe heavy symbol h (here w = 4)")
    for ax in axes:
        ax.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect=1)
        ax.axis("off")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the pictures")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    papers(folder / "construction.png")
    irregular(folder / "squares.png")


if __name__ == "__main__":
    main()
