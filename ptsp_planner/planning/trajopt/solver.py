"""The iLQR solver for one window, with regularisation and a line search."""

import dataclasses

import numpy as np

from ptsp_planner.control.linearisation import linearise
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.budget import Budget
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.goal_regions import GoalArrays
from ptsp_planner.mission.trajectory import Trajectory
from ptsp_planner.planning.trajopt import cost_terms
from ptsp_planner.planning.trajopt.cost_function import CostWeights
from ptsp_planner.planning.trajopt.field_cost import add_field_derivatives
from ptsp_planner.planning.trajopt.goal_cost import goal_cost
from ptsp_planner.planning.trajopt.ilqr import FeedbackPolicy, backward_pass, forward_pass
from ptsp_planner.planning.trajopt.jerk import JerkModel
from ptsp_planner.planning.trajopt.pose_derivatives import EPSILON
from ptsp_planner.planning.trajopt.problem import HardLimits, Window, new_quadratic_model
from ptsp_planner.planning.trajopt.rule_cost import rule_cost
from ptsp_planner.validation.single import rk4_step
from ptsp_planner.vehicles.vehicle import HEADING, SPEED, X, Y

_STEP_SIZES = (1.0, 0.5, 0.2, 0.07, 0.02)  # Of the line search, in order.
_REGULARISATION_FACTORS = (0.4, 0.8, 1.5, 3, 5)  # After a success with each of those step sizes.
_MIN_REGULARISATION, _MAX_REGULARISATION = 1e-3, 1e3
_MAX_PENETRATION = 0.7  # The penetration that a step may cause, in half widths of the vehicle.
_NO_JACOBIANS, _NO_DEFECTS = np.zeros((0, 0, 0)), np.zeros((0, 0))


class IlqrSolver:
    """Optimises one trajectory, whose number of steps and first state stay as they are.

    It first tracks the initial guess with feedback, so that it obeys the dynamics and the bounds.
    If the guess `has_defects`, steps at which its states jump, the feedback anticipates them.

    Attributes:
        motion: The trajectory so far.
    """

    def __init__(
        self,
        environment: Environment,
        weights: CostWeights,
        goals: GoalArrays,
        guess: Trajectory,
        bounds: HardLimits,
        has_defects: bool = False,
    ) -> None:
        self._environment = environment
        self._weights = weights
        self._goals = goals
        self._bounds = bounds
        self.motion = guess
        (steps, inputs), states = guess.inputs.shape, guess.states.shape[1]
        self._quadratic = new_quadratic_model(steps, states, inputs)
        self._jacobians = np.zeros((steps, states, states + inputs))
        self._policy = FeedbackPolicy(np.zeros((steps, inputs)), np.zeros((steps, inputs, states)))
        self._scales = np.concatenate(
            [weights.state_scales, weights.control_scales, [weights.coarse_dt]]
        )
        self._regularisation = 0.1
        self._jerk: JerkModel | None = None
        self._track(has_defects)

    def _track(self, has_defects: bool) -> None:
        self._linearise()
        weights = 1 / self._scales**2
        weights[[X, Y]] *= 200
        weights[HEADING] *= 10
        weights[SPEED] *= 10
        weights[-1] *= 1000
        size, defects = self.motion.states.shape[1], _NO_DEFECTS
        self._quadratic.state_hessians[-1] = np.diag(weights[:size])
        if has_defects:
            model, states, inputs = self._environment.model, self.motion.states, self.motion.inputs
            defects = rk4_step(model, states[:-1], inputs[:, :-1], inputs[:, -1:]) - states[1:]
            weights[model.headings[1:]] *= 10
            self._quadratic.state_hessians[-1] = 1000 * np.diag(weights[:size])
        # Compute the gains without bounds, since an input at its bound can still move off it.
        bounds, trajectory = self._bounds, self.motion
        loose = bounds._replace(
            inputs=np.add(bounds.inputs, (-np.inf, np.inf)), driven=np.full_like(bounds.driven, -1)
        )
        backward_pass(
            self._jacobians,
            self._quadratic,
            weights,
            trajectory.states,
            trajectory.inputs,
            loose,
            self._policy,
            defects,
        )
        self.motion = self._rolled_out(1.0 if has_defects else 0.0)

    def solve(self, window: Window, max_iterations: int, tolerance: float, budget: Budget) -> int:
        """Iterate until two in a row lower the cost by less than `tolerance` [m].

        Returns the number of iterations, which is at most `max_iterations`.
        """
        count, stalled = 0, 0
        if self._jerk is None and self._environment.model.max_jerk < np.inf:
            self._jerk = JerkModel(self._environment, self.motion)
            gains = np.zeros((*self.motion.inputs.shape, self._jerk.jacobians.shape[1]))
            self._policy = FeedbackPolicy(self._policy.feedforward, gains, self._jerk.carried)
        self._regularisation = min(self._regularisation, 1.0)
        while count < max_iterations and stalled < 2 and self._regularisation < _MAX_REGULARISATION:
            budget.check()
            stalled = 0 if self._iterate(window) > tolerance else stalled + 1
            count += 1
        return count

    def _iterate(self, window: Window) -> float:
        """One Gauss-Newton step with a line search. Returns the actual or expected decrease."""
        self._linearise()
        cost, penetration = self._cost(window, self.motion, self._jacobians)
        # Deep in a wall, the penalty's gradient no longer points out of it.
        scales = self._environment.scales
        penetration = max(penetration, _MAX_PENETRATION * (scales.half_width + scales.padding))
        regularisation = self._regularisation * self._weights.size / self._scales**2
        regularisation[[X, Y]] *= 0.1
        states, inputs = self.motion.states, self.motion.inputs
        model = self._jacobians, self._quadratic, regularisation
        if (jerk := self._jerk) is not None:
            model = jerk.jacobians, jerk.quadratic, jerk.augmented(regularisation)
        expected_decrease = backward_pass(
            *model,
            states,
            inputs,
            self._bounds,
            self._policy,
            _NO_DEFECTS,
        )
        for attempt, step_size in enumerate(_STEP_SIZES):
            trial = self._rolled_out(step_size)
            trial_cost, trial_penetration = self._cost(window, trial, _NO_JACOBIANS)
            if (decrease := cost - trial_cost) > 0 and trial_penetration <= penetration:
                self.motion = trial
                factor = _REGULARISATION_FACTORS[attempt]
                self._regularisation = max(self._regularisation * factor, _MIN_REGULARISATION)
                return decrease if attempt < 2 else max(decrease, 0.1 * expected_decrease)
        self._regularisation *= 10
        return expected_decrease

    def _linearise(self) -> None:
        """Compute the Jacobians along the trajectory, and clear the quadratic model."""
        epsilons, environment = EPSILON * self._scales, self._environment
        if not np.ptp(self._bounds.inputs[-1]) > 0:  # The duration of the steps is fixed.
            epsilons[-1] = 0.0
        trajectory = self.motion
        linearise(
            environment.model.rates,
            environment.vehicle_arrays,
            trajectory.states,
            trajectory.inputs,
            epsilons,
            self._jacobians,
        )
        for part in self._quadratic:
            part.fill(0)

    def _cost(
        self, window: Window, trajectory: Trajectory, jacobians: Floats
    ) -> tuple[float, float]:
        """The cost [m], and the deepest penetration of a wall [m]."""
        environment = self._environment
        weights = self._weights
        quadratic = self._quadratic
        states = trajectory.states
        vehicle, with_derivatives = environment.vehicle_arrays, len(jacobians) > 0
        if not np.isfinite(states[-1]).all():
            return np.inf, np.inf
        cost, penetration = cost_terms.obstacle_cost(
            environment.model.place,
            vehicle,
            environment.walls,
            weights,
            window,
            states,
            jacobians,
            quadratic,
        )
        surcharges = environment.cost_model.surcharges(states, window.rule_samples)
        cost += cost_terms.running_cost(
            weights, window, states, trajectory.inputs, surcharges, jacobians, quadratic
        )
        cost += cost_terms.limit_cost(
            weights, window, vehicle.state_limits, states, with_derivatives, quadratic
        )
        cost += goal_cost(weights, window, self._goals, states, with_derivatives, quadratic)
        return cost + self._cost_of_rules(window, trajectory, jacobians), penetration

    def _cost_of_rules(self, window: Window, trajectory: Trajectory, jacobians: Floats) -> float:
        """The penalties of the rules [m]. With `jacobians`, this completes the quadratic model."""
        environment, weights, quadratic = self._environment, self._weights, self._quadratic
        model, cost_model, with_derivatives = (
            environment.model,
            environment.cost_model,
            len(jacobians) > 0,
        )
        states, inputs, cost = trajectory.states, trajectory.inputs, 0.0
        if with_derivatives and cost_model.has_soft_costs:
            fixed = model.place, model.parameters, cost_model.field, weights
            add_field_derivatives(*fixed, window, states, inputs, jacobians, quadratic)
        if cost_model.rules.binds:
            functions = model.rates, model.place, model.parameters
            cost += rule_cost(
                *functions, cost_model.rules, weights, window, states, jacobians, quadratic
            )
        if self._jerk is not None:
            if with_derivatives:
                self._jerk.augment(jacobians, quadratic)
            cost += self._jerk.cost(window, inputs, with_derivatives)
        return cost

    def _rolled_out(self, step_size: float) -> Trajectory:
        trajectory, environment = self.motion, self._environment
        fixed = environment.model.rates, environment.vehicle_arrays
        states, inputs = forward_pass(
            *fixed, trajectory.states, trajectory.inputs, self._policy, step_size, self._bounds
        )
        return dataclasses.replace(trajectory, states=states, inputs=inputs)
