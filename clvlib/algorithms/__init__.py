"""The mathematics, one method a file. Begin with `ginelli`."""
