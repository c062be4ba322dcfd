"""What a custom metric measures, as far as its name says. A manifest says no more than that."""

import re

#: These can be given by name, for a metric whose own name says too little.
SIGNALS = ("in_flight", "request_rate")

#: Each is searched for in a name's words, in lower case and joined by underscores.
_IN_FLIGHT = re.compile(
    r"in_?flight|in_?progress|concurren(?:t|cy)|(?:active|ongoing|outstanding)_(?:http_)?requests"
    r"|requests_(?:active|ongoing|outstanding)"
)
_RATE = re.compile(
    r"(?:requests?|reqs?|queries)(?:_total|_count)?_(?:per_sec(?:ond)?|rate)|_[rq]ps_"
    # prometheus-adapter gives a counter's rate under the counter's name, with or without "total".
    r"|_http_requests(?:_total)?_$"
)
#: A name with one of these is about some of the requests, another unit, or another thing.
_SOMETHING_ELSE = re.compile(
    r"_(?:err(?:or)?s?|fail(?:ed|ures?)|[1-5]xx|drop(?:ped)?|reject(?:ed)?|throttled|retry|retries"
    r"|slow|outbound|egress|client|bytes|tokens|connections?|latency|duration|limit|max|ratio"
    r"|percent(?:age)?|utili[sz]ation|minute|hour)_"
)


def signal_of(name: str) -> str | None:
    """Returns one of `SIGNALS`, or None if the name does not clearly say."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    words = f"_{'_'.join(re.findall('[a-z0-9]+', spaced.lower()))}_"
    is_in_flight, is_rate = bool(_IN_FLIGHT.search(words)), bool(_RATE.search(words))
    if is_in_flight == is_rate or _SOMETHING_ELSE.search(words):
        return None
    return "in_flight" if is_in_flight else "request_rate"
