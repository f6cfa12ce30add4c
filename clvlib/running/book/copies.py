from clvlib.running.book.pairs import copy_notebooks as copy_notebooks  # FORWARD
