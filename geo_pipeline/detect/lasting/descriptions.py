"""Describes a lasting fault in words."""

import numpy as np

from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.text.wording import count


def describe(fault: LastingFault, variable: Variable) -> str:
    """Return a phrase such as "reads 3 degC too high"."""
    amount = variable.show(float(f"{abs(fault.shift):.3g}"))
    direction = "high" if fault.shift > 0 else "low"
    if fault.kind == "offset":
        return f"reads {amount} too {direction}"
    if fault.kind == "drift":
        return f"has drifted, and reads {amount} too {direction}"
    if fault.kind == "unit" and (unit := _unit_name(fault, variable)):
        return f"reads in {unit}, and not in {variable.unit}"
    if fault.kind in ("gain", "unit"):
        return f"reads {fault.factor:.{3 if fault.kind == 'gain' else 7}g} times the true value"
    if fault.kind == "clock":
        side = "ahead" if fault.hours_ahead > 0 else "behind"
        return f"has a clock that is {count(abs(fault.hours_ahead), 'hour')} {side}"
    if fault.kind == "swap":
        return f"is swapped with {fault.other_variable} at {fault.other_site_id}"
    if fault.kind == "stuck":
        return f"is stuck at {variable.show(fault.shift)}"
    if fault.kind == "lump":
        hours = count(len(fault.hourly_values), "hour")
        return f"gave one total of {variable.show(fault.shift)} for {hours}"
    if fault.kind == "blocked":
        return "stays dry while the gauges around it collect rain"
    return f"reads nonsense, about {amount} too {direction}"


def _unit_name(fault: LastingFault, variable: Variable) -> str | None:
    quantity = QUANTITIES[variable.quantity]
    own = quantity.unit(variable.unit)
    for name, unit in quantity.units.items():
        if own and np.allclose(own.to(unit), (fault.factor, fault.shift)):
            return name
    return None
