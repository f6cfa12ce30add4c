# Stopping time against tolerance, on a chaotic Hénon-Heiles orbit.
notebook: stopping_time.py
parameters: {n_stretches: 40}
grid:
  tolerance: {start: 1e-3, stop: 1e-12, num: 4, spacing: log}
