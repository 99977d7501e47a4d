"""A figure as the files that the book offers. The same figure gives the same bytes."""

import io

import matplotlib
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_DENSE = 20_000  # points in one panel, beyond which a PDF is large and slow to show
_MARKER = 4  # the points of a line that cost as much as one marker


def _points(artist: Line2D | Collection) -> int:
    """Estimate what a layer would add to a PDF, in points of a line."""
    if isinstance(artist, Line2D):
        return len(artist.get_path()) * (1 if artist.get_marker() == "None" else _MARKER)
    if isinstance(artist, QuadMesh):  # viewers would also show seams between its cells
        return _DENSE + 1
    markers = len(artist.get_offsets())  # type: ignore[arg-type]
    return _MARKER * markers + sum(len(path) for path in artist.get_paths())


def _rasterize_dense_layers(figure: Figure) -> None:
    """In each panel that has too many points, have the heavier layers saved as pixels."""
    for axes in figure.axes:
        layers: list[Line2D | Collection] = [*axes.lines, *axes.collections]
        counts = [_points(layer) for layer in layers]
        if sum(counts) > _DENSE:
            for layer, count in zip(layers, counts, strict=True):
                if count > _DENSE / len(layers) / 2:
                    layer.set_rasterized(True)


def files(figure: Figure) -> dict[str, bytes]:
    """The figure as a PNG and as a PDF, whose text and sparse layers are vectors."""
    png = io.BytesIO()
    pdf = io.BytesIO()
    figure.savefig(png, format="png", metadata={"Software": None})
    figure.set_layout_engine("none")  # so both have one layout, worked out once
    _rasterize_dense_layers(figure)
    undated = {"Creator": None, "Producer": None, "CreationDate": None}
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        figure.savefig(pdf, format="pdf", dpi=250, metadata=undated)
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
