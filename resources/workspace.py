"""The resource that every asset uses."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import dagster as dg

from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.processes import exit_with_parent
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.resources.compute import ComputeResource
from geo_pipeline.resources.network import NetworkResource
from geo_pipeline.resources.store import StoreResource


class WorkspaceResource(dg.ConfigurableResource[None]):
    """The network, its store and the share of the machine that a step may use."""

    network: NetworkResource
    store: StoreResource
    compute: ComputeResource

    @contextmanager
    def open(self, progress: Callable[[str], None]) -> Iterator[Workspace]:
        """Yield a workspace. An `InputError` fails the step with its message, without a retry."""
        exit_with_parent()
        try:
            with one_blas_thread():
                network, store = self.network.load(), self.store.open()
                yield Workspace(
                    network,
                    store,
                    threads=self.compute.threads,
                    processes=self.compute.processes,
                    progress=progress,
                )
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
