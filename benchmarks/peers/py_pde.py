"""Print the nanoseconds a site update of py-pde's Numba stepper, at L=10 on the paper's grid."""

import time

import pde

CELLS, DT, STEPS, BETA = 60, 0.01, 50_000, 20

grid = pde.CartesianGrid([(0, 10)], CELLS)
field = pde.ScalarField(grid, 0.8)
equation = pde.PDE({"u": "laplace(u) + u - u**3"}, bc={"value": 0}, noise=2 / BETA)
stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(field, dt=DT)
times = []
for _ in range(6):
    began = time.process_time()
    stepper(field, 0.0, STEPS * DT)
    times.append(time.process_time() - began)
print(min(times) / (STEPS * CELLS) * 1e9)
