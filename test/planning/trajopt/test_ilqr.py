"""One iteration of iLQR on a linear system with a quadratic cost, against exact solutions."""

import itertools

import numpy as np
import pytest

from ptsp_planner import Body, Dynamics, Limit, Vehicle
from ptsp_planner.control.linearisation import linearise
from ptsp_planner.environment.vehicle_arrays import vehicle_arrays_of
from ptsp_planner.planning.trajopt.ilqr import FeedbackPolicy, backward_pass, forward_pass
from ptsp_planner.planning.trajopt.problem import HardLimits, new_quadratic_model
from ptsp_planner.vehicles.compiled import CompiledVehicle

N, M, DT = 4, 2, 0.1  # The sizes of a state and a control. An input also has the duration.


def linear_rates(state, control, p, out):
    for i in range(N):
        out[i] = 0.0
        for j in range(N + M):
            out[i] += p[i * (N + M) + j] * (state[j] if j < N else control[j - N])


def no_steering(state, aim, p, out):
    out[0] = 0.0


class Linear(Vehicle):
    matrix: tuple[float, ...]

    def dynamics(self):
        return Dynamics(
            rates=linear_rates,
            steer=no_steering,
            parameters=self.matrix,
            bodies=[Body(1, 1)],
            state_size=N,
            control_limits=[Limit("second", 1, -1, 1)],
            turning_radius=0,
            response_time=1,
        )


class RandomLqr:
    """Minimise half the sum of x'Qx and u'Ru over some steps, with x' = Ax + Bu."""

    def __init__(self, seed, steps):
        rng = np.random.default_rng(seed)
        matrix, self.start, self.steps = rng.normal(size=(N, N + M)), rng.normal(size=N), steps
        self.model = CompiledVehicle(
            Linear(max_speed=1, max_accel=1, matrix=matrix.ravel().tolist())
        )
        roots = rng.normal(size=(N, N)), rng.normal(size=(M, M))
        self.q, self.r = (root @ root.T + 0.1 * np.eye(len(root)) for root in roots)
        # One Runge-Kutta 4 step of a linear system is its exponential series up to order 4.
        joint = DT * np.vstack([matrix, np.zeros((M, N + M))])
        powers = (np.linalg.matrix_power(joint, n) / f for n, f in enumerate((1, 1, 2, 6, 24)))
        self.a, self.b = np.hsplit(sum(powers)[:N], [N])

    def states_of(self, controls):
        steps = itertools.accumulate(
            controls, lambda x, u: self.a @ x + self.b @ u, initial=self.start
        )
        return np.array(list(steps))

    def cost(self, controls):
        states = self.states_of(controls)
        return (np.sum(states @ self.q * states) + np.sum(controls @ self.r * controls)) / 2

    def riccati_gains(self):
        value, gains = self.q, []
        for _ in range(self.steps):
            gain = -np.linalg.solve(self.r + self.b.T @ value @ self.b, self.b.T @ value @ self.a)
            value = self.q + self.a.T @ value @ (self.a + self.b @ gain)
            gains.append(gain)
        return np.array(gains[::-1]), self.start @ value @ self.start / 2

    def iterate(self, controls, limit=np.inf):
        """The controls after one iteration, its gains, and the decrease that it expected."""
        states, steps = self.states_of(controls), self.steps
        inputs = np.column_stack([controls, np.full(steps, DT)])
        vehicle, jacobians = vehicle_arrays_of(self.model, 0.0), np.zeros((steps, N, N + M + 1))
        epsilons = np.append(np.full(N + M, 1e-3), 0)
        linearise(self.model.rates, vehicle, states, inputs, epsilons, jacobians)
        np.testing.assert_allclose(jacobians[0, :, :-1], np.hstack([self.a, self.b]), atol=1e-9)
        quadratic = step_gradients, step_hessians, gradients, hessians = new_quadratic_model(
            steps, N, M + 1
        )
        gradients[:], hessians[:] = states @ self.q, self.q
        step_gradients[:, N:-1], step_hessians[:, N:-1, N:-1] = controls @ self.r, self.r
        ranges = np.array([(-limit, limit)] * M + [(DT, DT)])
        bounds = HardLimits(
            ranges, np.full(M + 1, -1), np.ones(M + 1), np.zeros((steps + 1, M + 1, 2))
        )
        policy = FeedbackPolicy(np.zeros((steps, M + 1)), np.zeros((steps, M + 1, N)))
        damping = np.append(np.zeros(N + M), 1.0)
        expected = backward_pass(
            jacobians, quadratic, damping, states, inputs, bounds, policy, states[:0]
        )
        _, inputs = forward_pass(self.model.rates, vehicle, states, inputs, policy, 1.0, bounds)
        return inputs[:, :-1], policy[1][:, :-1], expected


@pytest.mark.parametrize("seed", range(5))
def test_one_iteration_from_any_guess_gives_the_exact_regulator(seed):
    lqr, guess = RandomLqr(seed, 20), np.random.default_rng(seed).normal(size=(20, M))
    exact_gains, optimum = lqr.riccati_gains()
    controls, gains, expected = lqr.iterate(guess)
    np.testing.assert_allclose(gains, exact_gains, atol=1e-7)
    assert lqr.cost(controls) == pytest.approx(optimum)
    assert expected == pytest.approx(lqr.cost(guess) - optimum)


def bounded_optimum(lqr, limit):
    """The least cost within bounds on the controls, by trying every active set."""
    size = lqr.steps * M
    cost = lambda flat: lqr.cost(np.reshape(flat, (-1, M)))  # noqa: E731
    units, base = np.eye(size), cost(np.zeros(size))
    gradient = np.array([(cost(u) - cost(-u)) / 2 for u in units])
    hessian = np.array([[cost(u + v) - cost(u) - cost(v) + base for u in units] for v in units])
    costs = []
    for sides in itertools.product((-1, 0, 1), repeat=size):
        flat, free = limit * np.array(sides), np.array(sides) == 0
        flat[free] = np.linalg.solve(
            hessian[np.ix_(free, free)], -(gradient + hessian @ flat)[free]
        )
        if np.abs(flat).max() <= limit:
            costs.append(cost(flat))
    return min(costs)


@pytest.mark.parametrize("seed", range(5))
def test_with_bounded_controls_it_converges_to_the_constrained_optimum(seed):
    lqr, controls = RandomLqr(seed, 3), np.zeros((3, M))
    limit = 0.4 * np.abs(lqr.iterate(controls)[0]).max()
    for _ in range(10):
        controls, _, _ = lqr.iterate(controls, limit)
    assert np.abs(controls).max() == pytest.approx(limit)
    assert lqr.cost(controls) == pytest.approx(bounded_optimum(lqr, limit))
