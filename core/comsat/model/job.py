"""A transport job and its tasks."""

from collections.abc import Container
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from msgspec import Struct

from comsat.model import limits
from comsat.model._action import Action as Action
from comsat.model._coercion import coerce
from comsat.model.errors import InvalidInputError
from comsat.model.site import Vehicle, require_distinct


class Task(Struct, frozen=True, omit_defaults=True):
    """Work at a node that starts from `earliest` to `latest` and lasts `service` seconds.

    `after` names the tasks that come first. Absent, it means the task listed before.
    """

    id: str
    node: str
    service: float = 0.0
    earliest: float | None = None
    latest: float | None = None
    after: tuple[str, ...] | None = None
    action: Action | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        limits.require_id("node", self.node)
        limits.require_between("service", self.service, 0)
        for name, value in (("earliest", self.earliest), ("latest", self.latest)):
            if value is not None:
                limits.require_time(name, value)
        if self.earliest is not None and self.latest is not None and self.earliest > self.latest:
            raise InvalidInputError(f"`earliest` {self.earliest} is after `latest` {self.latest}")


class Job(Struct, frozen=True, omit_defaults=True):
    """Tasks that one vehicle serves. From the first to the last, they take some of its `slots`.

    `eligible` names vehicle types or ids; absent or empty, any vehicle will do. `after` names
    the jobs that must be done before it begins.
    """

    id: str
    tasks: tuple[Task, ...]
    eligible: tuple[str, ...] | None = None
    priority: int = 0
    if_late: Literal["serve", "reject"] = "serve"
    after: tuple[str, ...] = ()
    slots: int = 1

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        limits.require_between("priority", self.priority, -limits.MAX_QUANTITY)
        limits.require_between("slots", self.slots, 1)
        for name in self.eligible or ():
            limits.require_id("eligible", name)
        limits.require_at_most("jobs in `after`", len(self.after), limits.MAX_OPEN_JOBS)
        for name in self.after:
            limits.require_id("after", name)
        if self.id in self.after:
            raise InvalidInputError(f"job {self.id!r} comes after itself")
        if not self.tasks:
            raise InvalidInputError("`tasks` is empty; a job needs at least one")
        limits.require_at_most("tasks", len(self.tasks), limits.MAX_TASKS_PER_JOB)
        require_distinct("tasks", (task.id for task in self.tasks))
        self._check_order()

    def predecessors(self) -> dict[str, tuple[str, ...]]:
        """For each task, the tasks that must come before it."""
        before: dict[str, tuple[str, ...]] = {}
        previous: tuple[str, ...] = ()
        for task in self.tasks:
            before[task.id] = previous if task.after is None else task.after
            previous = (task.id,)
        return before

    def admits(self, vehicle: Vehicle) -> bool:
        """Whether a vehicle is eligible, and has the room when it is empty."""
        return vehicle.is_among(self.eligible) and self.slots <= (vehicle.slots or 1)

    @property
    def admits_all(self) -> bool:
        return self.eligible is None and self.slots == 1

    def require_nodes(self, nodes: Container[str]) -> None:
        for task in self.tasks:
            if task.node not in nodes:
                raise InvalidInputError(
                    f"job {self.id!r}, task {task.id!r}: the site has no node {task.node!r}"
                )

    def _check_order(self) -> None:
        before = self.predecessors()
        for task, earlier in before.items():
            for name in earlier:
                if name not in before:
                    raise InvalidInputError(
                        f"task {task!r} follows task {name!r}, which job {self.id!r} does not have"
                    )
        try:
            TopologicalSorter(before).prepare()
        except CycleError as cycle:
            circle = " before ".join(map(repr, cycle.args[1]))
            raise InvalidInputError(f"tasks follow each other in a circle: {circle}") from None
