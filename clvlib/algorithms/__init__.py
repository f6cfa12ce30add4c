"""The paper's method, one part in each file. Begin with `ginelli.py`."""
