"""Reading the founders' network from what a user gives. `matching` pairs its nodes with people."""

import functools
import hashlib
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..support import tables
from ..support.arrays import DIGEST_LENGTH, Integers, checksum
from ..support.parameters import refusal
from ..support.pitfalls import HEADER_ADVICE, is_number_as_text, warn

_AGENT_BITS = 32  # in which a neighbour's number is held
MOST_AGENTS = 2**_AGENT_BITS - 1
AS_NAMES = "If the numbers are names, pass them as text: numpy.asarray(graph).astype(str)"
NetworkxGraph = Any  # networkx is not imported
_FORM = "a networkx graph, or a table with a row of two agents' names or numbers for each link"


class _Mending(NamedTuple):
    """The lines that mend one form of `graph`."""

    drop_loops: str
    drop_repeats: str


_MENDING_NETWORKX = _Mending(
    "graph.remove_edges_from(list(networkx.selfloop_edges(graph)))",
    "graph = networkx.Graph(graph)",
)
_MENDING_TABLE = _Mending(
    "graph = graph[graph.iloc[:, 0] != graph.iloc[:, 1]]",
    "graph = sorted({tuple(sorted(link)) for link in graph.values.tolist()})",
)
_MENDING_PAIRS = _Mending(
    "graph = [(a, b) for a, b in graph if a != b]",
    "graph = sorted({tuple(sorted(link)) for link in graph})",
)


@dataclass(frozen=True, eq=False)
class Graph:
    """A checked network: undirected, without loops or repeated links."""

    edges: Integers
    agents: int | None  # None if only numbered links were given
    names: NDArray[np.str_] | None = None  # None if the agents are only numbered

    @functools.cached_property
    def least(self) -> int:
        """The agents that it takes to hold the links."""
        return int(self.edges.max(initial=-1)) + 1

    @functools.cached_property
    def linked(self) -> Integers:
        """The agents who have a link."""
        return np.unique(self.edges)

    @functools.cached_property
    def digest(self) -> str:
        """What tells these links from any others."""
        return checksum(self.edges)

    @functools.cached_property
    def names_digest(self) -> str:
        """What tells apart the same links among people in another order."""
        return hashlib.sha256(np.asarray(self.names, str).tobytes()).hexdigest()[:DIGEST_LENGTH]


def read_graph(given: object) -> Graph:
    """A networkx graph, a table of links or a list of them, checked and copied."""
    if isinstance(given, Graph):
        return given
    nodes: list[object] | None
    if is_networkx(given):
        graph, nodes = _from_networkx(given)
        mending = _MENDING_NETWORKX
    else:
        if isinstance(given, pd.DataFrame):
            graph = _from_table(given)
            mending = _MENDING_TABLE
        else:
            graph = _from_pairs(given)
            mending = _MENDING_PAIRS
        nodes = None if graph.names is None else graph.names.tolist()
    _refuse_loops_and_repeats(graph.edges, nodes, mending)
    graph.edges.flags.writeable = False
    return graph


def _refuse_loops_and_repeats(
    edges: Integers, nodes: list[object] | None, mending: _Mending
) -> None:
    """Refuse a link from an agent to itself, or one given twice. `nodes` name its ends."""

    def refused(link: Iterable[int], allowed: str, line: str) -> ValueError:
        """The error for a link, with the line that drops all such links."""
        ends = [int(end) if nodes is None else nodes[end] for end in link]
        return ValueError(f"{refusal('graph', ends, allowed)}. To drop them: {line}")

    low = edges.min(axis=1).astype(np.uint64)
    high = edges.max(axis=1).astype(np.uint64)
    loops = edges[low == high]
    if loops.size:
        raise refused(loops[0], "without links from an agent to itself", mending.drop_loops)
    keys = np.sort(low << np.uint64(_AGENT_BITS) | high)  # each link as one number
    repeated = keys[1:][keys[1:] == keys[:-1]]
    if repeated.size:
        link = divmod(int(repeated[0]), 2**_AGENT_BITS)
        raise refused(link, "without repeated links, in either direction", mending.drop_repeats)


def is_networkx(given: object) -> bool:
    """Whether this is a networkx graph, told without importing networkx."""
    return hasattr(given, "is_directed") and hasattr(given, "nodes")


def _from_networkx(graph: NetworkxGraph) -> tuple[Graph, list[object]]:
    """The network of a networkx graph, and each agent's node in that.

    Nodes 0 to n - 1 keep their numbers. Any others are names, and are numbered in their order.
    """
    if graph.is_directed():
        raise refusal("graph", type(graph).__name__, "undirected: use its to_undirected()")
    nodes = list(graph.nodes)
    if len(nodes) < 2:
        raise refusal("graph", nodes, "a network of 2 or more nodes")
    if all(isinstance(n, numbers.Integral) and 0 <= int(n) < len(nodes) for n in nodes):
        nodes.sort()
        names = None
    else:
        names = tables.names("graph", nodes)
        if (names == "").any():
            nameless = nodes[np.argmax(names == "")]
            error = refusal("graph", [nameless, *graph[nameless]][:2], "without missing names")
            raise ValueError(f"{error}. Drop the row with that link from its table, with dropna()")
    weights = [weight for _, _, weight in graph.edges(data="weight", default=1)]
    if not all(isinstance(w, numbers.Real) and 0 < float(w) == weights[0] for w in weights):
        warn(
            "the weights of the graph's links are ignored: each is a link like any other, even one "
            "of weight 0 or less. Remove those that are not meant as links"
        )
    number = {node: k for k, node in enumerate(nodes)}
    edges = np.array([(number[a], number[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2)
    return Graph(edges, len(nodes), names), nodes


def _from_table(given: pd.DataFrame) -> Graph:
    """The network of a table with a row for each link."""
    rows, columns = given.shape
    if rows == columns > 2 and _is_numeric(given):
        raise _adjacency_matrix("networkx.from_pandas_adjacency(graph)")
    table = tables.tidy("graph", given)
    if table.shape[1] > 2:
        error = refusal("graph", list(table.columns), "a table of two columns")
        raise ValueError(
            f"{error}. Links have no weights: choose those with names, as in graph[['a', 'b']]"
        )
    graph = _from_pairs(table.to_numpy(None if _is_numeric(table) else object), table.index)

    # Headers that are numbers, or that are somebody's name, were probably the first link.
    headers = [tables.text(header) for header in given.columns if isinstance(header, str)]
    names_somebody = graph.names is not None and np.isin(headers, graph.names).any()
    if names_somebody or any(map(is_number_as_text, headers)):
        warn(
            f"graph's headers, {list(table.columns)}, look like its first link, which is then left "
            f"out. {HEADER_ADVICE}. If they are headers, pass graph.to_numpy()"
        )
    return graph


def _from_pairs(given: Any, rows: pd.Index | None = None) -> Graph:
    """The network of some pairs of names or numbers. `rows` label the pairs, for an error."""
    if hasattr(given, "tocoo"):
        line = "numpy.column_stack(scipy.sparse.triu(graph + graph.T, 1).nonzero())"
        raise _adjacency_matrix(line, given.shape)
    try:
        if not isinstance(given, list | tuple | str) and not hasattr(given, "shape"):
            given = list(given)
        pairs = np.asarray(given)
    except (TypeError, ValueError):
        raise refusal("graph", given, _FORM, TypeError) from None
    if pairs.ndim == 0:
        raise refusal("graph", given, _FORM, TypeError)
    if pairs.shape == (0,):
        pairs = pairs.reshape(0, 2)
    _require_two_columns(pairs)

    if pairs.dtype.kind in "iuf":
        _refuse_gaps(np.isnan(pairs), pairs, rows)
        return Graph(_agents_numbers(pairs), None)
    ends = tables.names("graph", np.asarray(given, object).ravel())
    _refuse_gaps(ends.reshape(-1, 2) == "", pairs, rows)
    agents, names = pd.factorize(ends)
    return Graph(agents.astype(np.int64).reshape(-1, 2), len(names), np.array(names, str))


def _require_two_columns(pairs: np.ndarray) -> None:
    """Refuse an array that is not a list of pairs."""
    if pairs.ndim == 2 and pairs.shape[1] == 2:
        return
    if pairs.ndim == 2 and pairs.shape[0] == pairs.shape[1] and pairs.dtype.kind in "biuf":
        line = "numpy.argwhere(numpy.triu(numpy.add(graph, numpy.transpose(graph)), 1))"
        raise _adjacency_matrix(line, pairs.shape)
    raise ValueError(f"graph must be {_FORM}; got an array of shape {pairs.shape}")


def _refuse_gaps(missing: NDArray[np.bool_], pairs: np.ndarray, rows: pd.Index | None) -> None:
    """Refuse the first pair of which an end is `missing`."""
    if missing.any():
        first = missing.any(axis=1).argmax()
        error = refusal("graph", pairs[first].tolist(), "without missing names or numbers")
        raise ValueError(f"{error} in row {first if rows is None else rows[first]}")


def _agents_numbers(pairs: np.ndarray) -> Integers:
    """A copy of some pairs of numbers, which are refused unless they can number agents."""
    usable = (pairs >= 0) & (pairs < MOST_AGENTS) & (pairs == np.round(pairs))
    if not usable.all():
        allowed = f"links between agents numbered by whole numbers from 0 to {MOST_AGENTS - 1}"
        raise ValueError(f"{refusal('graph', pairs[~usable][0], allowed)}. {AS_NAMES}")
    return np.array(pairs, np.int64, order="C")


def _is_numeric(table: pd.DataFrame) -> bool:
    """Whether every column holds NumPy's numbers."""
    return all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in table.dtypes)


def _adjacency_matrix(line: str, shape: tuple[int, ...] | None = None) -> ValueError:
    """The error for an adjacency matrix, with the line that converts it."""
    size = f" of shape {shape}, which needs n0={shape[0]} as well" if shape else ""
    return ValueError(
        f"graph must be {_FORM}; got an adjacency matrix{size}. To convert it: graph = {line}"
    )
