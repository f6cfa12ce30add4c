"""Schemes that estimate their own error, so that a step can be tried before it is taken."""
