"""Orders the steps, and works out what is stale and why.

A block's fingerprint covers the step's settings and version, those of the steps before it, and
the files and other inputs within the reach that their buffers add up to.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forestdb.db.blocks import BlockKey
from forestdb.db.digests import digest
from forestdb.db.echoes.reading import NOISE_FLAG
from forestdb.errors import unknown
from forestdb.pipeline import ledger
from forestdb.pipeline.coverage import Coverage, Items, number
from forestdb.steps.base.flight import Flight, as_json
from forestdb.steps.base.step import BlockStep, Step, computed_attributes, section_of


@dataclass
class Plan:
    """What is to be done for one step; the run then notes here how it went."""

    step: Step[Any]
    record: ledger.StepRecord
    before: ledger.StepRecord | None
    is_due: bool = False
    why: str = ""
    # The fingerprint that each stale block is to get.
    blocks: dict[BlockKey, int] = field(default_factory=dict)
    # Blocks with results but, since a file was replaced, without echoes.
    vanished: list[BlockKey] = field(default_factory=list)
    # Why a block has no fresh result: its own error, or that a step before it failed there.
    failures: dict[BlockKey, str] = field(default_factory=dict)
    # Why the step as a whole cannot run, or did not.
    error: str | None = None
    # Whether a step before it flags noise.
    is_denoised: bool = False
    # What later steps inherit: a digest of all that has no place, and the reach of what has one.
    config: str = ""
    reaches: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def is_skipped(self) -> bool:
        return self.record.state == "skipped"


class Planner:
    def __init__(self, flight: Flight, targets: Collection[str] = (), force: bool = False) -> None:
        self.flight = flight
        self.coverage = Coverage(flight.connection, flight.id)
        self.plans: dict[str, Plan] = {}
        self._force = force
        self._records = ledger.read_steps(flight.connection, flight.id)
        self._steps: dict[str, Step[Any]] = {}
        self._levels: dict[str, int] = {}
        self._items: dict[str, Items] = {}
        catalogue = flight.catalogue
        for name in targets:
            if name not in catalogue:
                raise unknown("step", name, catalogue)
        for name in targets or sorted(catalogue):
            self._add(name)

    def _add(self, name: str) -> int:
        if name not in self._levels:
            step = self.flight.catalogue[name](self.flight.settings(name), self.flight)
            earlier = [self._add(other) for other in self._before(step)]
            self._steps[name], self._levels[name] = step, 1 + max(earlier, default=-1)
            for other in step.brings():
                self._add(other)
        return self._levels[name]

    def _before(self, step: Step[Any]) -> list[str]:
        return [*step.needs(), *(name for name in step.uses() if name in self.flight.catalogue)]

    def passes(self) -> Iterable[list[Plan]]:
        """The steps that can run together. Each pass is planned once the one before has run."""
        for level in range(1 + max(self._levels.values(), default=-1)):
            names = sorted(name for name, at in self._levels.items() if at == level)
            for name in names:
                self.plans[name] = self._plan(self._steps[name])
            yield [self.plans[name] for name in names]

    def _plan(self, step: Step[Any]) -> Plan:
        earlier = [self.plans[name] for name in self._before(step)]
        record = ledger.StepRecord("running", None, "", None, step.version, {}, {})
        plan = Plan(step, record, self._records.get(step.name))
        plan.is_denoised = any(
            other.is_denoised or NOISE_FLAG in computed_attributes([type(other.step)])
            for other in earlier
            if not other.is_skipped
        )
        if failed := next((other for other in earlier if other.error), None):
            plan.error, plan.is_due = f"{failed.name} failed", True
        elif reason := self._skip_reason(step):
            record.state, record.reason = "skipped", reason
            record.fingerprint = plan.config = digest("skipped", reason)
            plan.is_due = not plan.before or plan.before.fingerprint != record.fingerprint
        else:
            self._fingerprint(plan, [other for other in earlier if not other.is_skipped])
        return plan

    def _skip_reason(self, step: Step[Any]) -> str | None:
        for name in step.needs():
            if self.plans[name].is_skipped:
                return self.plans[name].record.reason
        return step.skip_reason()

    def _fingerprint(self, plan: Plan, earlier: list[Plan]) -> None:
        step, record, before = plan.step, plan.record, plan.before
        record.settings = as_json(dict(step.settings_used())).obj
        record.choices = as_json(dict(step.choices())).obj
        inputs = list(step.inputs())
        placed = [(item.box, number(item.digest, item.box)) for item in inputs if item.box]
        plan.config = digest(
            step.name,
            step.version,
            record.settings,
            record.choices,
            sorted(item.digest for item in inputs if not item.box),
            [_inherited(other) for other in earlier],
        )
        record.fingerprint = digest(
            plan.config,
            self.coverage.digest,
            sum(value for _, value in placed),
            [(other.record.fingerprint, sorted(other.failures)) for other in earlier],
            0 if isinstance(step, BlockStep) else self.flight.estimate_round,
        )
        is_current = before and (before.state, before.fingerprint) == ("done", record.fingerprint)
        plan.is_due = self._force or not is_current
        record.digest = before.digest if before else None
        if isinstance(step, BlockStep):
            self._items[step.name] = Items.of(placed)
            self._inherit_places(plan, step.buffer_m(), earlier)
            if plan.is_due:
                self._find_stale_blocks(plan)
        plan.why = self._why(plan, earlier) if plan.is_due else ""

    def _inherit_places(self, plan: Plan, buffer_m: float, earlier: list[Plan]) -> None:
        reaches = {"": 0.0, plan.name: 0.0}  # the echoes, and the step's own inputs
        for other in earlier:
            for source, reach_m in other.reaches.items():
                reaches[source] = max(reach_m, reaches.get(source, 0.0))
            if other.failures:
                # Its neighbours go on without a failed block, and are redone once it is mended.
                source = f"{other.name} failed"
                self._items[source] = Items.of(
                    (k.box.grown(-0.001), number(source, k)) for k in other.failures
                )
                reaches.setdefault(source, 0.0)
            for key, error in other.failures.items():
                is_inherited = error.endswith(" failed here")
                plan.failures.setdefault(
                    key, error if is_inherited else f"{other.name} failed here"
                )
        plan.reaches = {source: reach_m + buffer_m for source, reach_m in reaches.items()}

    def _find_stale_blocks(self, plan: Plan) -> None:
        coverage = self.coverage
        wanted = np.full(len(coverage.echo_counts), number(plan.config), np.int64)
        for source, reach_m in plan.reaches.items():
            wanted += coverage.sums(self._items[source] if source else coverage.echoes, reach_m)
        stored = ledger.read_fingerprints(self.flight.connection, self.flight.id, plan.name)
        plan.vanished = [key for key in stored if key not in coverage.echo_counts]
        plan.blocks = {
            key: fingerprint
            for key, fingerprint in zip(coverage.echo_counts, wanted.tolist(), strict=True)
            if (self._force or stored.get(key) != fingerprint) and key not in plan.failures
        }

    def _why(self, plan: Plan, earlier: list[Plan]) -> str:
        now, before = plan.record, plan.before
        if self._force:
            return "forced"
        if before is None or before.state == "skipped":
            return "not run yet"
        if before.version != now.version:
            return "the step has a new version"
        if before.state == "failed" and not before.settings and not before.choices:
            return "it failed before"
        if keys := [
            key for key, value in now.settings.items() if before.settings.get(key) != value
        ]:
            return f"{', '.join(f'{section_of(type(plan.step))}.{key}' for key in keys)} changed"
        if keys := [key for key, value in now.choices.items() if before.choices.get(key) != value]:
            return f"its {', '.join(keys)} changed"
        if before.state != "done":
            return "it failed before" if before.state == "failed" else "a run was interrupted"
        if names := [other.name for other in earlier if other.is_due]:
            return f"it depends on {', '.join(names)}"
        return "its files or other inputs changed"


def _inherited(plan: Plan) -> str | None:
    return plan.config if isinstance(plan.step, BlockStep) else plan.record.digest
