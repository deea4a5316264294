"""What a step declares, so that the pipeline can order it, run it and tell when it is stale."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    from forestdb.db.echoes.attributes import Attribute
    from forestdb.db.findings import Finding
    from forestdb.db.rows import Columns
    from forestdb.methods.arrays import Array
    from forestdb.methods.grid import Box, Raster
    from forestdb.steps.base.block import Block
    from forestdb.steps.base.flight import Flight


class Settings(BaseModel):
    """The settings of one section. Each field has a description, and its unit in its name."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Settings)


class Input(NamedTuple):
    """Something other than echoes that a step reads: a stand, a model, an image.

    When its digest changes, the blocks that its box reaches become stale; without a box, all do.
    """

    digest: str
    box: Box | None = None


@dataclass
class Results:
    """What a step found in one block. It replaces the earlier results, in one transaction."""

    # By attribute, a value for each of `block.echoes`; those in the buffer are dropped.
    echoes: dict[str, Array] = field(default_factory=dict)
    # By name; cut to the block.
    rasters: dict[str, Raster] = field(default_factory=dict)
    # By table; the pipeline adds `flight_id`, `block_x` and `block_y`.
    rows: dict[str, Columns] = field(default_factory=dict)
    # A little JSON for a later flight step, which reads it with `flight.summaries`.
    summary: Any = None


class Step(ABC, Generic[S]):
    """What block steps and flight steps share. Each process builds its own instance."""

    name: ClassVar[str]
    settings_type: ClassVar[type[Settings]] = Settings
    # The prefix of its settings, where a step shares those of another.
    section: ClassVar[str | None] = None
    # Raise it whenever the same input would give another result.
    version: ClassVar[int] = 1
    # The tables of `store` that this step alone fills, and that are emptied if it is skipped.
    tables: ClassVar[tuple[str, ...]] = ()

    def __init__(self, settings: S, flight: Flight) -> None:
        self.settings = settings
        self.flight = flight

    def needs(self) -> Sequence[str]:
        """The steps without which this one is skipped."""
        return ()

    def uses(self) -> Sequence[str]:
        """The steps that run before this one, but that it can do without."""
        return ()

    def brings(self) -> Sequence[str]:
        """The steps that users expect with this one, which neither reads them nor waits."""
        return ()

    def skip_reason(self) -> str | None:
        """The input that is missing, and how to supply it."""
        return None

    def choices(self) -> Mapping[str, Any]:
        """What the step chose from the data, such as a method. A change makes it stale."""
        return {}

    def settings_used(self) -> Mapping[str, Any]:
        """The settings whose change makes it stale."""
        return self.settings.model_dump(mode="json")

    def inputs(self) -> Iterable[Input]:
        """Asked once the steps before it have run."""
        return ()

    def findings(self) -> Iterable[Finding]:
        """Its notes and doubts for the whole flight. They replace its earlier ones.

        Asked whenever it has run, so their causes must be among what makes it stale. A block step
        gathers them from `flight.summaries`.
        """
        return ()

    def advice(self) -> str | None:
        """The messages of its findings, as last stored."""
        return self.flight.finding_messages(self.name)


class BlockStep(Step[S]):
    """Runs on each block of the fixed grid, in parallel, and so cannot tell the tile size."""

    # What it writes back to each echo.
    attributes: ClassVar[tuple[Attribute, ...]] = ()

    def buffer_m(self) -> float:
        """How far past the block it reads echoes, rasters or rows."""
        return 0.0

    @abstractmethod
    def run(self, block: Block) -> Results: ...


class FlightStep(Step[S]):
    """Runs once for the flight, when any block of the steps before it has changed."""

    @abstractmethod
    def run(self) -> str:
        """Write through `self.flight.connection`, inside the pipeline's transaction.

        Returns a digest of what later block steps depend on as a whole: only a change of that
        digest makes them stale. Those that depend on a part of the result name it in `inputs`.
        """


StepType = type[Step[Any]]
# Steps by name.
Catalogue = Mapping[str, StepType]


def section_of(step: StepType) -> str:
    return step.section or step.name


def computed_attributes(steps: Iterable[StepType]) -> dict[str, tuple[str, Attribute]]:
    """For each attribute that is written back to echoes, its step and how it is stored."""
    return {a.name: (step.name, a) for step in steps for a in getattr(step, "attributes", ())}
