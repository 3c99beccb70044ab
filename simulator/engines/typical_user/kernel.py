"""The compiled loop of the typical-user engine. `docs/methods/simulation.md` has the argument.

Stations of all tiers are drawn in order of mean received power. Their positions in that order
are a unit-rate Poisson process on a line, and one at position Γ arrives with mean power Γ^-β,
where β = α/2. Each of LANES lanes runs one trial and meets one station a round. A lane whose
trial is over is tallied and given the next request.

Noise is interference that is there from the start: a trial begins with its anchor at the position
whose mean power equals the noise, and with an interference of 1.

A round is several short passes over the lanes rather than one long one, because the processor
overlaps short iterations better. Indices are unsigned to spare numba's test for negative ones.
"""

import numpy as np
from numpy import uint64 as unsigned

from simulator.arrays import Floats, Ints
from simulator.runtime.jit import inline, kernel
from simulator.runtime.simd.functions import aligned_zeros, exp2, log2
from simulator.runtime.simd.random import exponential, load_state, next_words, store_state, uniform
from simulator.runtime.simd.vectors import (
    WIDTH,
    count_bits,
    floats,
    fma,
    ints,
    invert,
    load,
    lowest_bit,
    mask_bits,
    store,
    where,
)

LANES = 256
GROUP = 64  # lanes whose flags share one integer
FAR_FIELD_BIAS = 1e-6  # the most that closing a trial with the far field can shift its chance

# Rows of the lanes' real numbers. Powers are relative to the mean power of the anchor: the
# server once it is found, and until then the latest station.
POSITION, FADING, ANCHOR, LATEST, INTERFERENCE, SIGNAL, THRESHOLD, COIN, NEW_SIGNAL, REALS = range(
    0, 10 * LANES, LANES
)
# Rows of the lanes' integers. From ARCS on, each tier has a row of starts and one of last steps.
FILE, SERVER, OUTCOME, ARCS = range(0, 4 * LANES, LANES)
# Columns of the tally by file. An early failure is one that is certain before the server is met.
FAILED, SUCCEEDED, FAILED_EARLY = range(3)


@kernel
def run_trials(
    requests: Ints,
    arcs: Ints,
    least_thresholds: Floats,
    tier_edges: Ints,
    thresholds: Floats,
    beta: float,
    noise_level: float,
    state: Ints,
    by_file: Ints,
    by_tier: Ints,
) -> int:
    """Run `requests[n]` trials for each file n, and return the number of stations drawn.

    `arcs[n]` holds each tier's arc for the file, and `least_thresholds[n]` the lowest threshold
    among tiers that cache it. A station is of the last tier whose edge its 31-bit draw reaches.
    `noise_level` is log2 of the position whose mean power equals the noise: infinite for none.
    Outcomes are added to `by_file` (N, 3) and to `by_tier` (2M + 2): failures and successes of
    each tier in turn, after two entries for trials with no server yet.
    """
    reals = aligned_zeros(REALS, np.float32)
    whole = aligned_zeros(ARCS + arcs.shape[1] * LANES, np.int32)
    whole[FILE : FILE + LANES] = whole[SERVER : SERVER + LANES] = -1
    busy = np.full(LANES // GROUP, -1)  # a bit for each lane, as in `over`
    over = np.zeros(LANES // GROUP, dtype=np.int64)
    free = np.arange(LANES)  # the first `vacancies` are lanes
    vacancies = LANES
    running = stations = 0
    waiting = requests.sum()
    file = -1
    left = 0  # of that file's trials
    lanes_on_file = 0
    while waiting or running:
        if lanes_on_file == LANES and left >= LANES:
            starting = _repeat(reals, whole, over, least_thresholds[file], state, by_tier, by_file)
            left -= starting
        else:
            if running:
                vacancies = _tally(whole, over, busy, by_file, by_tier, free)
                running -= vacancies
            starting = min(vacancies, waiting)
            if not starting + running:
                break
            _draw_signals(reals, starting, state)
            for i in range(starting):
                while left == 0:
                    file += 1
                    left = requests[file]
                    lanes_on_file = 0
                left -= 1
                lane = free[unsigned(i)]
                reals[unsigned(SIGNAL + lane)] = reals[unsigned(NEW_SIGNAL + i)]
                reals[unsigned(THRESHOLD + lane)] = least_thresholds[unsigned(file)]
                if whole[unsigned(FILE + lane)] != file:
                    _give_file(whole, lane, file, arcs)
                    lanes_on_file += 1
            for i in range(starting, vacancies):
                busy[free[i] // GROUP] &= ~(1 << (free[i] % GROUP))
            running += starting
        waiting -= starting
        stations += running

        if noise_level < np.inf:
            _start_at_noise(reals, noise_level)
        _draw_stations(reals, state)
        _find_powers(reals, whole, beta)
        _look_in_caches(reals, whole, tier_edges, thresholds, state)
        _decide(reals, whole, beta, over)
    return stations


@inline
def _tally(whole: Ints, over: Ints, busy: Ints, by_file: Ints, by_tier: Ints, free: Ints) -> int:
    """Count the trials that are over, list their lanes in `free`, and return their number."""
    vacancies = 0
    for group in range(len(over)):
        flags = over[group] & busy[group]
        while flags:
            lane = group * GROUP + lowest_bit(flags)
            flags &= flags - 1
            outcome = whole[unsigned(OUTCOME + lane)]
            column = FAILED_EARLY if outcome == 0 else outcome & 1
            by_file[unsigned(whole[unsigned(FILE + lane)]), unsigned(column)] += 1
            by_tier[unsigned(outcome)] += 1
            free[unsigned(vacancies)] = lane
            vacancies += 1
    return vacancies


@inline
def _repeat(
    reals: Floats,
    whole: Ints,
    over: Ints,
    threshold: float,
    state: Ints,
    by_tier: Ints,
    by_file: Ints,
) -> int:
    """While all lanes have one file: count the trials that are over, and start as many again."""
    ended = 0
    for flags in over:
        ended += count_bits(flags)
    _draw_signals(reals, ended, state)
    counts = by_file[whole[FILE]]
    _add_outcomes(by_tier, -1, counts)
    i = 0
    for group in range(len(over)):
        flags = over[group]
        while flags:
            lane = group * GROUP + lowest_bit(flags)
            flags &= flags - 1
            by_tier[unsigned(whole[unsigned(OUTCOME + lane)])] += 1
            reals[unsigned(SIGNAL + lane)] = reals[unsigned(NEW_SIGNAL + i)]
            reals[unsigned(THRESHOLD + lane)] = threshold
            i += 1
    _add_outcomes(by_tier, 1, counts)  # so the file gets what `by_tier` has gained
    return ended


@inline
def _add_outcomes(by_tier: Ints, sign: int, counts: Ints) -> None:
    counts[FAILED_EARLY] += sign * by_tier[0]
    for outcome in range(2, len(by_tier)):
        counts[outcome & 1] += sign * by_tier[outcome]


@inline
def _give_file(whole: Ints, lane: int, file: int, arcs: Ints) -> None:
    whole[unsigned(FILE + lane)] = file
    for k in range(0, arcs.shape[1], 2):
        row = ARCS + k * LANES + lane
        whole[unsigned(row)] = arcs[unsigned(file), unsigned(k)]
        whole[unsigned(row + LANES)] = arcs[unsigned(file), unsigned(k + 1)]


@inline
def _start_at_noise(reals: Floats, noise_level: float) -> None:
    """The new trials are those that have met no station."""
    for at in range(0, LANES, WIDTH):
        new = load(reals, POSITION + at) == 0.0
        store(reals, ANCHOR + at, where(new, noise_level, load(reals, ANCHOR + at)))
        store(reals, INTERFERENCE + at, where(new, 1.0, load(reals, INTERFERENCE + at)))


@inline
def _draw_signals(reals: Floats, count: int, saved: Ints) -> None:
    """Draw the servers' fading for new trials. Knowing it early lets a lost trial stop early."""
    state = load_state(saved)
    for at in range(0, count, WIDTH):
        words, state = next_words(state)
        store(reals, NEW_SIGNAL + at, exponential(words))
    store_state(saved, state)


@inline
def _draw_stations(reals: Floats, saved: Ints) -> None:
    """Draw each lane's next station: its position and its fading."""
    state = load_state(saved)
    for at in range(0, LANES, WIDTH):
        gap, state = next_words(state)
        fading, state = next_words(state)
        store(reals, POSITION + at, load(reals, POSITION + at) + exponential(gap))
        store(reals, FADING + at, exponential(fading))
        store(reals, COIN + at, uniform(fading))
    store_state(saved, state)


@inline
def _find_powers(reals: Floats, whole: Ints, beta: float) -> None:
    """Find the new station's mean power, and move the anchor to it while no server is known."""
    for at in range(0, LANES, WIDTH):
        searching = load(whole, SERVER + at) < 0
        level, anchor = log2(load(reals, POSITION + at)), load(reals, ANCHOR + at)
        ratio = exp2((level - anchor) * where(searching, floats(beta), -beta))
        interference = load(reals, INTERFERENCE + at)
        store(reals, INTERFERENCE + at, where(searching, interference * ratio, interference))
        store(reals, LATEST + at, where(searching, 1.0, ratio))
        store(reals, ANCHOR + at, where(searching, level, anchor))


@inline
def _look_in_caches(
    reals: Floats, whole: Ints, tier_edges: Ints, thresholds: Floats, saved: Ints
) -> None:
    """Draw the station's tier and combination. It serves if it is the first to hold the file."""
    state = load_state(saved)
    for at in range(0, LANES, WIDTH):
        pick, state = next_words(state)
        offset, state = next_words(state)
        tier, threshold = ints(0), floats(thresholds[0])
        start, last = load(whole, ARCS + at), load(whole, ARCS + LANES + at)
        for m in range(1, len(thresholds)):
            later = pick >= tier_edges[unsigned(m)]
            tier = where(later, m, tier)
            threshold = where(later, thresholds[unsigned(m)], threshold)
            start = where(later, load(whole, ARCS + 2 * m * LANES + at), start)
            last = where(later, load(whole, ARCS + (2 * m + 1) * LANES + at), last)
        server = load(whole, SERVER + at)
        serves = (server < 0) & (((offset - start) & 0x7FFFFFFF) <= last)
        store(whole, SERVER + at, where(serves, tier, server))
        store(reals, THRESHOLD + at, where(serves, threshold, load(reals, THRESHOLD + at)))
        power = where(serves, 0.0, load(reals, FADING + at) * load(reals, LATEST + at))
        store(reals, INTERFERENCE + at, load(reals, INTERFERENCE + at) + power)
        # The far field's coin is a draw that this round did not use: the server has its fading
        # already, and the combination of a station behind the server does not matter.
        store(reals, COIN + at, where(serves, load(reals, COIN + at), uniform(offset)))
    store_state(saved, state)


@inline
def far_field(beta: float) -> tuple[float, float, float, float, float]:
    """The law that stands in for the interference from beyond position Γ, and its error.

    By Campbell's theorem that interference has the cumulants k! Γ / (kβ - 1), in units of the
    latest station's mean power. The two points mean Γ + lean ± √(variance Γ + lean²) have the same
    first three. Their Laplace transform at x is off by at most x⁴ (linear Γ + square Γ²).
    """
    mean, variance = 1 / (beta - 1), 2 / (2 * beta - 1)
    lean = 3 / (3 * beta - 1) / variance
    linear, square = 1 / (4 * beta - 1) - lean**2 * variance / 6, variance**2 / 12
    return mean, variance, lean, linear, square


@inline
def _decide(reals: Floats, whole: Ints, beta: float, over: Ints) -> None:
    """End the trials that are lost already, or that the far field can now settle."""
    mean, variance, lean, linear, square = far_field(beta)
    error_linear, error_square = linear / FAR_FIELD_BIAS, square / FAR_FIELD_BIAS
    for group in range(LANES // GROUP):
        flags = 0
        for shift in range(0, GROUP, WIDTH):
            at = group * GROUP + shift
            position, latest = load(reals, POSITION + at), load(reals, LATEST + at)
            near, signal = load(reals, INTERFERENCE + at), load(reals, SIGNAL + at)
            threshold, server = load(reals, THRESHOLD + at), load(whole, SERVER + at)

            x = threshold * latest
            error = (x * x) * (x * x) * position * fma(position, error_square, error_linear)
            margin = signal - threshold * near
            alive, found = margin >= 0.0, server >= 0
            ended = invert(alive) | (found & (error <= 1.0))

            # The far field is its midpoint ± √spread. Comparing squares spares the root.
            spread, toss = fma(position, variance, lean**2), fma(load(reals, COIN + at), -2.0, 1.0)
            high = (toss > 0.0) & (toss * toss * spread > lean**2)
            slack = margin - x * fma(position, mean, lean)
            spare, wide = slack >= 0.0, slack * slack >= x * x * spread
            success = alive & found & ((spare & wide) | (invert(high) & (spare | invert(wide))))

            store(whole, OUTCOME + at, (server << 1) + where(success, ints(3), 2))
            store(reals, POSITION + at, where(ended, 0.0, position))
            store(reals, INTERFERENCE + at, where(ended, 0.0, near))
            store(whole, SERVER + at, where(ended, -1, server))
            flags |= mask_bits(ended) << shift
        over[group] = flags


@kernel
def find_far_servers(trials: Ints, mean_gaps: Floats, state: Ints, served: Ints) -> None:
    """Add to `served` the serving tier of `trials[n]` trials for file n that failed early.

    Rather than walk on past every station without the file, each tier draws the gap to its next
    holder, of mean `mean_gaps[n, m]` (infinite if it has none), and the nearest serves.
    """
    lanes = load_state(state)
    for file in range(len(trials)):
        for left in range(trials[file], 0, -WIDTH):
            nearest, winner = floats(np.inf), ints(0)
            for m in range(len(served)):
                if mean_gaps[file, m] < np.inf:
                    words, lanes = next_words(lanes)
                    gap = exponential(words) * mean_gaps[file, m]
                    winner = where(gap < nearest, m, winner)
                    nearest = where(gap < nearest, gap, nearest)
            used = (1 << min(left, WIDTH)) - 1
            for m in range(len(served)):
                served[m] += count_bits(mask_bits(winner == m) & used)
    store_state(state, lanes)
