from clvlib.running.book.archive import publish as publish  # FORWARD
from clvlib.running.book.claims import END as END  # FORWARD
from clvlib.running.book.claims import START as START  # FORWARD
