"""What goes beyond the paper: error bars, Poincaré sections, scans and Floquet vectors.

Each has its own folder and is built on the layers below, which never import it.
"""
