"""How hard each search may try.

Budgets count work, never time, so that a run repeats exactly. One unit of work is about one node
of a path search. Z3's own unit is `rlimit`. A budget that runs out costs quality, never validity.
`make bench` shows what a change to one is worth.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace


@dataclass(frozen=True, slots=True)
class RoutingBudgets:
    """For choosing routes, traffic aside."""

    partial_task_orders: int = 16_000
    """Over the square of a job's tasks, the partial orders kept. Small jobs stay exhaustive."""
    task_orders_tried: int = 12
    """Of one job in an insertion. They are sorted by length, so later ones seldom win."""
    chargers_compared: int = 8
    """The nearest, for one charging stop. The way to a farther one is longer than most queues."""
    sequences_tried: int = 40
    """Choices of task orders for one chain of jobs. Most jobs have one, and later ones are long."""


@dataclass(frozen=True, slots=True)
class TimingBudgets:
    """For finding routes their paths and times in traffic."""

    spans_tried: int = 4
    """Free spans at one stop. Beyond a few it is cheaper to ask another vehicle to give way."""
    poses_tried: int = 3
    """At one stop, for a body. The way that it points there may leave it no room to go on."""
    rest_places_tried: int = 3
    """Free ones, at the end of a route. If none can be reached, traffic is the cause."""
    waiting_places_tried: int = 12
    """Quiet nodes for a long wait on the way, nearest first. Farther ones cost too much."""
    search_nodes: int = 600
    """For one leg. A leg with a way needs far fewer, so this bounds the cost of one with none."""
    search_nodes_per_metre: int = 3
    """On top of that, as a longer leg has more nodes on and beside its way."""
    thorough_search_nodes_per_node: int = 10
    """On top of that in a thorough search: enough to try several spans at every node."""
    later_departures: int = 6
    """Tries on shortest paths, for a leg and again for its trip, before a search takes over."""
    orderings: tuple[int, int] = 3, 6
    """Orders in which to time the changed vehicles (quick, thorough). Each repeats all the work."""
    vehicles_moved_aside: tuple[int, int] = 4, 12
    """For one ordering (quick, thorough). Each has to be timed again, and may move others."""
    vehicles_overtaken: int = 8
    """By a job with the right of way. Holding up more seldom pays, and takes long."""
    work_per_stop: int = 40
    """For a one-off route, beside a share of the site's size: a short leg with a little traffic."""
    work_per_vehicle: int = 1_200
    """For each changed route in a re-solve: two failed legs, or a whole ordinary route."""
    work_per_metre: int = 4
    """On top of that, a little over `search_nodes_per_metre`, so every leg gets its search."""
    thorough_work_per_node: int = 12
    """On top of twice all that in a thorough search, which lets one thorough leg finish."""
    exact_vehicles: int = 4
    """The most that Z3 times together in a re-solve, as its clauses grow with their pairs."""
    exact_rlimit: int = 600_000
    """For that check: about a tenth of a second, the most that one job should hold up others."""
    exact_assertions: int = 2_500
    """The largest formula worth building for that `rlimit`."""
    exact_work: int = 3_000
    """What such a check counts as, so that a step cannot chain many."""
    shunting_work: int = 20_000
    """For moving a whole queue. Twenty vehicles out of a dead end and back take about half."""
    jobs_shunted: int = 16
    """Planned ones that may be timed again with a queue. Shunting is too crude for more."""
    scale_at_rest: int = 8
    """More for Z3 and for shunting in a plant at rest, where nothing will turn up that helps."""


@dataclass(frozen=True, slots=True)
class ResolveBudgets:
    """For one step of the rolling scheduler. Pauses are milliseconds."""

    warm_start: bool = True
    reuse_clauses: bool = True
    """Two switches for benchmarks, which `Scheduler` describes."""
    seed: int = 0
    """Of local search. Under overload one run is a draw of luck, so benchmarks take several."""
    backstop_seconds: float = 20.0
    """Wall time, far beyond any budget here: only for a machine that has all but stopped."""
    step_work: int = 10_000
    """For placing jobs. The rest wait for the next step, so commitments and events are not late."""
    step_pause: int = 20
    """Before that next step, so that new events get their turn."""
    placing_pause: int = 1_000
    """The longest that jobs wait to be placed while further events are at hand."""
    screening_work: int = 30
    """What looking at one job counts as, so that a long backlog also ends a step."""
    quote_work: int = 30_000
    """For all quotes of one step, which stops may be waiting behind. The rest are estimated."""
    short_queue: int = 8
    """With more jobs due than this, each gets insertion alone: a search would starve the rest."""
    review_pause: int = 5_000
    """Between two looks at waiting jobs. The fleet has changed little any sooner."""
    shortlist: int = 100
    """The vehicles whose routes are searched for one job. Of more, the rest are too far or busy."""
    places_verified: int = 6
    """Insertions whose charging is worked out. The estimate that ranks them ignores it."""
    places_timed: int = 3
    """Insertions tried in traffic. If these fail, the same thing mostly blocks the others."""
    overtaking_gain: int = 60
    """Clearances that a job must lose in traffic, as behind a dock's queue, to be tried first."""
    short_route: int = 4
    """The most jobs in a route that gets the thorough timing search, whose cost grows with them."""
    neighbourhood_work: int = 20_000
    """For the Router's search round one job: some forty checks. Few that succeed need more."""
    proposals_timed: int = 6
    """Of that search's proposals. Each has several vehicles to time, and about half succeed."""
    check_rlimit: int = 400_000
    """For one of its checks. About 35 ms, which is enough for nineteen checks in twenty."""
    check_work: int = 300
    """What one check counts as: about its time, with reading its model."""
    links_per_job: int = 8
    """Offered to a job that a core releases. Further ones mean long empty drives, or no slack."""
    links_broken: tuple[int, ...] = 2, 4, 6
    """Of the plan, at first and then at most. Each is about one more vehicle to time again."""
    last_resort_work: int = 400_000
    """For trying a job on every vehicle, before it is left pending in a plant at rest."""
    repair_work: int = 30_000
    """For one repair after a disruption. It outranks new jobs, as promises are at stake."""
    slice_work: int = 1_500
    """For one slice of idle improvement: short enough that an event hardly waits for it."""
    slice_pause: int = 250
    """The least between slices, and after a change: events often come in bursts."""
    idle_work_rate: int = 8
    """Work for each millisecond of the pause after a slice: about a tenth of one core."""
    slices_per_change: int = 6
    """Slices earned by a change to the plan. A plan that nothing changes is soon left alone."""
    easy_slice_work: int = 800
    """For a slice with no deadline in the plan. Queues are short then, and savings soon found."""
    easy_slice_counts: int = 3
    """The slices that one uses up while no job is late, as searching then gains little."""
    giving_up: int = 4
    """While no job is late, a slice that finds nothing divides those left by this."""
    most_slices: int = 120
    """The most that can be saved up: half a minute of slices after a burst of events."""
    top_ups: int = 4
    """Attempts to top a vehicle up until the next job comes, so idle ones never trade for ever."""
    rescues: int = 3
    """Further attempts to bring one late job on time. Its chances only fall as time passes."""
    rescue_pause: int = 15_000
    """Before the first of those, doubling each time, so that the plan has changed in between."""


@dataclass(frozen=True, slots=True)
class OneOffBudgets:
    """For `solve`, which shares its time between heuristics and Z3 in rounds that double."""

    first_work_per_job: int = 150
    """Of the first round: enough to insert and time each job once, which solves most instances."""
    most_work: int = 400_000
    """Of any round, so that the two sides go on taking turns every few seconds."""
    head_start: int = 80
    """Times the square of the jobs: the heuristics' work on traffic before Z3's first turn. That
    is about what one set of routes costs Z3 to time, and they mostly succeed sooner."""
    most_head_start: int = 50_000
    """About a second, so that Z3 gets its turn well within a usual time limit."""
    rlimit_per_work: int = 100
    """The `rlimit` that takes about as long as a unit of work."""
    jobs_at_parity: int = 22
    """With this many jobs Z3 gets half of a round. With many more it seldom gets anywhere."""
    most_share: int = 20
    """The most that Z3 gets for each unit of the heuristics', so that they still get a turn."""
    less_for_shortening: int = 16
    """Z3's share is divided by this once there is a plan, as annealing shortens it sooner."""
    least_rlimit: int = 60_000
    """With less, building a formula costs more than it can bring."""
    most_rlimit: int = 20_000_000
    """Of any round, to match `most_work`."""
    max_blocks: int = 400
    """Jobs or tasks in the Router's formula. Pairing more would use up the time limit."""
    max_links: int = 12_000
    """Booleans in the Router's formula. Z3 does not finish with more."""
    first_timing_rlimit: int = 4_000_000
    """For timing one set of routes, before they are put off in favour of others."""
    rlimit_per_assertion: int = 200
    """The least that makes a timing formula worth building, for each of its assertions."""
    max_assertions: int = 150_000
    """In any timing formula. Z3 cannot be interrupted while it takes one in."""
    first_backtracks: int = 8
    """Of insertion search. Starting again with the failed job in front helps more than depth."""
    backtrack_growth: float = 2.0
    """For each such restart, so that the search is complete in the end."""
    places_tried: int = 4
    """Insertions tried in traffic for one job, before other jobs are moved for it."""
    jobs_displaced: tuple[int, ...] = 1, 2, 4
    """In each of those later tries: few at first, as every one has to be timed again."""
    explaining_work: int = 2_000
    """For each question asked while narrowing a proof. An unanswered one only leaves it longer."""
    explaining_rlimit: int = 400_000
    """The same, for a question to Z3."""


@dataclass(frozen=True, slots=True)
class Budgets:
    """All budgets. An `Effort` carries them to each search."""

    routing: RoutingBudgets = field(default_factory=RoutingBudgets)
    timing: TimingBudgets = field(default_factory=TimingBudgets)
    resolve: ResolveBudgets = field(default_factory=ResolveBudgets)
    one_off: OneOffBudgets = field(default_factory=OneOffBudgets)

    def without_z3(self) -> Budgets:
        """The same budgets with nothing for Z3 in a re-solve."""
        return replace(
            self,
            timing=replace(self.timing, exact_vehicles=0),
            resolve=replace(self.resolve, neighbourhood_work=0),
        )


DEFAULT_BUDGETS = Budgets()
