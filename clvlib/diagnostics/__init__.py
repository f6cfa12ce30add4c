"""Reasons to doubt a result that Delta cannot see, because both estimates share them.

Each diagnostic returns a warning that names the remedy, or "". `review` lists them.
"""
