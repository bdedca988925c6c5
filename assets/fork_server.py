"""The work that every step would repeat. Only the fork server imports this, before it forks.

Nothing here may compute with Polars or DuckDB, because a fork does not copy their threads.
"""

import gc

from geo_pipeline.config.registry import FORMATS
from geo_pipeline.operations.publish import warehouse_layout

list(FORMATS.values())  # imports the reader of each format
warehouse_layout()
# A step's garbage collector would otherwise visit, and thereby copy, every object of the libraries.
gc.freeze()
