"""The events: true but unusual values of a target."""

EVENTS = ("outage", "derating", "curtailment", "clipping", "snow", "icing")
# A forecast leaves out these events. It must follow a plant that clips or is derated.
PASSING_EVENTS = ("outage", "curtailment", "snow", "icing")
