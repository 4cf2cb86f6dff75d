"""Run the bisection yourself, with any dimod sampler."""

from neal import SimulatedAnnealingSampler

import qbeam

problem = qbeam.Problem(qbeam.Array.grid(7, 7), qbeam.Cap(theta=14.3, phi=114.64), phases=4)
sampler = SimulatedAnnealingSampler()

lower, upper = 0.0, 1.0
while upper - lower > 1e-4:
    t = (lower + upper) / 2
    best = sampler.sample(problem.bqm(t), num_reads=20, beta_range=(1 / t, 20 / t), seed=0).first
    if best.energy < 0:
        lower, states = t, problem.decode(best.sample)
    else:
        upper = t

print(f"efficiency {qbeam.evaluate(problem, states).efficiency:.4f}")
