"""Step control: how an interval is divided into steps."""
