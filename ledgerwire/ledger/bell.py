"""Waking a task that looks for work."""

import trio


class Bell:
    """A ring is remembered until the next wait, and many rings are one."""

    def __init__(self) -> None:
        self._rung = trio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, at_most: float) -> None:
        with trio.move_on_after(at_most):
            await self._rung.wait()
        self._rung = trio.Event()
