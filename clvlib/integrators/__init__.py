"""How a system is stepped.

The engine sees only `stepper.Stepper`. Behind it, `schemes` says what one step is, `control` says
how long the steps are, and `unrolled`, `looped` and `interpreted` run them on equations of three
forms.
"""
