"""How a system is stepped.

The engine sees only `stepper.Stepper`. Behind it, `schemes` and `trials` say what one step is,
`control` says how long the steps are, and `unrolled`, `looped` and `interpreted` are the three
forms in which equations arrive.
"""
