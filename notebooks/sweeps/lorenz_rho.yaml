# The Lorenz equations against rho: a spiral equilibrium, two chaotic attractors and a limit cycle.
notebook: 10_your_own_system
parameters: {duration: 500, dt: 0.002, max_transient: 2000}
grid:
  parameters.rho: [10, 28, 60, 350]
