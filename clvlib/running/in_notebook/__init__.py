"""What a notebook imports: `start`, which converts its parameters, and its `Report`."""
