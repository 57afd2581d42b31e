"""A connection to a Dask cluster, on whose workers ctmbench and the backends are installed."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import cloudpickle

from ctmbench.errors import InputError


class Cluster:
    """The scheduler gives the work of a worker that dies to another."""

    def __init__(self, address: str, notify: Callable[[str], object], advice: str = "") -> None:
        """`notify` is told of a wait for workers, and `advice` ends the message of a failure."""
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                f'a scheduler needs Dask ({error}); install the extra: pip install ".[dask]"'
            ) from None
        self._address, self._notify, self._advice, self._is_waiting = address, notify, advice, False
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self.client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def threads(self) -> Counter[str]:
        """How many tasks each host can run at once."""
        from distributed.comm import get_address_host

        threads: Counter[str] = Counter()
        for address, count in self.client.nthreads().items():
            threads[get_address_host(address)] += count
        if not threads and not self._is_waiting:
            self._notify(f"Waiting for workers to join the scheduler at {self._address}")
        self._is_waiting = not threads
        return threads

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A future for the call."""
        # Pickled here, because Dask would take dataclasses apart and rebuild them.
        message = cloudpickle.dumps((function, arguments))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_call, message, pure=False)

    @contextmanager
    def connection(self) -> Iterator[None]:
        """Turns whatever goes wrong with the cluster into one clear error."""
        try:
            yield
        except (Exception, CancelledError) as error:
            cause = " ".join(str(error).split()) or "the connection was lost"
            raise InputError(
                f"the Dask cluster at {self._address} failed ({cause}); check that it "
                f"is up and that its workers have this ctmbench{self._advice}"
            ) from None

    def close(self) -> None:
        """Cancels what is still to run."""
        self.client.close()


def _call(message: bytes) -> Any:
    function, arguments = cloudpickle.loads(message)
    return function(*arguments)
