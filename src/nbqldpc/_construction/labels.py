"""Labels from GF(q) on the edges of a complex, held as exponents of α."""

from nbqldpc._code.blocks import BlockMatrix, label_blocks, labelled_matrix
from nbqldpc._construction.complexes import Complex, Indices, Numbers
from nbqldpc._field import Field
from nbqldpc._graphs.paths import GainGraph


def labelled_matrices(
    complex_: Complex, labels: Numbers, field: Field
) -> tuple[BlockMatrix, BlockMatrix]:
    """H_X with the blocks A(γ), and H_Z with the blocks A(δ)ᵀ."""
    hx, hz = (
        labelled_matrix(complex_.num_symbols, *_compressed_rows(complex_, labels, side), blocks)
        for side, blocks in enumerate(label_blocks(field))
    )
    return hx, hz


def gain_graph(complex_: Complex, labels: Numbers, field: Field, side: int) -> GainGraph:
    """One side's graph with the labels as they are now. Each check's arcs follow its edges."""
    return GainGraph.from_rows(*_compressed_rows(complex_, labels, side), field.size - 1)


def _compressed_rows(
    complex_: Complex, labels: Numbers, side: int
) -> tuple[Indices, Indices, Numbers]:
    starts, edges = complex_.side(side)
    return starts, complex_.symbols[edges], labels[edges]
