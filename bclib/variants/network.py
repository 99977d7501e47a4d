"""Encounters along a network that grows by degree and by opinion.

The attachment rule is ours, after Hernandez, Deffuant and Gandica (2025).
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from ..agents import AgentModel
from ..dynamics import Values
from ..results import selections
from ..support.parameters import count, real, refusal
from ..support.pitfalls import warn
from .graphs import MOST_AGENTS, is_networkx, read_graph
from .linking import LinkedPopulation, Links, most_links
from .links import Attachment
from .matching import count_founders, matched
from .settings import Described
from .tree import BYTES, STRONG

_SECONDS_PER_TRY = 3e-8  # at a link
_BYTES_PER_AGENT = 28  # beyond the paper's model
_BYTES_PER_LINK = 48


@dataclass(frozen=True, eq=False, repr=False)
class Network(Described):
    """Agents meet only their neighbours. A result holds the links as `edge(link, end)`.

    An encounter draws a uniform agent, then a uniform neighbour; an agent without one does
    nothing. A newcomer links to distinct agents, each with a probability in proportion to
    `max(degree, 1) * exp(-homophily * distance / epsilon)`.

    Args:
        links: The links that a newcomer makes, or one to everybody while they are fewer.
        homophily: The newcomers' preference for opinions like their own, 0 or more. A newcomer's
            links take time in proportion to `homophily / epsilon`, up to a look at every agent.
        graph: The founders' network, which settles `n0`: an undirected networkx graph, or a list
            or a DataFrame with two names for each link. Weights are ignored. Pairs of numbers count
            agents from 0, and a larger `n0` then adds founders without links. By default the first
            `links + 1` founders are all linked, and the rest join as newcomers do.
    """

    links: int = 3
    homophily: float = 0
    graph: Any = None  # given in many forms, and held as a `graphs.Graph`

    def __post_init__(self) -> None:
        if is_networkx(self.links):
            allowed = "a whole number: give a network as Network(graph=...)"
            raise refusal("links", type(self.links).__name__, allowed, TypeError)
        self._keep(
            links=count(1)("links", self.links),
            homophily=real(0, math.inf, "[)")("homophily", self.homophily),
            graph=None if self.graph is None else read_graph(self.graph),
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The settings for JSON, in which the graph is given only by its size and a digest."""
        graph = self.graph
        if graph is None:
            return super().settings
        told = {"agents": graph.agents, "links": len(graph.edges), "digest": graph.digest}
        return super().settings | {"graph": told}

    @property
    def fingerprint(self) -> str:
        """That of the settings, and of the graph's names if it has any."""
        if self.graph is None or self.graph.names is None:
            return super().fingerprint
        return super().fingerprint + self.graph.names_digest

    @classmethod
    def restore(cls, settings: dict[str, Any], run: xr.Dataset) -> Self:
        """The network that recorded these settings. Its graph is the first of the run's links."""
        if told := settings["graph"]:
            selections.require(run, "edge", "simulate_agents", "run")
            graph = read_graph(run["edge"].transpose("link", "end").values[: told["links"]])
            settings = settings | {"graph": dataclasses.replace(graph, agents=told["agents"])}
        return cls(**settings)

    def settle(self, values: Values) -> Values:
        """The model's parameters, with the founders, their names and their number as in `graph`."""
        graph = self.graph
        if graph is None:
            return values
        if founders := values.get("founders"):
            graph, founders = matched(graph, founders)
            values = values | founders.values
            if graph is not self.graph:  # its numbers were names
                values["variant"] = dataclasses.replace(self, graph=graph)
        if values.get("names") is None:
            values = values | {"names": graph.names}
            if graph.names is not None and values["initial"] is not None:
                warn(
                    "the graph has names and initial has none, so its values go to the nodes in "
                    f"order, from {graph.names[0].item()!r} on. To match them, label initial"
                )
        return values | {"n0": count_founders(graph, values["n0"], values["initial"])}

    def _most_links(self, model: AgentModel) -> int:
        """The links of a run that fills its room."""
        if self.graph is None:
            return most_links(0, 0, model.capacity, self.links)
        return most_links(len(self.graph.edges), model.n0, model.capacity, self.links)

    def by_tree(self, model: AgentModel) -> bool:
        """Whether the founders are linked by the method for strong homophily."""
        return self.graph is None and self.homophily > STRONG * model.epsilon

    def cost(self, model: AgentModel) -> float:
        """Roughly the seconds that it takes to make the links."""
        tries = min(1 + self.homophily / model.epsilon, model.capacity)
        return _SECONDS_PER_TRY * tries * self._most_links(model)

    def memory(self, model: AgentModel) -> float:
        """The bytes of the links, and of the tree if that is used."""
        if model.capacity > MOST_AGENTS:
            raise refusal("max_agents", model.max_agents, f"at most {MOST_AGENTS} on a network")
        size = _BYTES_PER_AGENT * model.capacity + _BYTES_PER_LINK * self._most_links(model)
        if self.by_tree(model):
            size += BYTES * model.n0
        return size

    def links_of(self, model: AgentModel, room: int) -> Links:
        """The links of a new run, with room for so many agents."""
        return Links(
            None if self.graph is None else self.graph.edges,
            model.n0,
            room,
            Attachment(self.links, self.homophily, model.epsilon),
            self.by_tree(model),
        )

    def start(self, model: AgentModel, replica: int) -> LinkedPopulation:
        """A new run."""
        return LinkedPopulation(model, replica, self.links_of(model, model.capacity))
