"""What the routines share: the job, the model's shape, its programs and the lanes' variables."""

from sweep_kernels.compiler.markers import primitive, routine
from sweep_kernels.lanes import Lanes, Mask, equal, site, where
from sweep_kernels.memory import Arguments, Constants, Flag, Indices, Locals, Numbers, Rows, total
from sweep_kernels.program import caller
from sweep_kernels.status import Status

EPSILON = 2.0**-52
# The slots whose meaning the driver knows: the next time to stop at, and the longest step.
STOP, LONGEST_STEP = 0, 1
# What `Frame.status` holds besides a Status.
RUNNING, STIFF = 0.0, 255.0
OK, NOT_FINITE, NEGATIVE = float(Status.OK), float(Status.NOT_FINITE), float(Status.NEGATIVE)
LOST = float(Status.LOST_BELOW_TOLERANCE)


class Job(Arguments):
    count: int
    columns: Numbers  # (columns, count + width)
    shared: Numbers
    results: Numbers  # (results, count): see `refill.retire`
    series: Numbers  # (series, count, saved_count)
    saved: Numbers  # the saved times, then one vector of infinities
    saved_count: int
    matrix: Rows  # (states, states), for a stepper that solves linear systems
    start: float
    end: float
    rtol: float
    atol: float
    depth: float  # the floor of relative control, as a share of the smallest initial value
    max_steps: float
    stiff_after: float  # give up on a stiff point with more steps than this to go
    halt: Flag


class Shape(Constants):
    columns: int
    states: int
    dynamic: int  # the states after these are the integrals of outputs
    read_states: int  # no rate depends on the states after these
    slots: int
    mutable_slots: int  # the leading slots, which `settle` rewrites; 0 if nothing switches
    finals: int
    extremes: int
    guards: int
    divisors: int
    magnified: int
    series: int
    scratch: int
    stage_length: int  # the rows of each stage in `k`: the states, unless `next_terms` has more
    all_slots: int  # with those that only `next_terms` reads
    has_next_terms: bool
    histories: Indices
    moments: Indices  # the slots that hold the times of the `moments` program's results
    nonnegative: Indices
    jacobian_entries: Indices  # where each result of `jacobian` lies in the flattened matrix
    dense_states: Indices  # the states that anything reads between steps
    extreme_states: Indices
    guard_states: Indices
    moment_states: Indices
    series_states: Indices
    series_slots: Indices
    has_curved_extremes: bool  # whether any is not a linear function of the states alone
    curved_guards: Indices  # 0 for each that is linear in time and the states, otherwise 1
    has_raw_kinks: bool  # whether the rate can have a kink inside a step
    watches_floor: bool
    is_careful: bool  # whether relative control has no floor


class Method(Constants):
    stages: int
    degree: int  # of the dense output
    window_degree: int  # of the polynomials that `windows` fits
    error_order: float  # the power of the step in the error estimate
    nodes: Numbers  # where a window is sampled
    to_bernstein: Numbers  # square, from samples
    to_powers: Numbers
    to_top_term: Numbers  # from samples to the last Chebyshev coefficient


shape, method = Shape(None), Method(None)

start = caller("start")  # columns -> states, slots, the lowest level that matters
rate = caller("rate")
jacobian = caller("jacobian")  # -> the entries that are not zero, then d(rate)/dt
taylor = caller("taylor")  # see `steppers.taylor`
next_terms = caller("next_terms")
settle = caller("settle")  # -> states, mutable slots, whether an event fired
guards = caller("guards")  # none is negative until something switches
divisors = caller("divisors")  # those that could pass through zero
magnified = caller("magnified")  # the sizes of what outputs divide by or take logarithms of
extremes = caller("extremes")
extreme_changes = caller("extreme_changes")  # of the linear ones, from changes of the states
from_powers = caller("from_powers")  # see `linear_extremes.bernstein_program`
moments = caller("moments")
series = caller("series")
finals = caller("finals")


class Frame(Locals):
    job: Job
    next_point: int
    waiting: Rows  # see `refill._line_up`
    point: Lanes
    active: Mask
    status: Lanes
    steps: Lanes
    slots: Rows
    atol: Lanes
    floor: Lanes

    # The step under way goes from (t, y), where the rate is f, over h to (t_new, y_new).
    t: Lanes
    y: Rows
    f: Rows
    h: Lanes
    t_new: Lanes
    y_new: Rows
    f_new: Rows
    error: Lanes  # log2 of the error in units of the tolerance
    accepted: Mask
    cut: Mask  # where a guard ended the step early
    reach: Lanes  # the share of h that was kept
    next_h: Lanes
    last_error: Lanes
    dipped: Mask  # where the step was refused for going negative

    y_stage: Rows
    k: Rows
    dense: Rows  # (degree, states): y(t + θh) = y + θ dense[0] + θ² dense[1] + ...
    y_between: Rows
    out: Rows
    samples: Rows
    bernstein: Rows
    window: Rows
    powers: Rows  # (extremes, degree + 1): the linear extremes within the step
    weights: Rows
    one_lane: Rows

    best: Rows
    best_time: Rows
    top: Rows
    top_time: Rows
    # For each extreme, the `powers`, start and length of a step that is yet to be searched.
    held: Rows
    held_time: Rows
    held_span: Rows  # 0 if there is none
    at_moment: Rows
    next_saved: Lanes
    last_switch: Lanes
    chatter: Lanes
    stiff_signs: Lanes
    next_stiff_test: Lanes


@primitive
def new_frame() -> Frame:
    with site().builder.goto_entry_block():
        n, points, terms = shape.states, total(method.window_degree, 1), total(method.degree, 1)
        return Frame.allocate(
            dict.fromkeys(("y", "f", "y_new", "f_new", "y_stage", "y_between"), (n,))
            | dict.fromkeys(("best", "best_time", "top", "top_time"), (shape.extremes,))
            | dict.fromkeys(("held_time", "held_span"), (shape.extremes,))
            | dict.fromkeys(("powers", "held"), (terms, shape.extremes))
            | dict.fromkeys(("bernstein", "window"), (terms,))
            | dict.fromkeys(("slots", "one_lane"), (shape.all_slots,))
            | {
                "k": (method.stages, shape.stage_length),
                "dense": (n, method.degree),
                "waiting": (total(4, n, n, shape.slots, shape.extremes),),
                "out": (shape.scratch,),
                "samples": (points, total(shape.extremes, shape.guards)),
                "weights": (shape.guards,),
                "at_moment": (shape.moments.__len__(),),
            }
        )


@routine
def end_lanes(w: Frame, lanes: Mask, status: float) -> None:
    """The first ending of a point is the one that counts."""
    w.status = where(lanes & equal(w.status, RUNNING), status, w.status)


@routine
def running(w: Frame) -> Mask:
    return w.active & equal(w.status, RUNNING)


@routine
def blend(lanes: Mask, source: Rows, target: Rows, count: int) -> None:
    for i in range(count):
        target[i] = where(lanes, source[i], target[i])
