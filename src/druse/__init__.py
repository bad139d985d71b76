"""Druse: an optimising compiler that picks a memory strategy for each allocation.

The names of `druse.api` are here too. It is imported on first use, so commands do not wait for it.
"""

__version__ = "0.1.0"

TYPE_CHECKING = False  # importing `typing` for it would take time

if TYPE_CHECKING:
    from druse.api import *  # noqa: F403
else:
    _API = """
        IR Analysis Executable InternalError Site Use UserError
        analyse build emit_ir load_ir run_passes save_ir
    """

    def __getattr__(name: str) -> object:
        if name not in _API.split():
            raise AttributeError(f"module 'druse' has no attribute '{name}'")
        from druse import api

        return getattr(api, name)
