"""Pack a task for another process, together with the modules that the user has written."""

import contextlib
import sys
from types import ModuleType

from ...errors import InputError
from ...installed import is_users_own


def _own_modules() -> list[ModuleType]:
    """Those that the user has written, as opposed to installed."""
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and module.__name__ == name:
            file = vars(module).get("__file__") or ""
            if file.endswith(".py") and is_users_own(name, file):
                found.append(module)
    return found


def pickled(task: object) -> bytes:
    """With the user's modules as they are now. A worker that imported them would lose changes."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.suppress(Exception), contextlib.ExitStack() as undo:
        for module in _own_modules():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(task)
    try:  # a module holds something like an open file, so the worker must import it after all
        return cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(f"the system cannot be sent to a cluster: {error}") from error
