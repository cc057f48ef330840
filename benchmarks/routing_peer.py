"""PyVRP, with its default settings, on our routing problems."""

import math

import numpy as np

from ptsp_planner.tours.routing.problem import COST, Node, RoutingProblem

_SCALE = 100_000  # PyVRP takes whole numbers.
_VEHICLE_COST, _PRIZE_COST = 10_000, 3000  # In units of distance. The second is the best one tried.


def _whole(value: float) -> int:
    return round(value * _SCALE) if value < math.inf else np.iinfo(np.int64).max


def _timing(node: Node, prefix: str = "") -> dict[str, int]:
    fields = {"tw_early": node.opens, "tw_late": node.closes, "service_duration": node.service}
    return {prefix + name: _whole(value) for name, value in fields.items()}


def solve_with_pyvrp(
    problem: RoutingProblem, fewest: bool, limit: float, seed: int
) -> list[list[int]] | None:
    """The routes that it finds in `limit` [s], with the `fewest` vehicles if asked."""
    import pyvrp

    model, vehicle, nodes = pyvrp.Model(), problem.vehicles[0], problem.nodes
    places = [model.add_location(index, 0) for index in range(len(nodes) + 2)]
    start, finish = (model.add_depot(place) for place in places[-2:])
    model.add_vehicle_type(
        len(problem.vehicles),
        capacity=[_whole(vehicle.capacity)] if vehicle.capacity < math.inf else [],
        start_depot=start,
        end_depot=finish,
        fixed_cost=_whole(_VEHICLE_COST) if fewest else 0,
        tw_late=_whole(vehicle.deadline),
    )
    drops = [node for node in nodes if node.pickup >= 0]
    for drop in drops:
        model.add_shipment(
            *(places[drop.pickup], places[drop.goal]),
            **_timing(nodes[drop.pickup], "pickup_"),
            **_timing(drop, "delivery_"),
            amount=_whole(drop.load),
        )
    for node in () if drops else nodes:
        model.add_client(
            places[node.goal],
            delivery=[_whole(node.load)] if vehicle.capacity < math.inf else [],
            prize=_whole(_PRIZE_COST * node.prize),
            required=not node.prize,
            **_timing(node),
        )
    for (one, other), cost in np.ndenumerate(problem.legs[0, ..., COST]):
        whole = 0 if one == other else _whole(cost)
        model.add_edge(places[one], places[other], whole, whole)
    result = model.solve(pyvrp.stop.MaxRuntime(limit), seed, collect_stats=False, display=False)

    def node_of(activity: "pyvrp.Activity") -> int:
        if activity.is_client():
            return activity.idx
        return drops[activity.idx].pickup if activity.is_pickup() else drops[activity.idx].goal

    routes = result.best.routes()
    return [[node_of(stop) for stop in route if not stop.is_depot()] for route in routes]
