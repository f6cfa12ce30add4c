"""How a system is stepped. The engine sees only the `Stepper` of `stepper.py`.

- What a system hands over: `dynamics`, in one of the forms `unrolled`, `looped` and `called`.
- What one step is: `schemes` has the fixed steps, and `dop853` and `lobatto` are embedded pairs.
- How an interval is divided into steps: `choice` picks `fixed` or `controlled`. The step size
  controllers of the latter are in `step_control` and `verified_steps`.
- How a kernel gets its data: `structs`.
"""
