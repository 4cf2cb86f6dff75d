"""Optimise one beam, set it beside the baselines, and keep it."""

import qbeam

problem = qbeam.Problem(
    qbeam.Array.grid(32, 32, spacing=0.5),
    qbeam.Cap(theta=12.38, phi=306.16, half_angle=5),
    phases=4,
)
result = qbeam.optimize(problem, seed=0)

for name, beam in {
    "rounding": qbeam.rounded_steering(problem),
    "qbeam": result,
    "continuous optimum": qbeam.continuous_optimum(problem),
}.items():
    print(f"{name:<20} efficiency {beam.efficiency:.4f}, gain {beam.gain_dbi:.2f} dBi")

qbeam.save(result, "result.json")
qbeam.export(result, "weights.csv", format="csv")
