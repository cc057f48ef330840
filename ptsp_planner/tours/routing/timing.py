"""The timing of one route: when the vehicle waits, and for how long it charges.

A vehicle that is late is taken to start as the window closes, and the difference is counted
(time warp: Vidal et al., Computers & Operations Research 40, 2013). A battery that falls below its
reserve is treated alike. So one fault is counted once, and not again at every later stop.
"""

import math

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.jit import no_alloc_kernel

# The columns of a timetable, which has a row for each stop from the start to the finish. The first
# six are given: the time [s] and energy of the leg to the stop, and the fields of its `Node`.
TRAVEL, USED, SERVICE, OPENS, CLOSES, RATE = range(6)
ARRIVAL, START, DEPARTURE, SHORTFALL = range(6, 10)
TIMING_COLUMNS = 10
# The columns of a row of `Resources`.
SETS_OUT, DEADLINE, CAPACITY, OWN_LOAD, CHARGE, FULL, RESERVE, DRAIN, TICK = range(9)


@no_alloc_kernel
def time_stops(table: Floats, size: int, vehicle: Floats) -> tuple[float, float]:
    """Fill in a timetable's first `size` rows. Returns the lateness [s] and the energy lacking."""
    time, charge, late, lacking = vehicle[SETS_OUT], vehicle[CHARGE], 0.0, 0.0
    drain, reserve = vehicle[DRAIN], vehicle[RESERVE]
    table[0, ARRIVAL] = table[0, START] = table[0, DEPARTURE] = time
    for row in range(1, size):
        arrival = time + table[row, TRAVEL]
        start = max(arrival, table[row, OPENS])
        rate, standing = table[row, RATE], start - arrival + table[row, SERVICE]
        charge -= table[row, USED] + drain * (table[row, TRAVEL] + (0.0 if rate > 0 else standing))
        shortfall = max(reserve - charge, 0.0)
        charge, lacking = charge + shortfall, lacking + shortfall
        late += max(start - table[row, CLOSES], 0.0)
        start = min(start, table[row, CLOSES])
        time = start + table[row, SERVICE]
        if rate > 0:
            charge = min(charge + rate * standing, vehicle[FULL])
            stay = _charging_time(table, size, vehicle, row, time, charge)
            time, charge = time + stay, min(charge + rate * stay, vehicle[FULL])
        table[row, ARRIVAL], table[row, START], table[row, DEPARTURE] = arrival, start, time
        table[row, SHORTFALL] = shortfall
    return late, lacking


@no_alloc_kernel
def _charging_time(
    table: Floats, size: int, vehicle: Floats, row: int, time: float, charge: float
) -> float:
    """How long to stay [s] at the charger of a row, from a `time` [s] and a `charge`.

    That is long enough to get to the next charger. Where no window forbids it, the vehicle also
    spends its later waits here, and charges for the way on to a charger that is no slower.
    """
    rate, drain, spare = table[row, RATE], vehicle[DRAIN], charge - vehicle[RESERVE]
    needed, waiting, slack = _look_ahead(table, size, drain, row, time, 0.0)
    onward = _look_ahead(table, size, drain, row, time, rate)[0]
    until_full = (vehicle[FULL] - charge) / rate
    least = max((needed - spare) / rate, (needed + drain * waiting - spare) / (rate + drain))
    wanted = max(min((onward - spare) / rate, until_full), waiting)
    least, wanted = min(least, max(until_full, waiting)), min(wanted, slack)
    tick = vehicle[TICK]
    if tick > 0:
        least, wanted = tick * math.ceil(least / tick), tick * math.floor(wanted / tick + 1e-6)
    return max(least, wanted, 0.0)


@no_alloc_kernel
def _look_ahead(
    table: Floats, size: int, drain: float, first: int, time: float, least_rate: float
) -> tuple[float, float, float]:
    """From a row to the next charger with `least_rate`, or else the finish.

    Returns the energy needed without waits, the waiting [s] after leaving at `time`, and how much
    later [s] the vehicle may leave.
    """
    needed, waiting, slack = 0.0, 0.0, math.inf
    for row in range(first + 1, size):
        service = 0.0 if table[row, RATE] > 0 else table[row, SERVICE]
        needed += table[row, USED] + drain * (table[row, TRAVEL] + service)
        arrival = time + table[row, TRAVEL]
        start = max(arrival, table[row, OPENS])
        waiting += start - arrival
        slack = min(slack, waiting + max(table[row, CLOSES] - start, 0.0))
        time = min(start, table[row, CLOSES]) + table[row, SERVICE]
        if table[row, RATE] > 0 and table[row, RATE] >= least_rate:
            break
    return needed, waiting, slack
