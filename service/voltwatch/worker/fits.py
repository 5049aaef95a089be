"""Fits baselines beside the main loop, so that a long fit holds up only its own feeder."""

import asyncio
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass

from voltwatch.monitor.fitting import FitRequest, Fitted, fit_baseline
from voltwatch.store.fits import Fits

FITS_AT_ONCE = 3


@dataclass(frozen=True, slots=True)
class FinishedFit:
    fitted: Fitted
    seconds: float


class Fitter:
    def __init__(self, fits: Fits) -> None:
        self._fits = fits
        self._slots = asyncio.Semaphore(FITS_AT_ONCE)

    async def fit(self, feeder: str, version: str, request: FitRequest) -> FinishedFit:
        """Raises `FitPutOffError`."""
        async with self._slots:
            await self._fits.begin(feeder, version)
            chunks = await self._fits.chunks(feeder)
            result: Future[FinishedFit] = Future()
            # Not an executor, whose threads are waited for at exit. A fit that is cut short is done again.
            threading.Thread(target=_fit, args=(request, chunks, result), name="fit", daemon=True).start()
            return await asyncio.wrap_future(result)


def _fit(request: FitRequest, chunks: list[bytes], result: Future[FinishedFit]) -> None:
    if result.set_running_or_notify_cancel():
        began_s = time.thread_time()
        try:
            result.set_result(FinishedFit(fit_baseline(request, chunks), time.thread_time() - began_s))
        except Exception as error:
            result.set_exception(error)
