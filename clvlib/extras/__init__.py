"""What goes beyond the paper: error bars, Poincaré sections, scans and Floquet vectors.

Each has a module or a folder of its own, and is built on the layers below, which never import it.
"""
