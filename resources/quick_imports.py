"""Importing this module makes the garbage collector run less often, so that later imports are fast.

An import makes many objects and hardly any garbage.
"""

import gc

USUAL_THRESHOLDS = gc.get_threshold()
gc.set_threshold(200_000)
