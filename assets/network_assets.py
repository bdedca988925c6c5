"""Assets that are declared once, and built for each network.

An asset's partitions, key prefix and dependencies come from the network file. So the decorator here
keeps the function, and `build` gives it to `dg.asset` when the network is known.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import dagster as dg

from geo_pipeline.assets.keys import AssetKeys
from geo_pipeline.config.network import Network
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.store.recipe import always

if TYPE_CHECKING:
    Result = dg.MaterializeResult[None]
else:  # Dagster reads the return annotation, and refuses one with a type argument
    Result = dg.MaterializeResult
AssetFunction = Callable[[dg.AssetExecutionContext, WorkspaceResource], Result | Iterator[Any]]
Condition = Callable[[Network], bool]
# For an asset that is rebuilt whole in every run. New code makes none of its earlier days stale.
REBUILT_WHOLE = "1"


@dataclass(frozen=True)
class NetworkAsset:
    """An asset's function, with each possible dependency and the condition for it."""

    function: AssetFunction
    deps: Mapping[str, Condition]
    checks: Mapping[str, str]
    options: Mapping[str, Any]
    exists_if: Condition = always

    @property
    def name(self) -> str:
        return self.function.__name__

    def build(
        self, network: Network, partitions: dg.PartitionsDefinition, keys: AssetKeys
    ) -> dg.AssetsDefinition:
        """Return the Dagster asset for this network."""
        key = keys.of(self.name)
        return dg.asset(
            self.function,
            key=key,
            deps=keys.all(name for name, is_read in self.deps.items() if is_read(network)),
            check_specs=[
                dg.AssetCheckSpec(name, asset=key, description=description)
                for name, description in self.checks.items()
            ],
            partitions_def=partitions,
            backfill_policy=dg.BackfillPolicy.single_run(),
            **self.options,
        )


def network_asset(
    *,
    deps: Sequence[str],
    checks: Mapping[str, str] | None = None,
    exists_if: Condition = always,
    **options: Any,
) -> Callable[[AssetFunction], NetworkAsset]:
    """Return a decorator for an asset that is not a stage.

    `checks` maps each check's name to its description. A network has the asset only if it meets
    `exists_if`. The `options` go to `dg.asset`.
    """
    return lambda function: NetworkAsset(
        function,
        dict.fromkeys(deps, always),
        checks or {},
        {"code_version": REBUILT_WHOLE, **options},
        exists_if,
    )
