"""The shipped notebooks as a whole: their executed copies, the book and the claims."""
