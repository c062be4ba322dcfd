"""What a handler raises, as a `Failure`."""

from google.protobuf.message import DecodeError

import jointq_solver as jq

from ..._common.failure import Failure, internal_failure, shorten

#: More than a status can carry.
_MOST_VIOLATIONS = 200


class TooManyEntriesError(jq.LimitError):
    """A list in a request is longer than the limit of this name allows."""

    def __init__(self, field: str, size: int, limit: str, most: int) -> None:
        super().__init__(field, size, limit, most)
        self.facts = {"field": field, "size": str(size), "limit": limit, "most": str(most)}

    def __str__(self) -> str:
        field, size, limit, most = self.args
        return f"{field} has {size:,} entries, and the limit ({limit}) is {most:,}. Use fewer."


def to_failure(error: Exception) -> Failure:
    match error:
        case jq.InvalidInputError():
            kept = tuple(
                (shorten(field, 1000), shorten(description, 1000))
                for field, description in error.violations[:_MOST_VIOLATIONS]
            )
            message = "\n".join(f"{field}: {description}" for field, description in kept)
            more = len(error.violations) - len(kept)
            return Failure("INVALID_ARGUMENT", "INVALID_INPUT", message, kept, more)
        case DecodeError():
            text = "is not a valid protobuf message of this method's type, or nests too deeply"
            return to_failure(jq.InvalidInputError([jq.Violation("request", text)]))
        case jq.UnstableError():
            facts = {
                "utilization": repr(float(error.utilization)),
                "critical_speed": repr(float(error.critical_speed)),
            }
            return Failure("FAILED_PRECONDITION", "UNSTABLE", str(error), facts=facts)
        case TooManyEntriesError():
            return Failure("RESOURCE_EXHAUSTED", "LIMIT", str(error), facts=error.facts)
        case jq.LimitError():
            return Failure("RESOURCE_EXHAUSTED", "LIMIT", str(error))
        case jq.AccuracyError():
            return Failure("OUT_OF_RANGE", "ACCURACY", str(error))
        case MemoryError():
            message = "The solve ran out of memory. Cap the counts, or ask for fewer axes."
            return Failure("RESOURCE_EXHAUSTED", "MEMORY_LIMIT", message)
        case _:
            return internal_failure(error)
