"""What a heading says about its column: its purpose, and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from jointq_client._files.logs.options import UNITS

#: A heading has a purpose if it holds one of these words, and otherwise only `_FILLERS`. The
#: first that fits is taken, so "service start" is a start and "total wait" a wait.
_PURPOSES = {
    "start": "start started starts starttime begin begins began begun answered dequeued dispatched "
    "beginn startzeit anfang debut inicio inizio",
    "end": "end ended ends endtime finish finished completed completion complete done stop "
    "stopped departure departed depart closed exit responded resolved disconnect disconnected "
    "discharged hangup ende endzeit fin fim salida einde",
    "time": "arrival arrivals arrived arrive arrivaltime submit submitted submission received "
    "receive recv enqueued enqueue created creation requested offered accepted sent opened issued "
    "ankunft ankunftszeit eingang arrivee llegada chegada arrivo aankomst",
    "wait": "wait waited waiting waittime queue queued queueing queuing queuetime "
    "wartezeit attente espera attesa wachttijd",
    "service": "service servicetime svc processing process handle handling aht talk run runtime "
    "running execution exec busy work compute infer inference conversation bearbeitungszeit "
    "bearbeitungsdauer bedienzeit gesprachsdauer gesprachszeit traitement servicio servico "
    "atencion atendimento servizio",
    "latency": "latency response responsetime resp sojourn turnaround rt rtt e2e "
    "antwortzeit latenz latence reponse latencia respuesta resposta latenza",
    # With or without the wait, for all that the name says.
    "duration": "duration dur elapsed took taken timetaken spent walltime wall "
    "dauer duree duracion duracao durata duur",
    "stamp": "timestamp ts datetime stamp t date epoch unixtime logged asctime time "
    "zeit zeitpunkt zeitstempel uhrzeit datum heure temps fecha hora tiempo tempo tijd",
    "count": "count counts requests calls hits n volume quantity qty customers jobs orders",
    "class": "class",
}
_WORDS = {purpose: set(words.split()) for purpose, words in _PURPOSES.items()}
_FILLERS = _WORDS["stamp"] | {
    *("at", "on", "in", "of", "the", "to", "utc", "gmt", "local", "iso", "iso8601", "unix", "dt"),
    *("request", "req", "http", "job", "task", "call", "query", "event", "log", "span", "message"),
    *("total", "server", "num", "number", "duration", "dur", "elapsed", "spent", "taken", "times"),
    *("avg", "average", "mean", "per", "hh", "mm", "ss"),
    *("de", "du", "d", "di", "en", "em", "actual"),
}
_VAGUE = {
    *("response", "resp", "queue", "queued", "waiting", "run", "running", "process", "busy"),
    "handle",
}
_NOT_OF_TIME = {"request", "req", "http", "job", "task", "call", "query", "server"}
#: A call centre's words for talk, hold and wrap-up together.
HANDLING = {"handle", "handling", "aht"}
#: With one of these in its heading or its parents, a column is about a part of the request, a
#: limit on it, a summary of many, or something else altogether.
_ASIDE = re.compile(
    r"db|dns|tls|ssl|handshake|connect|cache|lock|gc|cpu|first|inter|ttfb|ttft|user|account"
    r"|timeout|limit|deadline|sla|slo|estimated|expected|min|max|median|p\d+"
    r"|planned|scheduled|network|token|commit|repository|author"
)


@dataclass(frozen=True)
class Heading:
    text: str
    #: Those of its last dotted part, without the unit.
    words: tuple[str, ...]
    unit: str | None
    #: The purpose that one of its words suggests, and whether the others leave no doubt.
    hint: str | None
    is_plain: bool
    is_aside: bool

    @property
    def is_vague(self) -> bool:
        """Whether it may as well head a status, a count or a name, as "run_number" does."""
        own = set(self.words) - _NOT_OF_TIME
        is_count = not {"num", "number"}.isdisjoint(self.words)
        return not self.unit and (is_count or (len(own) == 1 and own <= _VAGUE))

    @property
    def purpose(self) -> str | None:
        return self.hint if self.is_plain else None


def _words(text: str) -> list[str]:
    text = re.sub(r"(?i)e2e", " e2e ", text)
    # Left in two, "mSec" and "milli-seconds" would end in a word for seconds.
    text = re.sub(r"(?<![^\W\d_])[munµμ]S(?:ecs?)?(?![^\W\d_])", lambda m: m[0].lower(), text)
    text = re.sub(r"(?i)(milli|micro|nano)[-_ ]?(s(?:ec(?:ond)?s?)?)(?![a-z])", _one_word, text)
    text = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())


def _one_word(match: re.Match[str]) -> str:
    return match[1] + match[2].lower()


def _unaccented(word: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))


def key(text: str) -> str:
    """The same for headings that differ only in letter case and punctuation."""
    return "".join(_words(text)) or text


def unit_of(text: str) -> str | None:
    """The unit that a text such as "[ms]" or "hh:mm" names."""
    words = _words(text)
    clocks = {"hhmmss": "s", "hmmss": "s", "hhmm": "h", "hmm": "h"}
    clocks |= dict.fromkeys(("mmss", "mss", "minsec"), "min")
    return UNITS.get(words[0]) if len(words) == 1 else clocks.get("".join(words))


def hides_unit(text: str) -> bool:
    """Whether a heading with no known unit seems to name one, as "service (ticks)" does."""
    return _has_multiple_of_unit(text) or bool(re.search(r"\w\s*[(\[（].+[)\]）]$", text))


def _has_multiple_of_unit(text: str) -> bool:
    """As "service (10 ms)" has, and "e2e_latency_ms" has not."""
    tail = re.search(r"\d\s*([^\W\d_]+)\W*$", text)
    return bool(tail and tail[1].casefold() in UNITS)


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    *parents, leaf = re.split(r"(?<=\w)\.(?=[^\W\d])", text)
    words = _words(leaf)
    if parents and (len(words) == 1 and (words[0] in UNITS or words[0] == "value")):
        words = _words(parents[-1]) + [word for word in words if word != "value"]
    above = _words(" ".join(parents))
    if above and above[-1] in _WORDS["wait"] and _WORDS["duration"] & set(words):
        words = [above[-1], *words]
    joined = re.fullmatch(
        r"(.*(?:time|stamp|latency|duration|service|elapsed))(.+)", "".join(words)
    )
    if len(words) == 1 and joined and joined[2] in UNITS and joined[2] not in ("s", "d"):
        words = [joined[1], joined[2]]
    unit = None
    if clock := re.search(r"\b(?:h?h:mm(?::ss)?|mm?:ss|min:sec)\b", leaf, re.IGNORECASE):
        unit, words = unit_of(clock[0]), _words(leaf.replace(clock[0], " "))
    elif not _has_multiple_of_unit(leaf):
        # Before the last word, "min" is a minimum and "s" may be anything.
        named = [
            word
            for at, word in enumerate(words)
            if word in UNITS and (at == len(words) - 1 or word == "ms" or len(word) > 3)
        ]
        if named:
            unit, words = UNITS[named[-1]], [word for word in words if word != named[-1]]
    if words[:3] == ["end", "to", "end"]:
        words = ["e2e", *words[3:]]
    plain = set(map(_unaccented, words))
    hint = next((purpose for purpose, own in _WORDS.items() if own & plain), None)
    if "queue" in words and hint in ("start", "end"):
        hint = "time" if hint == "start" else "start"
        plain -= {"queue", *_WORDS["start"], *_WORDS["end"]}
    elif "count" in words or "requests" in words:
        hint = "count"
    elif (hint == "stamp" and {"total", "avg", "average", "mean"} & set(words)) or (
        plain <= {"total"} and unit in ("ms", "us", "ns", "s") and leaf.casefold() != "second"
    ):
        hint = "duration"
    allowed = _FILLERS | (_WORDS["service"] if hint in ("start", "end") else set())
    allowed |= {"latency", "delay"} if hint == "wait" else set()
    is_plain = hint is not None and plain <= _WORDS[hint] | allowed
    is_rate = unit is not None and words[-1:] == ["per"]
    is_aside = is_rate or any(map(_ASIDE.fullmatch, (*above, *words)))
    return Heading(text, tuple(words), unit, hint, is_plain, is_aside)


def matches(headings: Sequence[str], name: str) -> list[str]:
    """The headings that a name may mean: as typed, else in any case, or less a unit or a parent."""
    wanted = key(name)
    return (
        [text for text in headings if text == name]
        or [text for text in headings if key(text) == wanted]
        or [text for text in headings if "".join(heading(text).words) == wanted]
        or [text for text in headings if text.casefold().endswith(f".{name.casefold()}")]
    )
