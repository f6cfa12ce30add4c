"""The machinery under the algorithms: cursors, tapes, checkpoints, memory and progress."""
