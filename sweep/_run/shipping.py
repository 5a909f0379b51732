"""Pickle a job for workers that cannot import the file in which its model was written."""

import sys
from types import ModuleType

from sweep._spec.job import Job
from sweep_kernels.errors import InputError
from sweep_kernels.model.captured import is_installed

_OURS = ("sweep", "sweep_kernels")


def shipped(job: Job) -> bytes:
    """The user's own modules travel as code, so workers run exactly the equations seen here."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    own = [m for name, m in list(sys.modules.items()) if name not in registered and _own(name, m)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"{job.model.name} cannot be sent to workers: {error}. "
            "Let it use only numbers, arrays and functions."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _own(name: str, module: object) -> bool:
    """Whether a module is a source file outside the standard library and installed packages."""
    if type(module) is not ModuleType or name.partition(".")[0] in _OURS:
        return False
    file = str(vars(module).get("__file__"))
    return module.__name__ == name and file.endswith(".py") and not is_installed(file)
