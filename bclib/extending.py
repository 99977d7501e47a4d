"""Taking up a run where it ended."""

import dataclasses
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import density
from .agents import AgentModel, Population, Variant
from .agents.founders import TRAIT, Founders
from .agents.simulate import Recording
from .density import DensityModel
from .dynamics import STAND_INS, Values
from .influence import Function, Influence, recall
from .measures import Measure, check_stop
from .results import checkpoints, selections
from .support.options import DEFAULT, Default, option, progress_bar
from .support.parameters import KeptIterations, check_record, checked, refusal
from .support.pitfalls import warn
from .variants.stored import variant_of

M = TypeVar("M", AgentModel, DensityModel)
_WHOLE = "a run is continued from its end, whole"
_NOT_ATTRIBUTES = ("settings", "names", "traits")  # of a model's fields
_OF_ONE_CALL = ("record", "stop", "stop_source", "stopped", "max_agents")


def extend(
    run: xr.Dataset,
    *,
    iterations: int,
    max_agents: int | None | Default = DEFAULT,
    record: ArrayLike | None = None,
    influence: Function | None = None,
    variant: Variant | None = None,
    stop: Measure | None = None,
    progress: bool | None | Default = DEFAULT,
) -> xr.Dataset:
    """Continue a run of either model. It ends exactly as one run of that length would.

    Starting anew from `initial=run.final_opinion` is something else: all those agents would be
    founders, and the inflow `omega * n0` would leap.

    Args:
        run: A result of `simulate_agents`, `simulate_density` or `extend`, perhaps from a file.
            One that lacks its generator's state is first run again from its seed.
        iterations: The length in all, counting what has been run.
        max_agents: A new size at which to stop, or None for none. By default the run's own.
        record: Further iterations to keep. By default as the run was recorded.
        influence: The run's own function, if it had one and this process has not used it.
        variant: The run's own, if that was a `Rule` or of a class of your own.
        stop: As in `simulate_agents`. The run's earlier one no longer applies.
        progress: As in `simulate_agents`.

    Returns:
        The whole run, with the iterations recorded before and since.
    """
    kind = run.attrs.get("bclib_result") if isinstance(run, xr.Dataset) else run
    if not isinstance(kind, str) or kind not in ("agents", "density"):
        raise refusal(
            "run", kind, "a result of simulate_agents or simulate_density, or of load", TypeError
        )
    run = selections.through_time(run, "density", "simulate_agents or simulate_density")
    _require_unedited(run, AgentModel if kind == "agents" else DensityModel)
    reached, iterations = int(run["iteration"][-1]), checked("iterations", iterations)
    if iterations < reached:
        raise refusal("iterations", iterations, f"the length in all, so at least {reached}")
    kept, stop, progress = (
        _record(run, record, iterations),
        check_stop(stop),
        option("progress", progress),
    )
    changes: Values = {"iterations": iterations, "influence": _influence(run, influence)}
    if kind == "density":
        if max_agents is not DEFAULT:
            raise refusal("max_agents", max_agents, "left out for the density model")
        if variant is not None:
            raise refusal("variant", variant, "left out for the density model")
        return _density(run, _model(DensityModel, run, changes), kept, stop, progress)
    changes |= _variant(run, variant)
    if max_agents is not DEFAULT:
        changes["max_agents"] = max_agents
    return _agents(run, _model(AgentModel, run, changes), kept, stop, progress)


def _parameters(kind: type[AgentModel | DensityModel], run: xr.Dataset) -> Values:
    names = [field.name for field in dataclasses.fields(kind) if field.name not in _NOT_ATTRIBUTES]
    return {name: selections.parameter(run, name) for name in names}


def _require_unedited(run: xr.Dataset, kind: type[AgentModel | DensityModel]) -> None:
    for dim in ("iteration", "opinion"):
        selections.refuse_cut(run, dim, _WHOLE)
    bins = selections.parameter(run, "bins")
    if not selections.matches_checksum(run) or run.sizes["opinion"] != bins:
        raise _unlike("agents" if kind is AgentModel else "densities")
    for name in checkpoints.edited_variables(run):
        selections.require(run, name, "simulate_agents", "run")
        along = " along 'link' or 'end'" * (name == "edge")
        raise ValueError(
            f"run must be as the library made it, but its `{name}` was edited, or selected "
            f"from{along}"
        )
    for name in checkpoints.edited_attributes(run, _parameters(kind, run)):
        raise ValueError(
            f"run must be as the library made it, but its attribute `{name}` was edited. To go on "
            "with other parameters, start a new run with the last state as `initial`"
        )


def _record(run: xr.Dataset, record: object, iterations: int) -> KeptIterations:
    """`record` for the whole run: a new list adds to the run's own."""
    before = checked("record", run.attrs.get("record"))
    kept = before if record is None else check_record(record, iterations)
    if not isinstance(kept, np.ndarray):
        return kept
    past = np.setdiff1d(kept[kept < run["iteration"].values[-1]], run["iteration"])
    if record is not None and past.size:
        raise refusal("record", past[0], "an iteration still to come, or one that was kept")
    kept = np.union1d(before, kept) if isinstance(before, np.ndarray) else kept
    return kept[kept <= iterations]


def _influence(run: xr.Dataset, given: Function | None) -> str | Function | Influence:
    """The run's influence: its name, the function that was given, or the one that made it."""
    name = selections.parameter(run, "influence")
    if not str(name).startswith("custom:"):
        if given not in (None, name):
            raise refusal("influence", given, f"left out, as the run's is {name!r}")
        return name
    known = given or recall(run.attrs.get("influence_fingerprint", ""))
    if known is None:
        raise refusal("influence", None, f"the function that made this run, {name}", TypeError)
    return known


def _variant(run: xr.Dataset, given: Variant | None) -> Values:
    """The run's variant, with the settings and the founders that it had."""
    names = None
    if given is not None and "name" in run.coords:  # they may be needed to read its graph
        names = run["name"].values[: run.attrs["n0"]].astype(str)
    variant = variant_of(run) if given is None else AgentModel.checks["variant"]("variant", given)
    if variant is None:
        return {"variant": None}
    settings = {n: run.attrs[n] for n in variant.default_settings() if n in run.attrs}
    values: Values = {"variant": variant, "settings": settings}
    if not isinstance(initial := run.attrs["initial"], str):
        traits = [name for name in variant.default_traits() if TRAIT + name in run.attrs]
        columns = {name: pd.Series(run.attrs[TRAIT + name]) for name in traits}
        values["initial"] = Founders(np.asarray(initial), names, columns)
    return values


def _model(kind: type[M], run: xr.Dataset, changes: Values) -> M:
    given = _parameters(kind, run)
    replaced = {name: None for stand_in, name in STAND_INS.items() if given.get(stand_in)}
    return kind.from_arguments(**given | replaced | changes)


def _same_influence(run: xr.Dataset, model: AgentModel | DensityModel) -> bool:
    return model.influence.fingerprint == run.attrs.get(
        "influence_fingerprint", model.influence.name
    )


def _same_variant(run: xr.Dataset, variant: Variant | None) -> bool:
    """True if it surely is the run's, and False if only running it can tell. Another is refused."""
    if variant is None:
        return True
    own = variant.attributes
    differing = {name for name in own if not np.array_equal(own[name], run.attrs.get(name))}  # type: ignore[arg-type]
    # Equal code has another fingerprint in another version of Python, and may have lost its source.
    lost = "no source" in f"{own.get('rule_source')} {run.attrs.get('rule_source')}"
    if differing - {"rule_fingerprint", "rule_source"} or (len(differing) == 2 and not lost):
        error = refusal(
            "variant", variant, f"the one that made this run, {run.attrs.get('variant')}"
        )
        raise ValueError(f"{error}, which differs in {', '.join(sorted(differing))}")
    # A user's own class may keep more than a checkpoint holds.
    return "rule_fingerprint" not in differing and type(variant).__module__.startswith("bclib.")


def _unlike(what: str) -> ValueError:
    return ValueError(
        f"run must be as the library made it, but its {what} are not those that its parameters "
        "give. Was it edited, selected from or joined to another, or is `influence` or `variant` "
        "not its own, or has something that they read been changed?"
    )


def _density(
    run: xr.Dataset,
    model: DensityModel,
    record: KeptIterations,
    stop: Measure | None,
    progress: bool | None,
) -> xr.Dataset:
    model.require_room()
    field, reached, last = model.start(), int(run["iteration"][-1]), run["density"].values[-1]
    if not _same_influence(run, model):  # a fingerprint differs between versions of Python
        field.advance(reached)
        if not np.allclose(field.masses, last, rtol=1e-9, atol=1e-15):
            raise _unlike("densities")
    field.resume(last, reached)
    later = density.follow(field, record, stop, progress)
    growth = (1 + model.omega * reached) / (1 + model.omega * field.iteration)
    return _joined(run.assign(density=run["density"] * growth), later)


def _agents(
    run: xr.Dataset,
    model: AgentModel,
    record: KeptIterations,
    stop: Measure | None,
    progress: bool | None,
) -> xr.Dataset:
    for name in ("final_opinion", "population"):
        selections.require(run, name, "simulate_agents", "run")
    labels = run["name"].values[: model.n0].astype(str) if "name" in run.coords else None
    if not (model.names is None or labels is None or np.array_equal(model.names, labels)):
        raise _unlike("names")
    size = int(run["population"][-1])
    if (model.max_agents or size) < size:
        raise refusal("max_agents", model.max_agents, f"at least the {size} that the run has")
    if model.max_agents == size and selections.parameter(run, "iterations") < model.iterations:
        warn(f"the run has reached max_agents={size}, and stays there; pass a larger one, or None")
    bins, replica = (selections.parameter(run, name) for name in ("bins", "replica"))
    recording = Recording.from_arguments(model, record, bins, "trajectory" in run, replica)
    later = recording.follow(_resumed(run, model, replica, progress), model, stop, progress)
    whole = _joined(_counted(run), _counted(later))
    whole["density"].values /= int(whole["population"].max())
    return whole


def _counted(run: xr.Dataset) -> xr.Dataset:
    """A run of agents with counts in the place of its density."""
    counts = np.round(run["density"].values * int(run["population"].max()))
    return run.assign(density=run["density"].copy(data=counts))


def _resumed(run: xr.Dataset, model: AgentModel, replica: int, progress: bool | None) -> Population:
    """The population as the run left it: from its checkpoint, or else run again from its seed."""
    population, checkpoint = model.start(replica), checkpoints.read(run)
    if _same_variant(run, model.variant) and checkpoint and _same_influence(run, model):
        for name in ("in_core",) if model.tolerance else ("first_opinion", "arrival"):
            selections.require(run, name, "simulate_agents", "run")
        population.resume(run, checkpoint)
        return population
    limit, reached = population.limit, int(run["iteration"][-1])
    population.limit = selections.parameter(run, "max_agents") or limit
    population.remember_leavers()
    with progress_bar(progress, reached, 0, "iteration") as bar:
        population.advance(reached, lambda: bar.update(population.iteration - bar.n))
    population.limit = limit
    for name, (_, values) in population.variables().items():
        held = run[name].transpose(..., "end", missing_dims="ignore") if name in run else values
        if not np.array_equal(values, held, equal_nan=values.dtype.kind == "f"):
            raise _unlike("agents")
    return population


def _joined(earlier: xr.Dataset, later: xr.Dataset) -> xr.Dataset:
    """The later part of a run, with the iterations recorded before it and the user's labels."""
    before = earlier.sel(iteration=earlier["iteration"] < later["iteration"][0])
    arrived = later.sizes.get("agent", 0) - earlier.sizes.get("agent", 0)
    timed = {}
    for name, variable in later.data_vars.items():
        if "iteration" in variable.dims:
            rows = before[name].values
            if name == "trajectory":  # the newer agents had not arrived
                rows = np.pad(rows, [(0, 0), (0, arrived)], constant_values=np.nan)
            timed[name] = variable.dims, np.concatenate([rows, variable.values]), variable.attrs
    times = np.concatenate([before["iteration"], later["iteration"]])
    coords = {n: c.variable for n, c in later.coords.items()}
    coords["iteration"] = xr.Variable("iteration", times, later["iteration"].attrs)
    for name, labels in earlier.coords.items():
        if labels.dims == ("agent",):
            coords[name] = xr.Variable("agent", _padded(labels.values, arrived), labels.attrs)
    notes = {name: value for name, value in earlier.attrs.items() if name not in _OF_ONE_CALL}
    variables = {n: timed.get(n, v.variable) for n, v in later.data_vars.items()}
    return xr.Dataset(variables, coords, notes | later.attrs)


def _padded(labels: np.ndarray, newcomers: int) -> np.ndarray:
    """Agents' labels, followed by empty text or NaN for each newcomer."""
    if labels.dtype.kind in "OSUT":
        return np.append(labels.astype(str), np.zeros(newcomers, str))
    return pd.Series(labels).reindex(range(labels.size + newcomers)).to_numpy()
